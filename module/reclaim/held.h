/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_HELD_H
#define BUDDY_ARENA_HELD_H

#include "types.h"

void buddy_held_add(struct buddy_arena *arena, struct buddy_block *block);
struct buddy_block *buddy_held_next(struct buddy_arena *arena);
void buddy_held_remove(struct buddy_arena *arena, struct buddy_block *block);
void buddy_held_poll_later(struct buddy_arena *arena);

#endif
