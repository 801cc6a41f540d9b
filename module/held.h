/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_HELD_H
#define BUDDY_ARENA_HELD_H

#include "types.h"

void buddy_held_add(struct buddy_arena *arena, struct buddy_block *block);
struct buddy_block *buddy_held_take(struct buddy_arena *arena);
struct buddy_block *buddy_held_lock_ended(struct buddy_arena *arena, u32 *nr_looks);
void buddy_held_poll_later(struct buddy_arena *arena);

#endif
