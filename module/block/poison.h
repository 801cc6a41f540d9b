/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_POISON_H
#define BUDDY_ARENA_POISON_H

#include "types.h"

void buddy_poison_init(struct buddy_arena *arena);
void buddy_poison_watch(struct buddy_arena *arena);
void buddy_poison_exit(struct buddy_arena *arena);
void buddy_poison_scan(struct buddy_arena *arena);
void buddy_poison_retire(struct buddy_arena *arena);
u32 buddy_poison_find(struct buddy_arena *arena, struct ba_range range);
bool buddy_poison_within(struct buddy_arena *arena, struct ba_range range);

#endif
