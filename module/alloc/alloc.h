/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Allocation: serving a request at once, or keeping it until that can be done
 *
 * A request that finds room is served under one hold of the arena's lock (alloc.c). One that does not is
 * refused at once if nothing could help. Otherwise it gets a WAITING handle and joins the queue
 * (request.c, queue.c), whether its caller sleeps for the answer or reads it as an event later.
 *
 * A waiting request is always in one stage, which says what it waits for. The tender (tender.c) is the
 * thread that serves those that fit again, refuses those that are late, and moves the others from stage
 * to stage. It passes their priorities on to the wiper and the mover. It never waits for a client, so
 * none of that happens any later for a plan being stuck.
 *
 * The mover takes one request at a time out of the line (line.c), for a turn. It ends the turn by
 * granting or refusing the request, or by naming its next stage.
 *
 * free.c ends handles, and the other uses that keep a block alive. The last one starts the wipe.
 *
 * Locks: queue->lock guards the queue, the users' lines, and every struct buddy_request.
 */
#ifndef BUDDY_ARENA_ALLOC_H
#define BUDDY_ARENA_ALLOC_H

#include "core/lib/bitmap.h"
#include "reclaim/reclaim.h"

/* What a request is waiting for. */
enum buddy_stage {
	BUDDY_IN_LINE, /* a turn with the mover */
	BUDDY_IN_TURN, /* the end of that turn */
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

struct buddy_queue {
	struct rt_mutex lock; /* see above */
	struct rb_root_cached requests; /* the most urgent first, and then the oldest */
	struct hlist_head lines;
	struct buddy_request *turn; /* the one that the mover has */
	u64 nr_turns;
	ktime_t first_deadline; /* or earlier */
	ktime_t next_pass; /* by when the tender looks at every request again */
	u32 saved_looks; /* earned since it last did */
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

/* For the mover, during the request's turn. The first three are called under the arena's lock. */
static inline void buddy_request_exclude(struct buddy_request *request, struct buddy_block *block,
					 bool held)
{
	ba_bitmap_set(&request->excluded, buddy_index(&request->arena->table, block));
	request->any_held |= held;
	buddy_block_blame(block, held);
}

static inline void buddy_request_note_move(struct buddy_request *request, u32 granules)
{
	request->moved_bytes += buddy_bytes(granules);
}

static inline void buddy_request_note_room(struct buddy_request *request)
{
	request->has_room = true;
}

static inline void buddy_request_readmit(struct buddy_request *request, u32 index)
{
	ba_bitmap_clear(&request->excluded, index);
}

static inline bool buddy_request_use_retry(struct buddy_request *request)
{
	return request->nr_retries++ < BUDDY_MAX_RETRIES;
}

/* alloc.c */
int buddy_check_request(const struct buddy_arena *arena, const struct buddy_arena_alloc *args);
int buddy_alloc(struct buddy_client *client, struct buddy_arena_alloc *args, ktime_t since,
		enum buddy_wait how);
long buddy_alloc_ioctl(struct buddy_client *client, struct buddy_arena_alloc __user *uarg);

/* restart.c */

/* No handle differs from its block's offset in just these bits. */
#define BUDDY_RESTART_MARK 0xb0dd7a5e6a17c3d9ULL

ktime_t buddy_restart_read(const struct buddy_arena_alloc *args);

/* When the timeout began, if @args is that of a call which is being restarted; else 0. */
static inline ktime_t buddy_restart_since(const struct buddy_arena_alloc *args)
{
	return (args->handle ^ args->offset) == BUDDY_RESTART_MARK ? buddy_restart_read(args) : 0;
}

long buddy_restart_note(struct buddy_arena_alloc __user *uarg, bool restarted, ktime_t since,
			int err);

/* free.c */
int buddy_free(struct buddy_client *client, u64 handle, bool defer);
struct buddy_sharing *buddy_use(struct buddy_client *client, u64 handle);
void buddy_unuse(struct buddy_sharing *sharing);
void buddy_client_close(struct buddy_client *client);

/* queue.c */
void buddy_queue_init(struct buddy_arena *arena);
struct buddy_request *buddy_queue_begin_turn(struct buddy_arena *arena);
void buddy_queue_end_turn(struct buddy_request *request, enum buddy_stage next);
struct buddy_supply buddy_request_supply(struct buddy_request *request);
bool buddy_request_retry(struct buddy_request *request);
void buddy_request_grant(struct buddy_request *request, struct ba_range room);
void buddy_request_refuse(struct buddy_request *request, int err);

/* tender.c */
int buddy_tender_run(void *data);

#endif
