// SPDX-License-Identifier: GPL-2.0-only
/* The mover: the thread that gives waiting requests their turns, and makes a plan in each. */
#include <linux/kthread.h>

#include "move/internal.h"

static bool next_excluded(const struct buddy_request *request, u32 *index)
{
	*index = ba_bitmap_next(&request->excluded, *index);
	return *index != BA_NONE;
}

/* An entry can have become another block since its bit was set, which clears "failed_a_plan". */
static void set_excluded(struct buddy_request *request, bool excluded)
{
	struct buddy_arena *arena = request->arena;
	u32 index;

	for (index = 0; next_excluded(request, &index); index++) {
		struct buddy_block *block = &arena->table.entries[index];

		spin_lock(&arena->lock);
		if (block->failed_a_plan)
			buddy_block_set_excluded(arena, block, excluded);
		spin_unlock(&arena->lock);
		cond_resched();
	}
}

/* Let plans have the blocks again whose holds have ended. Returns whether there were any. */
static bool forget_ended_holds(struct buddy_request *request)
{
	struct buddy_arena *arena = request->arena;
	struct ba_range range;
	bool any = false;
	u32 index;

	if (!request->any_held)
		return false;

	for (index = 0; next_excluded(request, &index); index++) {
		struct buddy_block *block = &arena->table.entries[index];

		spin_lock(&arena->lock);
		range = block->failed_a_plan && block->seen_held ? block->range :
								   (struct ba_range){};
		spin_unlock(&arena->lock);
		if (range.granules && !buddy_memory_held(&arena->memory, range, true)) {
			buddy_request_readmit(request, index);
			any = true;
		}
		cond_resched();
	}
	return any;
}

/* Bring the planner's copy of the map up to date, holding the lock for one step at a time. */
static bool sync_planner(struct buddy_request *request)
{
	struct buddy_arena *arena = request->arena;
	bool exact;

	set_excluded(request, true);
	do {
		cond_resched();
		spin_lock(&arena->lock);
		exact = ba_planner_sync(arena->core->planner, arena->core->map);
		spin_unlock(&arena->lock);
	} while (!exact && !READ_ONCE(arena->plan.cancelled));
	set_excluded(request, false);
	return exact;
}

static bool plan_asks(struct buddy_arena *arena, const struct ba_plan *plan)
{
	struct buddy_block *block;
	bool asks = false;
	u32 i;

	for (i = 0; i < plan->nr_moves && !asks; i++) {
		spin_lock(&arena->lock);
		block = buddy_block_at(arena, plan->moves[i].from);
		asks = block && block->mobility == BUDDY_ARENA_ASK;
		spin_unlock(&arena->lock);
	}
	return asks;
}

/* A move copies and wipes its bytes. One that needs an owner's answer can take any time. */
static bool wipes_are_quicker(struct buddy_request *request, const struct ba_plan *plan)
{
	struct buddy_supply supply = buddy_request_supply(request);

	if (!buddy_may_wait_for_wipes(request, &supply))
		return false;
	return supply.wiping <= 2ULL * plan->moved_granules ||
	       (buddy_wipes_cover(request->arena, supply.needed) &&
		plan_asks(request->arena, plan));
}

/* Returns 0 if the request has been served or should have another turn, and -EAGAIN for wipes. */
static int make_room(struct buddy_request *request)
{
	const struct buddy_want *want = &request->want;
	struct ba_planner *planner = request->arena->core->planner;
	const struct ba_plan *plan;

	if (!planner)
		return -EBUSY;
	if (!sync_planner(request))
		return 0;

	plan = ba_plan_make(planner, want->granules, want->core_flags);
	if (!plan)
		return ba_plan_abandoned(planner) ? 0 : -EBUSY;
	if (wipes_are_quicker(request, plan))
		return -EAGAIN;
	if (want->max_move_bytes &&
	    request->moved_bytes + buddy_bytes(plan->moved_granules) > want->max_move_bytes)
		return -E2BIG;
	return buddy_run_plan(request, plan);
}

/* A refusal is not final if freed memory has arrived meanwhile, or is about to. */
static enum buddy_stage refuse_or_wait(struct buddy_request *request,
				       const struct buddy_supply *before, int err)
{
	bool holds_ended = forget_ended_holds(request);
	struct buddy_supply now;

	buddy_reclaim_held(request->arena);
	now = buddy_request_supply(request);

	if (now.free + now.wiping < now.needed)
		err = -ENOSPC;
	else if (buddy_may_wait_for_wipes(request, &now))
		return BUDDY_FOR_WIPES;
	else if ((holds_ended || now.nr_returns != before->nr_returns) &&
		 buddy_request_use_retry(request))
		return BUDDY_IN_LINE;

	if ((request->any_held || now.held) && now.free + now.wiping + now.held >= now.needed &&
	    request->nr_settles < BUDDY_NR_SETTLES)
		return BUDDY_FOR_HOLDS;

	buddy_request_refuse(request, err);
	return BUDDY_IN_LINE;
}

/* Returns what the request waits for next, unless it has ended. */
static enum buddy_stage take_turn(struct buddy_request *request)
{
	struct buddy_supply before = buddy_request_supply(request);
	int err;

	if (before.lent && buddy_take_back(request->arena)) {
		buddy_request_refuse(request, -ENOMEM);
		return BUDDY_IN_LINE;
	}
	if (READ_ONCE(request->arena->poison.unscanned)) {
		buddy_poison_scan(request->arena);
		return BUDDY_IN_LINE;
	}
	if (buddy_request_retry(request))
		return BUDDY_IN_LINE;

	if (before.over_limit)
		err = -EDQUOT;
	else if (before.free < before.needed)
		err = -ENOSPC;
	else
		err = make_room(request);

	if (err == -EAGAIN)
		return BUDDY_FOR_WIPES;
	return err ? refuse_or_wait(request, &before, err) : BUDDY_IN_LINE;
}

int buddy_mover_run(void *data)
{
	struct buddy_arena *arena = data;
	struct buddy_request *request;
	enum buddy_stage next;

	while (!kthread_should_stop()) {
		request = buddy_queue_begin_turn(arena);
		if (!request) {
			buddy_worker_sleep(&arena->mover, KTIME_MAX);
			continue;
		}

		rt_mutex_lock(&arena->core_lock);
		next = take_turn(request);
		rt_mutex_unlock(&arena->core_lock);
		buddy_queue_end_turn(request, next);
		cond_resched();
	}
	return 0;
}
