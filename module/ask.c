// SPDX-License-Identifier: GPL-2.0-only
/* Asking the owners of a plan's blocks, and taking their answers. */
#include "request.h"
#include "trace.h"

static void trace_answer(struct buddy_arena *arena, struct buddy_block *block, int result)
{
	trace_buddy_arena_move_request(arena, block, block->ask_to, result,
				       ktime_to_ns(arena->asked_at));
}

static void ask_owner(struct buddy_run *run, u32 i, ktime_t deadline)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_client *client = NULL;
	struct buddy_block *block;

	spin_lock(&arena->lock);
	block = buddy_run_block(run, i);
	if (block && block->mobility == BUDDY_ARENA_ASK && buddy_run_alive(run)) {
		block->answer = BUDDY_ASKED;
		block->ask_to = run->plan->moves[i].to;
		block->ask_deadline = deadline;
		WRITE_ONCE(arena->nr_unanswered, arena->nr_unanswered + 1);
		arena->stats.move_requests++;
		client = buddy_event_post(block, BUDDY_ARENA_EVENT_MOVE_REQUESTED);
	}
	spin_unlock(&arena->lock);
	buddy_event_signal(client);
}

/* Returns whether all of them agreed in time. */
bool buddy_ask_owners(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;
	ktime_t deadline;
	u32 i;

	spin_lock(&arena->lock);
	WRITE_ONCE(arena->nr_unanswered, 0);
	arena->asked_at = ktime_get();
	deadline = ktime_add_ms(arena->asked_at, arena->tunables.ask_timeout_ms);
	spin_unlock(&arena->lock);
	run->hurried = ktime_before(run->request->deadline, deadline);
	deadline = min(deadline, run->request->deadline);

	for (i = 0; i < run->plan->nr_moves; i++) {
		ask_owner(run, i, deadline);
		cond_resched();
	}

	/* Interruptible only to stay out of the load average; a worker gets no signals. */
	wait_event_interruptible_hrtimeout(
		arena->mover_wait, !READ_ONCE(arena->nr_unanswered) || !buddy_run_alive(run),
		buddy_time_left(deadline));

	/* A refusal is never counted as an answer, so none can slip in after this. */
	return !READ_ONCE(arena->nr_unanswered) && buddy_run_alive(run);
}

static struct buddy_client *dismiss_owner(struct buddy_run *run, struct buddy_block *block)
{
	enum buddy_answer answer = block->client ? block->answer : BUDDY_NOT_ASKED;
	bool silent = answer == BUDDY_ASKED && !ktime_before(ktime_get(), block->ask_deadline);
	bool waited_for = answer == BUDDY_ASKED || answer == BUDDY_ACCEPTED;
	struct buddy_account *payer = run->request->account;
	struct buddy_arena *arena = run->arena;
	/* An owner who was given less than the full time may have been stopping its hardware. */
	bool disturbed = waited_for && (!silent || run->hurried);

	block->planned = false;
	block->answer = BUDDY_NOT_ASKED;
	if (run->charged && block->account != payer && !disturbed)
		buddy_account_refund_moves(arena, payer, buddy_bytes(block->range.granules));
	if (answer == BUDDY_DECLINED || silent || block->spoiler)
		buddy_run_exclude(run, block);

	arena->stats.move_timeouts += silent;
	if (answer == BUDDY_ASKED)
		trace_answer(arena, block, silent ? -ETIMEDOUT : -ECANCELED);
	return waited_for ? buddy_event_post(block, BUDDY_ARENA_EVENT_MOVE_DROPPED) : NULL;
}

/* Let go of the blocks that a dropped plan did not move, and tell the owners who were asked. */
void buddy_dismiss_owners(struct buddy_run *run)
{
	struct buddy_client *client;
	struct buddy_block *block;
	u32 i;

	for (i = run->nr_moved; i < run->nr_enlisted; i++) {
		spin_lock(&run->arena->lock);
		block = buddy_run_block(run, i);
		client = block ? dismiss_owner(run, block) : NULL;
		spin_unlock(&run->arena->lock);
		buddy_event_signal(client);
		cond_resched();
	}
}

static int record_answer(struct buddy_arena *arena, struct buddy_block *block, bool accept)
{
	/* While the request is unread, this answer can only be meant for an earlier one. */
	if (block->answer != BUDDY_ASKED ||
	    buddy_event_waits(block, BUDDY_ARENA_EVENT_MOVE_REQUESTED))
		return -ECANCELED;

	if (accept) {
		block->answer = BUDDY_ACCEPTED;
		WRITE_ONCE(arena->nr_unanswered, arena->nr_unanswered - 1);
	} else {
		block->answer = BUDDY_DECLINED;
		WRITE_ONCE(arena->plan_spoiled, true);
		arena->stats.move_refusals++;
	}
	trace_answer(arena, block, accept ? 0 : -EBUSY);
	if (!accept || !arena->nr_unanswered)
		wake_up(&arena->mover_wait);
	return 0;
}

int buddy_reply(struct buddy_client *client, u64 handle, bool accept)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;
	int err;

	spin_lock(&arena->lock);
	block = buddy_block_find(client, handle);
	err = IS_ERR(block) ? PTR_ERR(block) : record_answer(arena, block, accept);
	spin_unlock(&arena->lock);
	return err;
}
