/* SPDX-License-Identifier: GPL-2.0-only */
/* The slow path: requests that found no room, and the plans that make some. */
#ifndef BUDDY_ARENA_REQUEST_H
#define BUDDY_ARENA_REQUEST_H

#include "block.h"

/**
 * struct buddy_request - a request that waits
 * @link: in the arena's queue
 * @ref: the queue, a caller that blocks and the mover each have one
 * @arena: where it waits
 * @account: whose it is
 * @block: its handle, until @done
 * @want: what it asks for
 * @deadline: when it is refused
 * @wipe_ticket: it gets no turn with the mover until the wipes up to this one have ended
 * @moved_bytes: moved for it so far
 * @nr_retries: turns that it was given again because memory was on its way back
 * @wait: for a caller that blocks
 * @has_room: a plan has made its room, which it is about to get; under the arena's lock
 * @done: @result and @args are final
 * @result: 0 or why it was refused
 * @args: the answer
 * @any_excluded: some bit of @excluded is set
 * @excluded: a bit for each table entry that it must plan around; the mover's alone
 */
struct buddy_request {
	struct list_head link;
	struct kref ref;
	struct buddy_arena *arena;
	struct buddy_account *account;
	struct buddy_block *block;
	struct buddy_want want;
	ktime_t deadline;
	u64 wipe_ticket;
	u64 moved_bytes;
	u32 nr_retries;
	wait_queue_head_t wait;
	bool has_room;
	bool done;
	int result;
	struct buddy_arena_alloc args;
	bool any_excluded;
	unsigned long excluded[];
};

/* The carrying out of one plan. */
struct buddy_run {
	struct buddy_arena *arena;
	struct buddy_request *request;
	const struct ba_plan *plan;
	u32 nr_enlisted; /* moves whose blocks were found and marked */
	u32 nr_moved;
	u32 foreign_granules; /* in enlisted blocks of other users */
	bool charged; /* for those */
	bool hurried; /* the request's deadline cut the owners' time short */
};

/* Never negative, which an hrtimer would take for an overflow, and wait for ever. */
static inline ktime_t buddy_time_left(ktime_t deadline)
{
	return max_t(ktime_t, ktime_sub(deadline, ktime_get()), 0);
}

static inline bool buddy_run_alive(const struct buddy_run *run)
{
	return !READ_ONCE(run->request->done) && !READ_ONCE(run->arena->plan_spoiled);
}

/* The block of move @i, unless it has been freed or moved since it was enlisted. */
static inline struct buddy_block *buddy_run_block(const struct buddy_run *run, u32 i)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_block *block = &arena->blocks[arena->block_at[run->plan->moves[i].from]];

	lockdep_assert_held(&arena->lock);
	return block->planned && block->range.offset == run->plan->moves[i].from ? block : NULL;
}

/* Have later plans for the request leave @block where it is. */
static inline void buddy_run_exclude(struct buddy_run *run, struct buddy_block *block)
{
	lockdep_assert_held(&run->arena->lock);
	__set_bit(block - run->arena->blocks, run->request->excluded);
	run->request->any_excluded = true;
	block->balked = true;
}

/* ask.c */
bool buddy_ask_owners(struct buddy_run *run);
void buddy_dismiss_owners(struct buddy_run *run);
int buddy_reply(struct buddy_client *client, u64 handle, bool accept);

/* mover.c */
void buddy_mover_init(struct buddy_arena *arena);

/* request.c */
void buddy_queue_init(struct buddy_arena *arena);
void buddy_queue_kick(struct buddy_arena *arena);
struct buddy_request *buddy_queue_next(struct buddy_arena *arena);
int buddy_request_submit(struct buddy_client *client, const struct buddy_want *want,
			 struct buddy_arena_alloc *args);
int buddy_request_cancel(struct buddy_client *client, u64 handle);
bool buddy_request_retry(struct buddy_request *request);
void buddy_request_grant(struct buddy_request *request, struct ba_range room);
void buddy_request_refuse(struct buddy_request *request, int err);
void buddy_request_put(struct buddy_request *request);

/* run.c */
int buddy_run_plan(struct buddy_request *request, const struct ba_plan *plan);

#endif
