// SPDX-License-Identifier: GPL-2.0-only
/*
 * Carrying out one plan: reserve its room, ask the owners, move the blocks.
 *
 * The plan was made from a copy of the map while clients went on, so each thing that it assumes is
 * checked as it is reserved. From then on, a change to one of its blocks spoils it.
 */
#include "request.h"
#include "trace.h"

static bool claim_free_ranges(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;
	struct ba_range range;
	bool taken;

	while (ba_plan_next_claim(arena->core->planner, &range)) {
		spin_lock(&arena->lock);
		taken = ba_take(arena->core->space, range);
		if (taken)
			arena->reserved_granules += range.granules;
		spin_unlock(&arena->lock);
		if (!taken)
			return false;
		ba_plan_claimed(arena->core->planner, range);
		cond_resched();
	}
	return true;
}

static void return_spare_ranges(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;
	struct ba_range range;

	while (ba_plan_next_spare(arena->core->planner, &range)) {
		spin_lock(&arena->lock);
		ba_give(arena->core->space, range);
		arena->reserved_granules -= range.granules;
		spin_unlock(&arena->lock);
		cond_resched();
	}
}

static bool enlist_block(struct buddy_run *run, const struct ba_move *move)
{
	struct buddy_block *block;
	bool fits;

	spin_lock(&run->arena->lock);
	block = buddy_block_at(run->arena, move->from);
	fits = block && block->range.granules == move->granules && buddy_block_movable(block) &&
	       IS_ALIGNED(move->to, 1U << block->align_order);
	if (fits) {
		block->planned = true;
		block->spoiler = false;
		if (block->account != run->request->account)
			run->foreign_granules += move->granules;
	}
	spin_unlock(&run->arena->lock);
	return fits;
}

static bool enlist_blocks(struct buddy_run *run)
{
	for (; run->nr_enlisted < run->plan->nr_moves; run->nr_enlisted++) {
		if (!enlist_block(run, &run->plan->moves[run->nr_enlisted]))
			return false;
		cond_resched();
	}
	return true;
}

/* The block of move @i with its lock held, or NULL if the plan is over. */
static struct buddy_block *lock_block(struct buddy_run *run, u32 i)
{
	struct buddy_block *block;

	spin_lock(&run->arena->lock);
	block = buddy_run_block(run, i);
	spin_unlock(&run->arena->lock);
	if (!block)
		return NULL;

	/* Pinning or freeing it spoils the plan under this lock, so what we see now will last. */
	mutex_lock(&block->lock);
	if (buddy_run_alive(run))
		return block;
	mutex_unlock(&block->lock);
	return NULL;
}

static bool exclude_if_held(struct buddy_run *run, struct buddy_block *block, unsigned int look)
{
	lockdep_assert_held(&block->lock);
	if (!block->mapped || !buddy_memory_held(&run->arena->memory, block->range, look))
		return false;

	spin_lock(&run->arena->lock);
	buddy_run_exclude(run, block);
	spin_unlock(&run->arena->lock);
	return true;
}

/* An early look, so that no owner stops and no mapping is removed for a plan that cannot work. */
static bool none_held(struct buddy_run *run)
{
	struct buddy_block *block;
	bool held = false;
	u32 i;

	for (i = 0; i < run->plan->nr_moves; i++) {
		block = lock_block(run, i);
		if (!block)
			return false;
		/* Once the plan is lost, settling each block would only keep others waiting. */
		held |= exclude_if_held(run, block,
					BUDDY_LOOK_MAPPED | (held ? 0 : BUDDY_LOOK_SETTLE));
		mutex_unlock(&block->lock);
		cond_resched();
	}
	return !held;
}

/* The part of a move's source that its destination does not cover. */
static struct ba_range vacated(const struct ba_move *move)
{
	u32 distance = move->to > move->from ? move->to - move->from : move->from - move->to;
	u32 granules = min(distance, move->granules);

	if (move->to > move->from)
		return (struct ba_range){ move->from, granules };
	return (struct ba_range){ move->from + move->granules - granules, granules };
}

static struct buddy_client *switch_block(struct buddy_run *run, struct buddy_block *block,
					 const struct ba_move *move, u64 start_ns)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_client *client;

	spin_lock(&arena->lock);
	trace_buddy_arena_move(arena, block, move->to, 0, start_ns);
	if (!buddy_event_waits(block, BUDDY_ARENA_EVENT_MOVED))
		block->moved_from = move->from;
	buddy_block_relocate(arena, block, move->to);
	block->planned = false;
	block->answer = BUDDY_NOT_ASKED;
	run->request->moved_bytes += buddy_bytes(move->granules);
	arena->stats.moved_blocks++;
	arena->stats.moved_bytes += buddy_bytes(move->granules);
	client = buddy_event_post(block, BUDDY_ARENA_EVENT_MOVED);
	spin_unlock(&arena->lock);
	return client;
}

/* A thread that touches the block meanwhile waits for block->lock in its page fault. */
static bool move_next_block(struct buddy_run *run)
{
	u64 start_ns = buddy_trace_start(trace_buddy_arena_move_enabled());
	const struct ba_move *move = &run->plan->moves[run->nr_moved];
	struct buddy_block *block = lock_block(run, run->nr_moved);
	struct buddy_arena *arena = run->arena;
	struct buddy_client *client;
	bool written;

	if (!block)
		return false;

	buddy_views_unmap(block);
	if (exclude_if_held(run, block, BUDDY_LOOK_SETTLE)) {
		trace_buddy_arena_move(arena, block, move->to, -EBUSY, start_ns);
		mutex_unlock(&block->lock);
		return false;
	}

	written = block->written;
	if (written)
		buddy_memory_copy(&arena->memory, block->range, move->to);
	client = switch_block(run, block, move, start_ns);
	mutex_unlock(&block->lock);
	buddy_event_signal(client);

	if (written)
		buddy_memory_wipe(&arena->memory, vacated(move));
	ba_plan_moved(arena->core->planner, move);
	run->nr_moved++;
	return true;
}

static bool move_blocks(struct buddy_run *run)
{
	while (run->nr_moved < run->plan->nr_moves) {
		if (!move_next_block(run))
			return false;
		cond_resched();
	}
	return true;
}

static void drop_plan(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;

	return_spare_ranges(run);
	spin_lock(&arena->lock);
	arena->stats.plans_dropped++;
	buddy_queue_kick(arena);
	spin_unlock(&arena->lock);
	buddy_dismiss_owners(run);
}

/* Returns 0 if the request has been served, or if the plan was dropped and another may work. */
int buddy_run_plan(struct buddy_request *request, const struct ba_plan *plan)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_run run = { .arena = arena, .request = request, .plan = plan };
	int err = 0;

	lockdep_assert_held(&arena->mover_lock);
	spin_lock(&arena->lock);
	WRITE_ONCE(arena->plan_spoiled, false);
	arena->stats.plans++;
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
	request->has_room = true;
	spin_unlock(&arena->lock);
	/* Spares first, so that the requester's next call already finds them. */
	return_spare_ranges(&run);
	buddy_request_grant(request, plan->room);
	return 0;

drop:
	drop_plan(&run);
	return err;
}
