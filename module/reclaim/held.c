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

/**
 * buddy_held_remove() - stop counting a block as held
 * @arena: the block's
 * @block: which is then WIPING, and in no chain
 *
 * Context: the arena's lock is held.
 */
void buddy_held_remove(struct buddy_arena *arena, struct buddy_block *block)
{
	buddy_chain_remove(&arena->table, &arena->held.blocks, block);
	arena->held.nr_blocks--;
	buddy_block_set_state(arena, block, BUDDY_WIPING);
	if (pins_module(arena))
		module_put(THIS_MODULE);
}

/**
 * buddy_held_next() - choose the held block to look at next
 * @arena: the arena
 *
 * It goes to the end of the chain, so no lock need be held between looks, and callers that overlap
 * share the work.
 *
 * Context: the arena's lock is held.
 * Return: the block, or NULL if none is held.
 */
struct buddy_block *buddy_held_next(struct buddy_arena *arena)
{
	struct buddy_block *block = buddy_chain_first(&arena->table, &arena->held.blocks);

	lockdep_assert_held(&arena->lock);
	if (block) {
		buddy_chain_remove(&arena->table, &arena->held.blocks, block);
		buddy_chain_append(&arena->table, &arena->held.blocks, block);
	}
	return block;
}
