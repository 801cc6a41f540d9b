/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_RECLAIM_H
#define BUDDY_ARENA_RECLAIM_H

#include "types.h"

void buddy_reclaim_init(struct buddy_arena *arena);
void buddy_reclaim_exit(struct buddy_arena *arena);
void buddy_reclaim_held(struct buddy_arena *arena);
int buddy_reclaim_for_contract(struct buddy_client *client, struct buddy_contract *contract);
int buddy_configure(struct buddy_arena *arena, const struct buddy_strategy *strategy);

#endif
