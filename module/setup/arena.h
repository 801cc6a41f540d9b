/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ARENA_H
#define BUDDY_ARENA_ARENA_H

#include "types.h"

/* For limit_move_bytes. */
#define BUDDY_ARENA_SIZE U64_MAX

/* What an arena is made from, apart from its memory. */
struct buddy_setup {
	struct buddy_strategy strategy;
	struct buddy_tunables tunables;
	const char *name;
	u32 max_blocks; /* 0 for one a page */
	bool expose_phys;
};

struct buddy_arena *buddy_arena_create(const struct buddy_memory *memory,
				       const struct buddy_setup *setup);
int buddy_arena_register(struct buddy_arena *arena);
void buddy_arena_remove(struct buddy_arena *arena);

#endif
