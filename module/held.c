// SPDX-License-Identifier: GPL-2.0-only
/* Freed blocks whose pages a pipe, io_uring or the like still has. */
#include <linux/module.h>

#include "block.h"
#include "held.h"

/* Nothing tells us when a page's last other reference goes, so held blocks are polled. */
#define POLL_MS 50

/* Only the page allocator's pages can be left to their holders. For others, the module stays. */
static bool pins_module(const struct buddy_arena *arena)
{
	return arena->memory.source != BUDDY_FROM_PAGES;
}

void buddy_held_poll_later(struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	if (arena->held.nr_blocks)
		queue_delayed_work(arena->wq, &arena->held.work, msecs_to_jiffies(POLL_MS));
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
	if (pins_module(arena))
		__module_get(THIS_MODULE);
	buddy_block_set_state(arena, block, BUDDY_HELD);
	buddy_chain_append(&arena->table, &arena->held.blocks, block);
	arena->held.nr_blocks++;
	buddy_held_poll_later(arena);
	/* Requests that counted on this wipe must not wait any longer. */
	buddy_arena_changed(arena);
}

static void take_out(struct buddy_arena *arena, struct buddy_block *block)
{
	buddy_chain_remove(&arena->table, &arena->held.blocks, block);
	arena->held.nr_blocks--;
	buddy_block_set_state(arena, block, BUDDY_WIPING);
	if (pins_module(arena))
		module_put(THIS_MODULE);
}

/**
 * buddy_held_take() - take any block out, held or not
 * @arena: which is being destroyed
 *
 * Context: the arena's lock is held.
 * Return: the block, WIPING and in no chain, or NULL.
 */
struct buddy_block *buddy_held_take(struct buddy_arena *arena)
{
	struct buddy_block *block = buddy_chain_first(&arena->table, &arena->held.blocks);

	if (block)
		take_out(arena, block);
	return block;
}

/**
 * buddy_held_lock_ended() - find a block whose holds have ended, and take it out
 * @arena: the arena
 * @nr_looks: how many blocks may still be looked at; U32_MAX to start with all
 *
 * Each that is looked at goes to the end of the chain, so no lock need be held between looks, and
 * callers that overlap share the work.
 *
 * Context: may reschedule.
 * Return: the block, WIPING and in no chain, with the arena's lock held; or NULL without.
 */
struct buddy_block *buddy_held_lock_ended(struct buddy_arena *arena, u32 *nr_looks)
{
	struct buddy_held *held = &arena->held;
	struct buddy_block *block;
	struct ba_range range;
	bool ended;
	u64 handle;

	spin_lock(&arena->lock);
	while ((*nr_looks = min(*nr_looks, held->nr_blocks))) {
		--*nr_looks;
		block = buddy_chain_first(&arena->table, &held->blocks);
		buddy_chain_remove(&arena->table, &held->blocks, block);
		buddy_chain_append(&arena->table, &held->blocks, block);
		handle = block->handle;
		range = block->range;
		spin_unlock(&arena->lock);

		cond_resched();
		ended = !buddy_memory_held(&arena->memory, range, false);

		spin_lock(&arena->lock);
		if (ended && block->state == BUDDY_HELD && block->handle == handle) {
			take_out(arena, block);
			return block;
		}
	}
	spin_unlock(&arena->lock);
	return NULL;
}
