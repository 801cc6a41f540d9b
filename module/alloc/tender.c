// SPDX-License-Identifier: GPL-2.0-only
/* The thread that looks after the waiting requests. */
#include <linux/kthread.h>

#include "alloc/internal.h"

/*
 * Each wake earns the tender a look at this many requests that stay in the queue. A longer queue is
 * gone through whole only when enough looks have been saved, at a deadline, or after a quiet spell.
 */
#define LOOKS_PER_WAKE 16
#define QUIET_MS 1

/* What one pass over the queue has found so far. */
struct pass {
	ktime_t now;
	ktime_t next_look;
	int first_claim; /* free memory is kept from requests that are less urgent than this */
	u32 wipes_wanted;
	int wipes_prio;
};

/* Returns whether the request is still in the queue. */
static bool tend_request(struct buddy_request *request, struct pass *pass)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_request *turn = arena->parts.queue->turn;
	struct buddy_supply supply;
	bool in_line;

	if (buddy_request_urgency(request) <= pass->first_claim && buddy_queue_retry(request))
		return false;
	if (buddy_queue_is_late(request, pass->now)) {
		buddy_queue_refuse(request, -ETIMEDOUT);
		return false;
	}

	supply = buddy_request_supply(request);
	buddy_queue_route(request, &supply, pass->now);
	pass->next_look = min(pass->next_look, request->deadline);
	if (request->stage == BUDDY_FOR_HOLDS) {
		pass->next_look = min(pass->next_look, request->settle_until);
		return true;
	}

	in_line = request->stage == BUDDY_IN_LINE;
	if (in_line && turn && buddy_request_urgency(request) < buddy_request_urgency(turn)) {
		buddy_plan_cancel(arena);
		turn = NULL;
	}
	if (!pass->wipes_wanted && supply.wiping &&
	    (request->stage == BUDDY_FOR_WIPES || (in_line && turn))) {
		pass->wipes_wanted = supply.needed;
		pass->wipes_prio = request->prio;
	}
	/* Once a plan has its room, what is still free is not needed until that plan has ended. */
	if (request->stage == BUDDY_FOR_WIPES || !turn || !READ_ONCE(arena->plan.claimed))
		pass->first_claim = min(pass->first_claim, buddy_request_urgency(request));
	return true;
}

/* Returns when to look again. */
static ktime_t tend_queue(struct buddy_arena *arena)
{
	struct pass pass = { ktime_get(), KTIME_MAX, BUDDY_PRIO_NONE };
	struct buddy_queue *queue = arena->parts.queue;
	struct rb_node *node, *next;
	u32 looks = LOOKS_PER_WAKE;

	rt_mutex_lock(&queue->lock);
	queue->saved_looks += LOOKS_PER_WAKE;
	if (queue->saved_looks >= arena->table.nr_waiting ||
	    !ktime_before(pass.now, queue->next_pass))
		looks = U32_MAX;

	for (node = rb_first_cached(&queue->requests); node && looks; node = next) {
		next = rb_next(node);
		looks -= tend_request(buddy_queued_request(node), &pass);
		cond_resched();
	}

	if (node) {
		pass.next_look = min3(pass.next_look, queue->first_deadline,
				      ktime_add_ms(ktime_get(), QUIET_MS));
	} else {
		queue->first_deadline = pass.next_look;
		queue->saved_looks = 0;
	}
	queue->next_pass = pass.next_look;

	buddy_wipes_demand(arena, pass.wipes_wanted, pass.wipes_prio);
	buddy_queue_pass_priorities_on(arena);
	if (!queue->turn && !hlist_empty(&queue->lines))
		buddy_worker_wake(&arena->mover);
	rt_mutex_unlock(&queue->lock);
	return pass.next_look;
}

int buddy_tender_run(void *data)
{
	struct buddy_arena *arena = data;

	while (!kthread_should_stop())
		buddy_worker_sleep(&arena->tender, tend_queue(arena));
	return 0;
}
