// SPDX-License-Identifier: GPL-2.0-only
/*
 * The queue of requests that wait. One worker serves those that fit again and ends those that are
 * late. It never waits for a client, so neither happens any later for a plan being stuck.
 */
#include <linux/slab.h>

#include "request.h"

static void free_request(struct kref *ref)
{
	kvfree(container_of(ref, struct buddy_request, ref));
}

void buddy_request_put(struct buddy_request *request)
{
	kref_put(&request->ref, free_request);
}

/* Have the queue looked at, because it or the free memory has changed. */
void buddy_queue_kick(struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	if (arena->nr_waiting)
		mod_delayed_work(arena->wq, &arena->queue_work, 0);
}

/* Settle the request's handle. Returns the client to signal, if any. */
static struct buddy_client *settle(struct buddy_request *request, struct ba_range room, int err)
{
	bool async = request->want.flags & BUDDY_ARENA_ALLOC_ASYNC;
	struct buddy_arena *arena = request->arena;
	struct buddy_block *block = request->block;

	lockdep_assert_held(&arena->queue_lock);
	lockdep_assert_held(&arena->lock);
	arena->nr_waiting--;
	request->result = err;
	block->result = err;

	if (err) {
		buddy_note_refused(arena, &request->want, err);
		buddy_block_resize(block, 0);
		block->state = BUDDY_REFUSED;
	} else {
		block->client->nr_pending--;
		buddy_block_place(arena, block, room);
		buddy_note_served(arena, &request->want, block, &request->args);
		arena->stats.served_after_moves += !!request->moved_bytes;
	}

	if (async && err != -ECANCELED)
		return buddy_event_post(block, BUDDY_ARENA_EVENT_ALLOCATED);
	if (err) {
		buddy_handle_close(block);
		buddy_block_recycle(arena, block);
	}
	return NULL;
}

/* Follows settle(), once the arena's lock has been dropped. */
static void dequeue(struct buddy_request *request, struct buddy_client *to_signal)
{
	lockdep_assert_held(&request->arena->queue_lock);
	list_del(&request->link);
	WRITE_ONCE(request->done, true);
	wake_up(&request->wait);
	wake_up(&request->arena->mover_wait);
	buddy_event_signal(to_signal);
	buddy_request_put(request);
}

static void refuse_locked(struct buddy_request *request, int err)
{
	struct buddy_client *client;

	spin_lock(&request->arena->lock);
	client = settle(request, (struct ba_range){}, err);
	spin_unlock(&request->arena->lock);
	dequeue(request, client);
}

static bool retry_locked(struct buddy_request *request)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_client *client = NULL;
	struct ba_range room = {};

	spin_lock(&arena->lock);
	if (!request->has_room && !buddy_over_limit(arena, request->account, 0, 0))
		room = ba_alloc(arena->core->space, request->want.granules,
				request->want.core_flags);
	if (room.granules)
		client = settle(request, room, 0);
	spin_unlock(&arena->lock);

	if (room.granules)
		dequeue(request, client);
	return room.granules;
}

void buddy_request_refuse(struct buddy_request *request, int err)
{
	mutex_lock(&request->arena->queue_lock);
	if (!request->done)
		refuse_locked(request, err);
	mutex_unlock(&request->arena->queue_lock);
}

/* Serve the request if there is room now. Returns whether it has ended, in any way. */
bool buddy_request_retry(struct buddy_request *request)
{
	bool done;

	mutex_lock(&request->arena->queue_lock);
	done = request->done || retry_locked(request);
	mutex_unlock(&request->arena->queue_lock);
	return done;
}

/* Hand over the reserved room that a plan has made, or free it if nobody waits any more. */
void buddy_request_grant(struct buddy_request *request, struct ba_range room)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_client *client = NULL;

	mutex_lock(&arena->queue_lock);
	spin_lock(&arena->lock);
	arena->reserved_granules -= room.granules;
	if (request->done)
		ba_give(arena->core->space, room);
	else
		client = settle(request, room, 0);
	buddy_queue_kick(arena);
	spin_unlock(&arena->lock);

	if (!request->done)
		dequeue(request, client);
	mutex_unlock(&arena->queue_lock);
}

/* End a handle that has no memory. Returns -EEXIST if it has been given some meanwhile. */
int buddy_request_cancel(struct buddy_client *client, u64 handle)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_request *request = NULL;
	struct buddy_block *block;
	int err = 0;

	mutex_lock(&arena->queue_lock);
	spin_lock(&arena->lock);
	block = buddy_handle_find(client, handle);
	if (IS_ERR(block)) {
		err = PTR_ERR(block);
	} else if (block->state == BUDDY_WAITING) {
		request = block->request;
	} else if (block->state == BUDDY_REFUSED) {
		buddy_handle_close(block);
		buddy_block_recycle(arena, block);
	} else {
		err = -EEXIST;
	}
	spin_unlock(&arena->lock);

	if (request)
		refuse_locked(request, -ECANCELED);
	mutex_unlock(&arena->queue_lock);
	return err;
}

/*
 * The mover's next request, with a reference. Users take turns, and so do each user's requests, so
 * that nobody gains by queueing many.
 */
