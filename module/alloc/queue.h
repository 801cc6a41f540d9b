/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_QUEUE_H
#define BUDDY_ARENA_QUEUE_H

#include "core/lib/bitmap.h"
#include "types.h"

/* What a request is waiting for. */
enum buddy_stage {
	BUDDY_IN_LINE, /* a turn with the mover */
	BUDDY_IN_TURN,
	BUDDY_FOR_WIPES, /* their progress to reach wipe_goal */
	BUDDY_FOR_HOLDS, /* the time settle_until, by when a passing hold has ended */
};

/**
 * struct buddy_request - a request that waits
 * @in_queue: among the arena's requests
 * @in_line: in its user's line, while BUDDY_IN_LINE
 * @ref: the queue, its maker and the mover each have one
 * @arena: where it waits
 * @account: whose it is
 * @block: its handle, until @done
 * @want: what it asks for
 * @prio: that of its thread, when it was made
 * @stage: what it waits for
 * @deadline: when it is refused; changes under the arena's lock too
 * @last_turn: with the mover
 * @wipe_goal: see BUDDY_FOR_WIPES
 * @nr_rounds: how often it has waited for wipes
 * @settle_until: see BUDDY_FOR_HOLDS
 * @has_room: a plan has made its room, which it is about to get; under the arena's lock
 * @wait: for a caller that blocks
 * @done: @result and @args are final
 * @result: 0 or why it was refused
 * @args: the answer
 * @moved_bytes: moved for it so far; under the arena's lock
 * @nr_retries: turns that it was given again because memory had come back. This and all below are
 *	the mover's alone.
 * @nr_settles: how often it has waited for holds
 * @any_held: it must plan around some block whose pages were held
 * @excluded: the table entries that it must plan around
 * @words: those of @excluded
 */
struct buddy_request {
	struct rb_node in_queue;
	struct rb_node in_line;
	struct kref ref;
	struct buddy_arena *arena;
	struct buddy_account *account;
	struct buddy_block *block;
	struct buddy_want want;
	int prio;
	enum buddy_stage stage;
	ktime_t deadline;
	u64 last_turn;
	u64 wipe_goal;
	u32 nr_rounds;
	ktime_t settle_until;
	bool has_room;
	wait_queue_head_t wait;
	bool done;
	int result;
	struct buddy_arena_alloc args;
	u64 moved_bytes;
	u32 nr_retries;
	u32 nr_settles;
	bool any_held;
	struct ba_bitmap excluded;
	u64 words[];
};

/* The arena's memory as one request sees it, in granules. */
struct buddy_supply {
	bool lent;
	bool over_limit;
	bool can_move;
	u32 needed;
	u32 free;
	u32 reserved;
	u32 wiping;
	u32 held;
	u64 nr_returns;
	u64 wipe_progress;
};

/* Others can keep some memory on its way back for ever; a refusal must not wait for that. */
#define BUDDY_MAX_RETRIES 64

static inline bool buddy_may_wait_for_wipes(const struct buddy_request *request,
					    const struct buddy_supply *supply)
{
	return supply->wiping && request->nr_rounds < BUDDY_MAX_RETRIES;
}

struct buddy_supply buddy_request_supply(struct buddy_request *request);
bool buddy_request_retry(struct buddy_request *request);
void buddy_request_grant(struct buddy_request *request, struct ba_range room);
void buddy_request_refuse(struct buddy_request *request, int err);
void buddy_request_put(struct buddy_request *request);
int buddy_queue_add(struct buddy_client *client, struct buddy_request *request,
		    struct buddy_arena_alloc *args);
int buddy_queue_cancel(struct buddy_client *client, u64 handle);
struct buddy_request *buddy_queue_begin_turn(struct buddy_arena *arena);
void buddy_queue_end_turn(struct buddy_request *request, enum buddy_stage next);
void buddy_queue_init(struct buddy_arena *arena);
int buddy_tender_run(void *data);

#endif
