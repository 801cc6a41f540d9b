// SPDX-License-Identifier: GPL-2.0-only
/* Freed blocks whose pages a pipe, io_uring or the like still has. */
#include <linux/module.h>

#include "reclaim/internal.h"

/* Nothing tells us when a page's last other reference goes, so held blocks are polled. */
#define POLL_MS 50

/* Only the page allocator's pages can be left to their holders. For others, the module stays. */
static bool pins_module(const struct buddy_arena *arena)
{
	return arena->memory.source != BUDDY_FROM_PAGES;
}

static void poll_later(struct buddy_arena *arena)
{
	struct buddy_held *held = &arena->parts.reclaim->held;

	lockdep_assert_held(&arena->lock);
	if (held->nr_blocks)
		queue_delayed_work(arena->wq, &held->work, msecs_to_jiffies(POLL_MS));
}

/**
 * buddy_held_add() - set a block aside until its holds have ended
 * @arena: the block's
 * @block: which is WIPING, and in no chain
 *
 * Context: the arena's lock is held.
 */
void buddy_held_add(struct buddy_arena *arena, struct buddy_block *block)
{
	struct buddy_held *held = &arena->parts.reclaim->held;

	if (pins_module(arena))
		__module_get(THIS_MODULE);
	buddy_block_begin_hold(arena, block);
	buddy_chain_append(&arena->table, &held->blocks, block);
	held->nr_blocks++;
	poll_later(arena);
	/* Requests that counted on this wipe must not wait any longer. */
	buddy_arena_changed(arena);
}

/* The block is then WIPING, and in no chain. */
static void remove_block(struct buddy_arena *arena, struct buddy_block *block)
{
	struct buddy_held *held = &arena->parts.reclaim->held;

	buddy_chain_remove(&arena->table, &held->blocks, block);
	held->nr_blocks--;
	buddy_block_end_hold(arena, block);
	if (pins_module(arena))
		module_put(THIS_MODULE);
}

/*
 * The block to look at next, or NULL. It goes to the end of the chain, so no lock need be held between
 * looks, and callers that overlap share the work.
 */
static struct buddy_block *next_block(struct buddy_arena *arena)
{
	struct buddy_chain *blocks = &arena->parts.reclaim->held.blocks;
	struct buddy_block *block = buddy_chain_first(&arena->table, blocks);

	lockdep_assert_held(&arena->lock);
	if (block) {
		buddy_chain_remove(&arena->table, blocks, block);
		buddy_chain_append(&arena->table, blocks, block);
	}
	return block;
}

/**
 * buddy_reclaim_held() - pass the blocks whose holds have ended on to the wiper
 * @arena: the arena
 *
 * Context: may reschedule. Takes the arena's lock.
 */
void buddy_reclaim_held(struct buddy_arena *arena)
{
	struct buddy_held *held = &arena->parts.reclaim->held;
	struct buddy_block *block;
	struct ba_range range;
	u32 nr_looks;
	bool ended;
	u64 handle;

	spin_lock(&arena->lock);
	for (nr_looks = held->nr_blocks; nr_looks && held->nr_blocks; nr_looks--) {
		block = next_block(arena);
		handle = block->handle;
		range = block->range;
		spin_unlock(&arena->lock);

		cond_resched();
		ended = !buddy_memory_held(&arena->memory, range, false);

		spin_lock(&arena->lock);
		if (ended && block->state == BUDDY_HELD && block->handle == handle) {
			remove_block(arena, block);
			buddy_wipe_defer(arena, block);
			buddy_arena_changed(arena);
		}
	}
	spin_unlock(&arena->lock);
}

static void poll_held(struct work_struct *work)
{
	struct buddy_arena *arena = container_of(work, struct buddy_reclaim, held.work.work)->arena;

	buddy_reclaim_held(arena);
	spin_lock(&arena->lock);
	poll_later(arena);
	spin_unlock(&arena->lock);
}

void buddy_held_init(struct buddy_arena *arena)
{
	struct buddy_held *held = &arena->parts.reclaim->held;

	held->blocks = BUDDY_EMPTY_CHAIN;
	INIT_DELAYED_WORK(&held->work, poll_held);
}

/* The arena is going. Blocks that are still held are left unwiped to their holders, who free the pages. */
void buddy_held_abandon(struct buddy_arena *arena)
{
	struct buddy_block *block;

	spin_lock(&arena->lock);
	while ((block = next_block(arena))) {
		remove_block(arena, block);
		buddy_wipe_give_back(arena, block);
		spin_lock(&arena->lock);
	}
	spin_unlock(&arena->lock);
}