struct buddy_request *buddy_queue_next(struct buddy_arena *arena)
{
	struct buddy_request *request, *next = NULL;

	mutex_lock(&arena->queue_lock);
	list_for_each_entry(request, &arena->queue, link) {
		if ((!next || request->account->last_turn < next->account->last_turn) &&
		    buddy_wiped_through(arena, request->wipe_ticket))
			next = request;
	}
	if (next) {
		kref_get(&next->ref);
		next->account->last_turn = ++arena->nr_turns;
		list_move_tail(&next->link, &arena->queue);
	}
	mutex_unlock(&arena->queue_lock);
	return next;
}

static void tend_queue(struct work_struct *work)
{
	struct buddy_arena *arena = container_of(work, struct buddy_arena, queue_work.work);
	struct buddy_request *request, *tmp;
	ktime_t now = ktime_get(), soonest = KTIME_MAX;

	mutex_lock(&arena->queue_lock);
	list_for_each_entry_safe(request, tmp, &arena->queue, link) {
		cond_resched();
		if (retry_locked(request))
			continue;
		if (ktime_before(now, request->deadline))
			soonest = min(soonest, request->deadline);
		else
			refuse_locked(request, -ETIMEDOUT);
	}

	if (soonest != KTIME_MAX) {
		queue_delayed_work(arena->wq, &arena->queue_work,
				   msecs_to_jiffies(ktime_ms_delta(soonest, now)) + 1);
		queue_work(arena->wq, &arena->mover_work);
	}
	mutex_unlock(&arena->queue_lock);
}

void buddy_queue_init(struct buddy_arena *arena)
{
	mutex_init(&arena->queue_lock);
	INIT_LIST_HEAD(&arena->queue);
	INIT_DELAYED_WORK(&arena->queue_work, tend_queue);
}

static void enqueue(struct buddy_client *client, struct buddy_request *request)
{
	const struct buddy_want *want = &request->want;
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block = buddy_handle_open(client, want);

	block->state = BUDDY_WAITING;
	block->request = request;
	buddy_block_resize(block, ba_round(buddy_policy(arena), want->granules));
	client->nr_pending++;

	request->block = block;
	request->deadline = ktime_add_ms(want->since ?: ktime_get(),
					 want->timeout_ms ?: arena->tunables.timeout_ms);
	request->wipe_ticket = arena->last_wipe_ticket;
	kref_get(&request->ref);
	list_add_tail(&request->link, &arena->queue);
	arena->nr_waiting++;
	buddy_queue_kick(arena);
}

/* Returns -EINPROGRESS if the request is now in the queue. */
static int admit(struct buddy_client *client, struct buddy_request *request,
		 struct buddy_arena_alloc *args)
{
	struct buddy_arena *arena = client->arena;
	int err;

	mutex_lock(&arena->queue_lock);
	spin_lock(&arena->lock);
	/* The lock was dropped to allocate the request, so everything is checked again. */
	err = buddy_try_alloc(client, &request->want, args);
	if (err == -EAGAIN && client->nr_pending >= BUDDY_ARENA_MAX_PENDING)
		err = -ENFILE;

	if (err == -EAGAIN) {
		enqueue(client, request);
		args->handle = request->block->handle;
		args->bytes = 0;
		args->offset = 0;
		args->phys = BUDDY_ARENA_NO_PHYS;
		err = -EINPROGRESS;
	} else if (err) {
		buddy_note_refused(arena, &request->want, err);
	}
	spin_unlock(&arena->lock);
	mutex_unlock(&arena->queue_lock);
	return err;
}

/* A restart begins the timeout again, so a handler, which could be periodic, gives EINTR. */
static int await(struct buddy_request *request, struct buddy_arena_alloc *args)
{
	int err;

	if (request->want.killable)
		err = wait_event_killable(request->wait, READ_ONCE(request->done));
	else
		err = wait_event_interruptible_hrtimeout(request->wait, READ_ONCE(request->done),
							 buddy_time_left(request->deadline));

	/* This does nothing to a request that has ended, but its lock orders the reads below. */
	buddy_request_refuse(request, err == -ETIME ? -ETIMEDOUT : -EINTR);
	if (!request->result)
		*args = request->args;
	return request->result == -EINTR ? -ERESTARTNOHAND : request->result;
}

int buddy_request_submit(struct buddy_client *client, const struct buddy_want *want,
			 struct buddy_arena_alloc *args)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_request *request;
	int err;

	request = kvzalloc(struct_size(request, excluded, BITS_TO_LONGS(arena->max_blocks)),
			   GFP_KERNEL_ACCOUNT);
	if (!request) {
		spin_lock(&arena->lock);
		buddy_note_refused(arena, want, -ENOMEM);
		spin_unlock(&arena->lock);
		return -ENOMEM;
	}

	kref_init(&request->ref);
	init_waitqueue_head(&request->wait);
	request->arena = arena;
	request->account = client->account;
	request->want = *want;
	request->args = *args;

	err = admit(client, request, args);
	if (err == -EINPROGRESS)
		err = want->flags & BUDDY_ARENA_ALLOC_ASYNC ? 0 : await(request, args);
	buddy_request_put(request);
	return err;
}
