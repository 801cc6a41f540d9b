/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_WIPE_H
#define BUDDY_ARENA_WIPE_H

#include "types.h"

enum buddy_wipe_mode {
	BUDDY_WIPE_NOW, /* in the caller */
	BUDDY_WIPE_PATIENTLY, /* the same, and wait out what holds its pages only for a moment */
	BUDDY_WIPE_LATER, /* in the wiper */
};

/* A passing hold is looked for again after 1, 2, 4 and 8 ms. */
#define BUDDY_NR_SETTLES 4

void buddy_wipe_and_unlock(struct buddy_arena *arena, struct buddy_block *block, u64 handle,
			   enum buddy_wipe_mode mode) __releases(&arena->lock);
void buddy_wipe_defer(struct buddy_arena *arena, struct buddy_block *block);
void buddy_wipe_give_back(struct buddy_arena *arena, struct buddy_block *block)
	__releases(&arena->lock);
void buddy_wipes_demand(struct buddy_arena *arena, u32 granules, int prio);
bool buddy_wipes_cover(struct buddy_arena *arena, u32 granules);
bool buddy_wipes_help(struct buddy_arena *arena);
void buddy_wipes_init(struct buddy_arena *arena);
int buddy_wiper_run(void *data);

#endif
