/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_RECLAIM_INTERNAL_H
#define BUDDY_ARENA_RECLAIM_INTERNAL_H

#include "reclaim/reclaim.h"

static inline struct buddy_wipes *buddy_wipes(const struct buddy_arena *arena)
{
	return &arena->parts.reclaim->wipes;
}

void buddy_wipes_init(struct buddy_arena *arena);
bool buddy_wipes_help(struct buddy_arena *arena);
void buddy_wipe_give_back(struct buddy_arena *arena, struct buddy_block *block)
	__releases(&arena->lock);
void buddy_held_init(struct buddy_arena *arena);
void buddy_held_add(struct buddy_arena *arena, struct buddy_block *block);
void buddy_held_abandon(struct buddy_arena *arena);
void buddy_lend_init(struct buddy_arena *arena);

#endif
