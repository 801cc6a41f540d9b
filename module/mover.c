// SPDX-License-Identifier: GPL-2.0-only
/*
 * The worker that gives waiting requests their turns. Plans run here and not in the requester, so
 * that stopping or killing a process can never leave one half done.
 */
#include "request.h"

/* Others can keep some memory on its way back for ever; a refusal must not wait for that. */
#define MAX_RETRIES 64

/* An entry can have become another block since its bit was set, which clears "balked". */
static void set_excluded(struct buddy_request *request, bool excluded)
{
	struct buddy_arena *arena = request->arena;
	unsigned long index;

	if (!request->any_excluded)
		return;

	for_each_set_bit(index, request->excluded, arena->max_blocks) {
		struct buddy_block *block = &arena->blocks[index];

		spin_lock(&arena->lock);
		if (block->balked) {
			block->excluded = excluded;
			buddy_block_update(arena, block);
		}
		spin_unlock(&arena->lock);
		cond_resched();
	}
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
	} while (!exact && !READ_ONCE(request->done));
	set_excluded(request, false);
	return exact;
}

/* Returns 0 if the request has been served or should simply have another turn. */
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
		return -EBUSY;
	if (want->max_move_bytes &&
	    request->moved_bytes + buddy_bytes(plan->moved_granules) > want->max_move_bytes)
		return -E2BIG;
	return buddy_run_plan(request, plan);
}

struct supply {
	bool over_limit;
	u32 needed;
	u32 free;
	u32 wiping;
	u64 nr_returns;
	u64 wipe_ticket;
};

static struct supply read_supply(struct buddy_request *request)
{
	struct buddy_arena *arena = request->arena;
	struct supply supply;

	spin_lock(&arena->lock);
	supply.over_limit = buddy_over_limit(arena, request->account, 0, 0);
	supply.needed = ba_round(buddy_policy(arena), request->want.granules);
	supply.free = ba_free_granules(arena->core->space);
	supply.wiping = arena->granules_in[BUDDY_WIPING];
	supply.nr_returns = arena->nr_returns;
	supply.wipe_ticket = arena->last_wipe_ticket;
	spin_unlock(&arena->lock);
	return supply;
}

static void take_turn(struct buddy_request *request)
{
	struct supply before, after;
	int err;

	if (!ktime_before(ktime_get(), request->deadline)) {
		buddy_request_refuse(request, -ETIMEDOUT);
		return;
	}

	buddy_poll_held(request->arena);
	before = read_supply(request);
	if (buddy_request_retry(request))
		return;

	if (before.over_limit)
		err = -EDQUOT;
	else
		err = before.free < before.needed ? -ENOSPC : make_room(request);
	if (!err)
		return;

	/* The refusal is not final if freed memory has arrived meanwhile, or is about to. */
	after = read_supply(request);
	if (after.free + after.wiping < after.needed) {
		err = -ENOSPC;
	} else if ((after.wiping || after.nr_returns != before.nr_returns) &&
		   request->nr_retries++ < MAX_RETRIES) {
		request->wipe_ticket = after.wipe_ticket;
		return;
	}
	buddy_request_refuse(request, err);
}

static void run_mover(struct work_struct *work)
{
	struct buddy_arena *arena = container_of(work, struct buddy_arena, mover_work);
	struct buddy_request *request;

	while ((request = buddy_queue_next(arena))) {
		mutex_lock(&arena->mover_lock);
		take_turn(request);
		mutex_unlock(&arena->mover_lock);
		buddy_request_put(request);
		cond_resched();
	}
}

void buddy_mover_init(struct buddy_arena *arena)
{
	mutex_init(&arena->mover_lock);
	init_waitqueue_head(&arena->mover_wait);
	INIT_WORK(&arena->mover_work, run_mover);
}
