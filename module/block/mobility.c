// SPDX-License-Identifier: GPL-2.0-only
/* Whether a block can move, what keeps it in place, and waiting for its move to end. */
#include "block/internal.h"

bool buddy_block_movable(const struct buddy_block *block)
{
	const struct buddy_uses *uses = block->uses;

	if (block->state != BUDDY_LIVE || block->pins || block->excluded)
		return false;
	if (uses &&
	    (uses->nr_attached || uses->nr_bindings || (uses->was_attached && !block->open)))
		return false;
	/* An "ask" block that lives on as a dma-buf has nobody to ask. */
	return block->mobility == BUDDY_ARENA_AUTO ||
	       (block->mobility == BUDDY_ARENA_ASK && block->open && !block->owner->silent);
}

/**
 * buddy_block_update() - pass on a change to anything that buddy_block_movable() looks at
 * @arena: the block's
 * @block: which is LIVE, or has just been freed
 *
 * Context: the arena's lock is held.
 */
void buddy_block_update(struct buddy_arena *arena, struct buddy_block *block)
{
	bool movable = buddy_block_movable(block);

	lockdep_assert_held(&arena->lock);
	if (arena->core->map && !buddy_in_contract(block))
		ba_map_set_movable(arena->core->map, block->range, movable);
	if (block->move_state != BUDDY_UNPLANNED && !movable) {
		block->broke_plan = block->state == BUDDY_LIVE;
		buddy_plan_cancel(arena);
	}
}

/**
 * buddy_block_await_copy() - wait for the block that is MOVING, and pass our priority on
 * @arena: the block's
 * @killable: whether a fatal signal ends the wait
 *
 * Context: process context. The arena's lock is held, and is dropped meanwhile; no sharing->lock is.
 * Return: 0 or -EINTR. Anything may have changed, and the block may be moving again.
 */
int buddy_block_await_copy(struct buddy_arena *arena, bool killable) __must_hold(&arena->lock)
{
	struct buddy_plan *plan = &arena->plan;
	u32 nr_copies = plan->nr_copies;
	int err = 0;

	lockdep_assert_held(&arena->lock);
	buddy_worker_want(&arena->mover, BUDDY_FOR_TOUCHER,
			  min(buddy_current_prio(), arena->mover.wanted[BUDDY_FOR_TOUCHER]));
	spin_unlock(&arena->lock);

	buddy_worker_adjust(&arena->mover);
	if (killable)
		err = wait_event_killable(plan->copy_wait, READ_ONCE(plan->nr_copies) != nr_copies);
	else
		wait_event(plan->copy_wait, READ_ONCE(plan->nr_copies) != nr_copies);

	spin_lock(&arena->lock);
	return err ? -EINTR : 0;
}

/**
 * buddy_block_pin() - change a handle's pins
 * @arena: the entry's
 * @entry: which is LIVE or an ALIAS, and not MOVING
 * @pins: 1, 0 or -1
 *
 * Context: the arena's lock is held.
 * Return: 0, -EALREADY or -EOVERFLOW.
 */
int buddy_block_pin(struct buddy_arena *arena, struct buddy_block *entry, int pins)
{
	if (pins < 0 && !entry->pins)
		return -EALREADY;
	if (pins > 0 && entry->pins == BUDDY_MAX_PINS)
		return -EOVERFLOW;
	if (pins) {
		entry->pins += pins;
		buddy_block_update(arena, buddy_block_of(entry));
	}
	return 0;
}

/* A plan has failed because of the block; @held if that was for a hold. The arena's lock is held. */
void buddy_block_blame(struct buddy_block *block, bool held)
{
	block->failed_a_plan = true;
	block->seen_held = held;
}

/* Keep a blamed block out of the plan that is being made, or stop that. The arena's lock is held. */
void buddy_block_set_excluded(struct buddy_arena *arena, struct buddy_block *block, bool excluded)
{
	block->excluded = excluded;
	buddy_block_update(arena, block);
}

/**
 * buddy_uses_settle() - wait until a block is not being copied
 * @arena: the block's
 * @uses: the block's
 * @killable: whether a fatal signal ends the wait
 *
 * Context: process context. The arena's lock is held, and may be dropped meanwhile.
 * Return: 0, -ESTALE if the block has been freed, or -EINTR after a fatal signal.
 */
int buddy_uses_settle(struct buddy_arena *arena, struct buddy_uses *uses, bool killable)
{
	lockdep_assert_held(&arena->lock);
	while (uses->block && uses->block->move_state == BUDDY_MOVING)
		if (buddy_block_await_copy(arena, killable))
			return -EINTR;
	return uses->block ? 0 : -ESTALE;
}

/**
 * buddy_uses_anchor() - keep a block in place until buddy_uses_unanchor()
 * @arena: the block's
 * @uses: the block's
 * @by: who does
 * @range: gets where that is
 *
 * Context: may sleep until a copy of the block has ended. Takes the arena's lock.
 * Return: as buddy_uses_settle().
 */
int buddy_uses_anchor(struct buddy_arena *arena, struct buddy_uses *uses, enum buddy_anchor by,
		      struct ba_range *range)
{
	int err;

	spin_lock(&arena->lock);
	/* The dma-buf core warns if ->vmap() fails, so no signal ends that wait. */
	err = buddy_uses_settle(arena, uses, by != BUDDY_BY_VMAP);
	if (err)
		goto unlock;

	if (by == BUDDY_BY_BINDING)
		WRITE_ONCE(uses->nr_bindings, uses->nr_bindings + 1);
	else
		uses->nr_attached++;
	/* Some drivers attach only to learn the address, and then give that to hardware. */
	uses->was_attached |= by == BUDDY_BY_IMPORTER && !arena->tunables.heap_movable;
	/* Each of them may write, and a driver may keep references to the pages. */
	buddy_block_expose(uses->block, true,
			   by != BUDDY_BY_BINDING && buddy_has_pages(&arena->memory));
	buddy_block_update(arena, uses->block);
	*range = uses->block->range;
unlock:
	spin_unlock(&arena->lock);
	return err;
}

/* A binding can outlast its block by a moment. Takes the arena's lock. */
void buddy_uses_unanchor(struct buddy_arena *arena, struct buddy_uses *uses, enum buddy_anchor by)
{
	spin_lock(&arena->lock);
	if (by == BUDDY_BY_BINDING)
		WRITE_ONCE(uses->nr_bindings, uses->nr_bindings - 1);
	else
		uses->nr_attached--;
	if (uses->block)
		buddy_block_update(arena, uses->block);
	spin_unlock(&arena->lock);
}

/*
 * Those who open a published block cannot be asked about a move, and may keep it after its name has gone.
 * So it is pinned for good. The arena's lock is held, and the block is not MOVING.
 */
void buddy_uses_set_published(struct buddy_arena *arena, struct buddy_uses *uses, bool published)
{
	uses->published = published;
	if (!buddy_in_contract(uses->block))
		uses->block->mobility = BUDDY_ARENA_PINNED;
	buddy_block_update(arena, uses->block);
}
