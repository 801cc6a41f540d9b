/* SPDX-License-Identifier: GPL-2.0-only */
/* The parts of the handle table that a request runs through, inline for its sake. */
#ifndef BUDDY_ARENA_BLOCK_H
#define BUDDY_ARENA_BLOCK_H

#include "arena.h"

/* The caller has seen that there is a spare handle, and goes on to give the entry a state. */
static __always_inline struct buddy_block *buddy_handle_open(struct buddy_client *client,
							     const struct buddy_want *want)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block = list_first_entry(&arena->unused, struct buddy_block, link);

	lockdep_assert_held(&arena->lock);
	block->account = client->account;
	block->contract = client->contract;
	/* A contract has paid for its blocks in advance. */
	if (!block->contract) {
		arena->spare_handles--;
		block->account->handles++;
	}
	list_move_tail(&block->link, &client->blocks);
	block->handle += BIT_ULL(arena->index_bits);
	block->client = client;
	block->range.granules = 0;
	block->mobility = block->contract ? BUDDY_ARENA_PINNED : want->mobility;
	block->align_order = want->core_flags & BA_ALIGN_MASK;
	block->mapped = false;
	/* Whoever knows physical addresses can have a device write to any of its blocks. */
	block->written = client->sees_phys;
	return block;
}

static __always_inline void buddy_enter_map(struct buddy_arena *arena, struct buddy_block *block,
					    struct ba_range range, bool movable)
{
	struct ba_map *map = arena->core->map;

	if (!map)
		return;
	arena->block_at[range.offset] = block - arena->blocks;
	ba_map_add(map, range, block->align_order, movable);
}

/* Set the size of a block that has no memory, which is what its account is charged. */
static __always_inline void buddy_block_resize(struct buddy_block *block, u32 granules)
{
	block->account->granules += granules - block->range.granules;
	block->range.granules = granules;
}

/* Give a handle the memory that has been taken for it. */
static __always_inline void buddy_block_place(struct buddy_arena *arena, struct buddy_block *block,
					      struct ba_range range)
{
	lockdep_assert_held(&arena->lock);
	block->window = NULL;
	block->state = BUDDY_LIVE;
	arena->nr_blocks++;
	if (block->contract) {
		block->range = range;
		return;
	}

	buddy_block_resize(block, range.granules);
	block->range.offset = range.offset;
	arena->granules_in[BUDDY_LIVE] += range.granules;
	arena->peak_live_granules = max(arena->peak_live_granules, arena->granules_in[BUDDY_LIVE]);
	buddy_enter_map(arena, block, range, block->mobility != BUDDY_ARENA_PINNED);
}

#endif
