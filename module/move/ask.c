// SPDX-License-Identifier: GPL-2.0-only
/* Asking the owners of a plan's blocks, and taking their answers. */
#include "move/internal.h"

static void trace_answer(struct buddy_arena *arena, struct buddy_block *block, int result)
{
	trace_buddy_arena_move_request(arena, block, block->ask_to, result,
				       ktime_to_ns(arena->parts.questions->asked_at));
}

/**
 * buddy_owner_overdue() - has a block's owner left an earlier question unread for its full time?
 * @arena: the block's
 * @block: which is live
 *
 * Plans that were dropped early never found that out.
 *
 * Context: the arena's lock is held.
 * Return: whether the block would need that owner's answer, and it has.
 */
bool buddy_owner_overdue(struct buddy_arena *arena, const struct buddy_block *block)
{
	ktime_t since = block->owner->unread_since;

	lockdep_assert_held(&arena->lock);
	return block->mobility == BUDDY_ARENA_ASK && since &&
	       ktime_ms_delta(ktime_get(), since) >= arena->tunables.ask_timeout_ms;
}

static void ask_owner(struct buddy_run *run, u32 i, ktime_t deadline)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_client *client = NULL;
	struct buddy_block *block;

	spin_lock(&arena->lock);
	block = buddy_run_block(run, i);
	if (block && block->mobility == BUDDY_ARENA_ASK && buddy_run_alive(run)) {
		buddy_move_ask(arena, block, run->plan->moves[i].to, deadline);
		buddy_client_note_unread(block->owner, arena->parts.questions->asked_at);
		WRITE_ONCE(arena->parts.questions->nr_unanswered,
			   arena->parts.questions->nr_unanswered + 1);
		client = buddy_event_post(block, BUDDY_ARENA_EVENT_MOVE_REQUESTED);
	}
	spin_unlock(&arena->lock);
	buddy_event_signal(client);
}

/**
 * buddy_ask_owners() - ask the owners of all the plan's "ask" blocks at once, and wait for them
 * @run: whose blocks are enlisted
 *
 * Context: the mover. Sleeps for at most ask_timeout_ms, and no longer once the plan is cancelled.
 * Return: whether all of them agreed in time.
 */
bool buddy_ask_owners(struct buddy_run *run)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_questions *questions = arena->parts.questions;
	ktime_t deadline;
	u32 i;

	spin_lock(&arena->lock);
	WRITE_ONCE(questions->nr_unanswered, 0);
	questions->asked_at = ktime_get();
	deadline = ktime_add_ms(questions->asked_at, arena->tunables.ask_timeout_ms);
	run->hurried = ktime_before(run->request->deadline, deadline);
	deadline = min(deadline, run->request->deadline);
	spin_unlock(&arena->lock);

	for (i = 0; i < run->plan->nr_moves && buddy_run_alive(run); i++) {
		ask_owner(run, i, deadline);
		cond_resched();
	}

	while (READ_ONCE(questions->nr_unanswered) && buddy_run_alive(run) &&
	       ktime_before(ktime_get(), deadline))
		buddy_worker_sleep(&arena->mover, deadline);

	/* A refusal is never counted as an answer, so none can slip in after this. */
	return !READ_ONCE(questions->nr_unanswered) && buddy_run_alive(run);
}

static void exclude_block(struct buddy_block *block, void *request)
{
	buddy_request_exclude(request, block, false);
}

/* One timeout is all that an owner may cost this request, and later ones until it reads again. */
static void plan_without(struct buddy_run *run, struct buddy_client *owner)
{
	buddy_client_set_silent(owner, true);
	buddy_client_each_ask_block(owner, exclude_block, run->request);
}

/* Returns the client to signal. Sets @timed_out if it is news that it let its full time pass. */
static struct buddy_client *dismiss_owner(struct buddy_run *run, struct buddy_block *block,
					  bool *timed_out)
{
	enum buddy_move_state move_state = block->open ? block->move_state : BUDDY_PLANNED;
	bool silent =
		move_state == BUDDY_ASKED && !ktime_before(ktime_get(), block->owner->ask_deadline);
	bool waited_for = move_state == BUDDY_ASKED || move_state == BUDDY_ACCEPTED;
	struct buddy_account *payer = run->request->account;
	struct buddy_arena *arena = run->arena;
	/* An owner who was given less than the full time may have been stopping its hardware. */
	bool disturbed = waited_for && (!silent || run->hurried);

	*timed_out = silent && !run->hurried &&
		     !ba_bitmap_test(&run->request->excluded, buddy_index(&arena->table, block));
	buddy_move_dismiss(arena, block);
	if (run->charged && block->owner->account != payer && !disturbed)
		buddy_account_refund_moves(arena, payer, buddy_bytes(block->range.granules));
	if (move_state == BUDDY_DECLINED || silent || block->broke_plan)
		buddy_request_exclude(run->request, block, false);

	buddy_count(arena, BUDDY_STAT_MOVE_TIMEOUTS, silent);
	if (move_state == BUDDY_ASKED) {
		buddy_client_note_unread(block->owner, arena->parts.questions->asked_at);
		trace_answer(arena, block, silent ? -ETIMEDOUT : -ECANCELED);
	}
	return waited_for ? buddy_event_post(block, BUDDY_ARENA_EVENT_MOVE_DROPPED) : NULL;
}

/**
 * buddy_dismiss_owners() - let go of the blocks that a dropped plan did not move
 * @run: which has been dropped
 *
 * Context: the mover. The owners who were asked are told.
 */
void buddy_dismiss_owners(struct buddy_run *run)
{
	struct buddy_client *client;
	struct buddy_block *block;
	bool timed_out = false;
	u32 i;

	for (i = run->nr_moved; i < run->nr_enlisted; i++) {
		spin_lock(&run->arena->lock);
		block = buddy_run_block(run, i);
		client = block ? dismiss_owner(run, block, &timed_out) : NULL;
		spin_unlock(&run->arena->lock);
		if (client && timed_out)
			plan_without(run, client);
		buddy_event_signal(client);
		cond_resched();
	}
}

static int record_answer(struct buddy_arena *arena, struct buddy_block *block, bool accept)
{
	struct buddy_questions *questions = arena->parts.questions;

	/* While the request is unread, this answer can only be meant for an earlier one. */
	if (block->move_state != BUDDY_ASKED ||
	    buddy_event_waits(block, BUDDY_ARENA_EVENT_MOVE_REQUESTED))
		return -ECANCELED;

	trace_answer(arena, block, accept ? 0 : -EBUSY);
	if (accept) {
		buddy_move_accept(arena, block);
		WRITE_ONCE(questions->nr_unanswered, questions->nr_unanswered - 1);
		if (!questions->nr_unanswered)
			buddy_worker_wake(&arena->mover);
	} else {
		buddy_move_decline(arena, block);
	}
	return 0;
}

/**
 * buddy_reply() - take an owner's answer
 * @client: the owner
 * @handle: from userspace
 * @accept: the answer
 *
 * Context: takes the arena's lock.
 * Return: 0, -ECANCELED if no question is open, or why there is no such block.
 */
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
