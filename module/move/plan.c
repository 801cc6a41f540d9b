// SPDX-License-Identifier: GPL-2.0-only
/* Carrying out one plan: reserve its room, ask the owners, move the blocks. */
#include "move/internal.h"

static bool claim_free_ranges(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;
	struct ba_range range;
	bool taken;

	while (ba_plan_next_claim(arena->core->planner, &range)) {
		spin_lock(&arena->lock);
		taken = buddy_run_alive(run) && buddy_plan_reserve(arena, range);
		spin_unlock(&arena->lock);
		if (!taken)
			return false;
		ba_plan_claimed(arena->core->planner, range);
		cond_resched();
	}

	buddy_plan_set_claimed(arena, true);
	spin_lock(&arena->lock);
	if (arena->table.nr_waiting > 1)
		buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
	return true;
}

static void give_range(struct buddy_arena *arena, u32 offset, u32 end)
{
	if (offset == end)
		return;
	spin_lock(&arena->lock);
	ba_give(arena->core->space, (struct ba_range){ offset, end - offset });
	buddy_plan_release(arena, end - offset);
	buddy_poison_retire(arena);
	spin_unlock(&arena->lock);
}

/* Whoever cancelled the plan should not wait for this too, so it becomes a wipe like any other. */
static void give_dirty(struct buddy_arena *arena, struct ba_range dirty)
{
	bool deferred;

	spin_lock(&arena->lock);
	deferred = arena->table.spare;
	if (deferred) {
		buddy_plan_release(arena, dirty.granules);
		buddy_wipe_defer(arena, buddy_block_adopt(arena, dirty));
	}
	spin_unlock(&arena->lock);
	if (deferred)
		return;

	buddy_memory_wipe(&arena->memory, dirty);
	give_range(arena, dirty.offset, dirty.offset + dirty.granules);
}

static void return_spare_ranges(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;
	struct ba_range range, dirty = run->dirty;

	while (ba_plan_next_spare(arena->core->planner, &range)) {
		u32 end = range.offset + range.granules;

		if (dirty.granules && dirty.offset - range.offset < range.granules) {
			give_range(arena, range.offset, dirty.offset);
			give_dirty(arena, dirty);
			range.offset = dirty.offset + dirty.granules;
		}
		give_range(arena, range.offset, end);
		cond_resched();
	}
}

static bool enlist_block(struct buddy_run *run, const struct ba_move *move)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_client *overdue = NULL;
	struct buddy_block *block;
	bool fits;

	spin_lock(&arena->lock);
	block = buddy_block_at(arena, move->from);
	fits = block && block->range.granules == move->granules && buddy_block_movable(block) &&
	       IS_ALIGNED(move->to, 1U << block->align_order);
	if (fits && buddy_poison_within(arena, block->range)) {
		/* Copying it would be a machine check. */
		buddy_request_exclude(run->request, block, false);
		fits = false;
	} else if (fits && buddy_owner_overdue(arena, block)) {
		overdue = block->owner;
		kref_get(&overdue->ref);
	} else if (fits) {
		buddy_move_enlist(arena, block);
		if (block->owner->account != run->request->account)
			run->foreign_granules += move->granules;
	} else if (block) {
		/* Its owner's blocks may be changing one by one, at a lower priority. */
		buddy_block_update(arena, block);
	}
	spin_unlock(&arena->lock);

	if (overdue) {
		buddy_client_set_silent(overdue, true);
		buddy_client_put(overdue);
	}
	return fits && !overdue;
}

static bool enlist_blocks(struct buddy_run *run)
{
	for (; run->nr_enlisted < run->plan->nr_moves; run->nr_enlisted++) {
		if (!buddy_run_alive(run) ||
		    !enlist_block(run, &run->plan->moves[run->nr_enlisted]))
			return false;
		cond_resched();
	}
	return true;
}

static bool exclude_if_held(struct buddy_run *run, u32 i)
{
	const struct ba_move *move = &run->plan->moves[i];
	struct buddy_arena *arena = run->arena;
	struct buddy_block *block;
	bool mapped;

	spin_lock(&arena->lock);
	block = buddy_run_block(run, i);
	mapped = block && block->mapped;
	spin_unlock(&arena->lock);
	if (!mapped || !buddy_memory_held(&arena->memory,
					  (struct ba_range){ move->from, move->granules }, true))
		return false;

	spin_lock(&arena->lock);
	block = buddy_run_block(run, i);
	if (block)
		buddy_request_exclude(run->request, block, true);
	spin_unlock(&arena->lock);
	return true;
}

/* An early look, so that no owner stops and no mapping is removed for a plan that cannot work. */
static bool none_held(struct buddy_run *run)
{
	bool held = false;
	u32 i;

	for (i = 0; i < run->plan->nr_moves && buddy_run_alive(run); i++) {
		held |= exclude_if_held(run, i);
		cond_resched();
	}
	return !held && buddy_run_alive(run);
}

static bool move_blocks(struct buddy_run *run)
{
	while (run->nr_moved < run->plan->nr_moves) {
		if (!buddy_copy_next(run))
			return false;
		cond_resched();
	}
	return true;
}

static void drop_plan(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;

	buddy_plan_set_claimed(arena, false);
	return_spare_ranges(run);
	spin_lock(&arena->lock);
	buddy_count(arena, BUDDY_STAT_PLANS_DROPPED, 1);
	buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
	buddy_dismiss_owners(run);
}

/**
 * buddy_run_plan() - carry a plan out, or drop it
 * @request: whose turn it is
 * @plan: the planner's latest
 *
 * Context: the mover, with core_lock held.
 * Return: 0 if the request has been served or another plan may work, or else why it is refused.
 */
int buddy_run_plan(struct buddy_request *request, const struct ba_plan *plan)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_run run = { .arena = arena, .request = request, .plan = plan };
	int err = 0;

	lockdep_assert_held(&arena->core_lock);
	spin_lock(&arena->lock);
	buddy_count(arena, BUDDY_STAT_PLANS, 1);
	spin_unlock(&arena->lock);

	if (!claim_free_ranges(&run) || !enlist_blocks(&run) || !none_held(&run))
		goto drop;
	/* Charged before asking, since being asked already stops an owner's hardware. */
	err = buddy_account_charge_moves(arena, request->account,
					 buddy_bytes(run.foreign_granules));
	run.charged = !err;
	if (err || !buddy_ask_owners(&run) || !move_blocks(&run))
		goto drop;

	spin_lock(&arena->lock);
	ba_plan_grant(arena->core->planner, arena->core->space);
	buddy_request_note_room(request);
	spin_unlock(&arena->lock);
	buddy_plan_set_claimed(arena, false);
	/* Spares first, so that the requester's next call already finds them. */
	return_spare_ranges(&run);
	buddy_request_grant(request, plan->room);
	return 0;

drop:
	drop_plan(&run);
	return err;
}
