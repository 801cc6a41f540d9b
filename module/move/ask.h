/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ASK_H
#define BUDDY_ARENA_ASK_H

#include "run_state.h"

bool buddy_owner_overdue(struct buddy_arena *arena, const struct buddy_block *block);
bool buddy_ask_owners(struct buddy_run *run);
void buddy_dismiss_owners(struct buddy_run *run);
int buddy_reply(struct buddy_client *client, u64 handle, bool accept);

#endif
