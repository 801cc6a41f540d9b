// SPDX-License-Identifier: GPL-2.0-only
/* The requests that wait: adding them, their stages, the mover's turns, and ending them. */
#include "alloc/internal.h"

static bool more_urgent(struct rb_node *a, const struct rb_node *b)
{
	return buddy_queued_request(a)->prio < buddy_queued_request(b)->prio;
}

static int compare_urgency(const void *request, const struct rb_node *node)
{
	return buddy_request_urgency(request) - buddy_request_urgency(buddy_queued_request(node));
}

static int prio_of(const struct buddy_request *request)
{
	return request ? request->prio : BUDDY_PRIO_NONE;
}

static void set_stage(struct buddy_request *request, enum buddy_stage stage)
{
	if (request->stage == stage)
		return;
	if (request->stage == BUDDY_IN_LINE)
		buddy_line_leave(request);
	request->stage = stage;
	if (stage == BUDDY_IN_LINE)
		buddy_line_join(request);
}

/* The tender works for every request, and the mover for those in line and the one that it has. */
void buddy_queue_pass_priorities_on(struct buddy_arena *arena)
{
	struct buddy_queue *queue = arena->parts.queue;
	struct buddy_request *first = buddy_line_next(queue);

	lockdep_assert_held(&queue->lock);
	/* Nice levels share a line, so the mover takes the best of them. */
	if (first)
		first = buddy_queued_request(
			rb_find_first(first, &queue->requests.rb_root, compare_urgency));
	buddy_worker_want(&arena->mover, BUDDY_FOR_REQUEST,
			  min(prio_of(first), prio_of(queue->turn)));
	buddy_worker_adjust(&arena->mover);
	/* It has little to do, and holds a lock that ordinary threads pass no priority through. */
	first = buddy_queued_request(rb_first_cached(&queue->requests));
	buddy_worker_want(&arena->tender, BUDDY_FOR_REQUEST,
			  min_t(int, prio_of(first), DEFAULT_PRIO));
	buddy_worker_adjust(&arena->tender);
}

/*
 * For the paths that the mover takes. An rt_mutex passes on no ordinary priority, so a mover that ran
 * below nice 0 with the lock would hold up every ordinary request on a busy machine.
 */
static void want_for_lock(struct buddy_arena *arena, int prio)
{
	struct buddy_worker *mover = &arena->mover;

	if (current != mover->task)
		return;
	buddy_worker_want(mover, BUDDY_FOR_QUEUE, prio);
	buddy_worker_adjust(mover);
}

static void lock_queue(struct buddy_arena *arena)
{
	want_for_lock(arena, DEFAULT_PRIO);
	rt_mutex_lock(&arena->parts.queue->lock);
}

static void unlock_queue(struct buddy_arena *arena)
{
	rt_mutex_unlock(&arena->parts.queue->lock);
	want_for_lock(arena, BUDDY_PRIO_NONE);
}

/**
 * buddy_request_supply() - look at the memory that a request could get
 * @request: the request
 *
 * Context: takes the arena's lock.
 * Return: how it stood at one moment.
 */
struct buddy_supply buddy_request_supply(struct buddy_request *request)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_supply supply;

	spin_lock(&arena->lock);
	supply = (struct buddy_supply){
		.lent = arena->lent,
		.over_limit = buddy_over_limit(arena, request->account, 0, 0),
		.can_move = arena->core->planner,
		.needed = ba_round(buddy_policy(arena), request->want.granules),
		.free = ba_free_granules(arena->core->space),
		.reserved = arena->plan.reserved_granules,
		.wiping = arena->table.granules_in[BUDDY_WIPING],
		.held = arena->table.granules_in[BUDDY_HELD],
		.nr_returns = arena->table.nr_returns,
		.wipe_progress = arena->parts.reclaim->wipes.progress,
	};
	spin_unlock(&arena->lock);
	return supply;
}

/* Give the request's handle its room, or its error. Returns the client to signal, if any. */
static struct buddy_client *conclude(struct buddy_request *request, struct ba_range room, int err)
{
	bool async = request->want.flags & BUDDY_ARENA_ALLOC_ASYNC;
	struct buddy_arena *arena = request->arena;
	struct buddy_block *block = request->block;

	lockdep_assert_held(&arena->parts.queue->lock);
	lockdep_assert_held(&arena->lock);
	request->result = err;
	if (err) {
		buddy_note_refused(arena, &request->want, err);
		buddy_block_refuse(arena, block, err);
	} else {
		buddy_block_grant(arena, block, room);
		buddy_note_served(arena, &request->want, block, &request->args);
		buddy_count(arena, BUDDY_STAT_SERVED_AFTER_MOVES, !!request->moved_bytes);
	}
	buddy_arena_changed(arena);

	if (async && err != -ECANCELED)
		return buddy_event_post(block, BUDDY_ARENA_EVENT_ALLOCATED);
	if (err) {
		buddy_handle_close(arena, block);
		buddy_block_recycle(arena, block);
	}
	return NULL;
}

/* Follows conclude(), once the arena's lock has been dropped. */
static void dequeue(struct buddy_request *request, struct buddy_client *to_signal)
{
	struct buddy_arena *arena = request->arena;

	lockdep_assert_held(&arena->parts.queue->lock);
	if (request->stage == BUDDY_IN_LINE)
		buddy_line_leave(request);
	rb_erase_cached(&request->in_queue, &arena->parts.queue->requests);
	/* Pairs with the acquire in await(), in request.c. */
	smp_store_release(&request->done, true);
	wake_up(&request->wait);
	buddy_event_signal(to_signal);

	if (request == arena->parts.queue->turn)
		buddy_plan_cancel(arena);
	if (!arena->table.nr_waiting)
		buddy_wipes_demand(arena, 0, BUDDY_PRIO_NONE);
	buddy_queue_pass_priorities_on(arena);
	buddy_request_put(request);
}

void buddy_queue_refuse(struct buddy_request *request, int err)
{
	struct buddy_client *client;

	spin_lock(&request->arena->lock);
	client = conclude(request, (struct ba_range){}, err);
	spin_unlock(&request->arena->lock);
	dequeue(request, client);
}

bool buddy_queue_retry(struct buddy_request *request)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_client *client = NULL;
	struct ba_range room = {};

	spin_lock(&arena->lock);
	if (!request->has_room && !buddy_memory_unready(arena) &&
	    !buddy_over_limit(arena, request->account, 0, 0))
		room = buddy_find_room(arena, &request->want);
	if (room.granules)
		client = conclude(request, room, 0);
	spin_unlock(&arena->lock);

	if (room.granules)
		dequeue(request, client);
	return room.granules;
}

/**
 * buddy_request_refuse() - end a request with an error, unless it has ended
 * @request: which the caller has a reference to
 * @err: why
 *
 * Context: may sleep. Takes the queue's lock.
 */
void buddy_request_refuse(struct buddy_request *request, int err)
{
	lock_queue(request->arena);
	if (!request->done)
		buddy_queue_refuse(request, err);
	unlock_queue(request->arena);
}

/**
 * buddy_request_retry() - serve a request if there is room now
 * @request: which the caller has a reference to
 *
 * Context: may sleep. Takes the queue's lock.
 * Return: whether it has ended, in any way.
 */
bool buddy_request_retry(struct buddy_request *request)
{
	bool done;

	lock_queue(request->arena);
	done = request->done || buddy_queue_retry(request);
	unlock_queue(request->arena);
	return done;
}

/**
 * buddy_request_grant() - hand over the room that a plan has made, or free it if nobody waits
 * @request: whose turn it is
 * @room: which the mover has reserved
 *
 * Context: the mover. Takes the queue's lock.
 */
void buddy_request_grant(struct buddy_request *request, struct ba_range room)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_client *client = NULL;

	lock_queue(arena);
	spin_lock(&arena->lock);
	buddy_plan_release(arena, room.granules);
	if (request->done) {
		ba_give(arena->core->space, room);
		buddy_arena_changed(arena);
	} else {
		client = conclude(request, room, 0);
	}
	spin_unlock(&arena->lock);

	if (!request->done)
		dequeue(request, client);
	unlock_queue(arena);
}

/* Each round waits for twice as much, so a request that needs many wipes is not planned for each. */
static void wait_for_wipes(struct buddy_request *request, const struct buddy_supply *supply)
{
	u64 granules = (u64)supply->needed << min(request->nr_rounds, 31U);

	request->wipe_goal = supply->wipe_progress + min_t(u64, granules, supply->wiping);
	request->nr_rounds++;
	set_stage(request, BUDDY_FOR_WIPES);
}

/* Decide what a request that does not fit waits for next. */
void buddy_queue_route(struct buddy_request *request, const struct buddy_supply *supply,
		       ktime_t now)
{
	bool only_wipes_help = supply->over_limit || !supply->can_move ||
			       supply->free + supply->reserved < supply->needed;

	if (request->stage == BUDDY_IN_TURN ||
	    (request->stage == BUDDY_FOR_HOLDS && ktime_before(now, request->settle_until)) ||
	    (request->stage == BUDDY_FOR_WIPES && supply->wiping &&
	     supply->wipe_progress < request->wipe_goal))
		return;

	if (only_wipes_help && buddy_may_wait_for_wipes(request, supply))
		wait_for_wipes(request, supply);
	else
		set_stage(request, BUDDY_IN_LINE);
}

static void enqueue(struct buddy_arena *arena, struct buddy_request *request)
{
	struct buddy_supply supply = buddy_request_supply(request);

	rb_add_cached(&request->in_queue, &arena->parts.queue->requests, more_urgent);
	arena->parts.queue->first_deadline =
		min(arena->parts.queue->first_deadline, request->deadline);
	request->stage = BUDDY_IN_LINE;
	buddy_line_join(request);
	buddy_queue_route(request, &supply, request->want.since);
	kref_get(&request->ref);
	buddy_queue_pass_priorities_on(arena);
}

/**
 * buddy_queue_add() - have a request wait, unless it can be answered after all
 * @client: whose it is
 * @request: new
 * @args: gets the block, or the handle of the request
 *
 * Context: may sleep. Takes the queue's lock.
 * Return: -EINPROGRESS if it is in the queue, 0 if it has been served, or why it is refused.
 */
int buddy_queue_add(struct buddy_client *client, struct buddy_request *request,
		    struct buddy_arena_alloc *args)
{
	const struct buddy_want *want = &request->want;
	struct buddy_arena *arena = client->arena;
	int err;

	rt_mutex_lock(&arena->parts.queue->lock);
	spin_lock(&arena->lock);
	err = buddy_serve(client, want, args);
	if (err == -EAGAIN && client->nr_pending >= BUDDY_ARENA_MAX_PENDING)
		err = -ENFILE;

	if (err == -EAGAIN) {
		request->block = buddy_block_wait(client, want, request);
		request->deadline =
			ktime_add_ms(want->since, want->timeout_ms ?: arena->tunables.timeout_ms);
		args->handle = request->block->handle;
		args->bytes = 0;
		args->offset = 0;
		args->phys = BUDDY_ARENA_NO_PHYS;
		err = -EINPROGRESS;
	} else if (err) {
		buddy_note_refused(arena, &request->want, err);
	}
	spin_unlock(&arena->lock);

	if (err == -EINPROGRESS)
		enqueue(arena, request);
	rt_mutex_unlock(&arena->parts.queue->lock);

	/* Only now, or the tender would preempt a caller of low priority that has the lock. */
	if (err == -EINPROGRESS)
		buddy_worker_wake(&arena->tender);
	return err;
}

/**
 * buddy_queue_cancel() - end a handle that has no memory
 * @client: whose it should be
 * @handle: from userspace
 *
 * Context: may sleep. Takes the queue's lock.
 * Return: 0, -EEXIST if it has been given memory meanwhile, or why there is no such handle.
 */
int buddy_queue_cancel(struct buddy_client *client, u64 handle)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_request *request = NULL;
	struct buddy_block *block;
	int err = 0;

	rt_mutex_lock(&arena->parts.queue->lock);
	spin_lock(&arena->lock);
	block = buddy_handle_find(client, handle);
	if (IS_ERR(block)) {
		err = PTR_ERR(block);
	} else if (block->state == BUDDY_WAITING) {
		request = block->request;
	} else if (block->state == BUDDY_REFUSED) {
		buddy_handle_close(arena, block);
		buddy_block_recycle(arena, block);
	} else {
		err = -EEXIST;
	}
	spin_unlock(&arena->lock);

	if (request)
		buddy_queue_refuse(request, -ECANCELED);
	rt_mutex_unlock(&arena->parts.queue->lock);
	return err;
}

/* CMA's stall has no bound, so it does not count against a deadline that the caller did not choose. */
bool buddy_queue_is_late(struct buddy_request *request, ktime_t now)
{
	struct buddy_arena *arena = request->arena;

	if (ktime_before(now, request->deadline))
		return false;

	spin_lock(&arena->lock);
	if (arena->lent && !request->want.timeout_ms)
		request->deadline = ktime_add_ms(now, arena->tunables.timeout_ms);
	spin_unlock(&arena->lock);
	return !ktime_before(now, request->deadline);
}

/**
 * buddy_queue_begin_turn() - choose the request that the mover works for next
 * @arena: the arena
 *
 * Context: the mover. Takes the queue's lock.
 * Return: the most urgent that is in line, with a reference, or NULL.
 */
struct buddy_request *buddy_queue_begin_turn(struct buddy_arena *arena)
{
	struct buddy_queue *queue = arena->parts.queue;
	struct buddy_request *request;

	lock_queue(arena);
	while ((request = buddy_line_next(queue)) && buddy_queue_is_late(request, ktime_get()))
		buddy_queue_refuse(request, -ETIMEDOUT);
	if (request) {
		kref_get(&request->ref);
		set_stage(request, BUDDY_IN_TURN);
		request->last_turn = ++queue->nr_turns;
		request->account->line.last_turn = queue->nr_turns;
		queue->turn = request;
		buddy_plan_start(arena);
		/* The others in line may be better off with wipes meanwhile. */
		if (arena->table.nr_waiting > 1)
			buddy_worker_wake(&arena->tender);
	}
	unlock_queue(arena);
	return request;
}

/**
 * buddy_queue_end_turn() - take a request back from the mover, with the reference that it had
 * @request: from buddy_queue_begin_turn()
 * @next: what it waits for now, unless it has ended
 *
 * Context: the mover. Takes the queue's lock.
 */
void buddy_queue_end_turn(struct buddy_request *request, enum buddy_stage next)
{
	struct buddy_arena *arena = request->arena;
	struct buddy_supply supply;

	lock_queue(arena);
	arena->parts.queue->turn = NULL;
	if (!request->done) {
		set_stage(request, next);
		if (next == BUDDY_FOR_WIPES) {
			supply = buddy_request_supply(request);
			wait_for_wipes(request, &supply);
		} else if (next == BUDDY_FOR_HOLDS) {
			request->settle_until =
				ktime_add_ms(ktime_get(), BIT(request->nr_settles++));
		}
	}
	if (arena->table.nr_waiting)
		buddy_worker_wake(&arena->tender);
	buddy_queue_pass_priorities_on(arena);
	unlock_queue(arena);
	buddy_request_put(request);
}

void buddy_queue_init(struct buddy_arena *arena)
{
	rt_mutex_init(&arena->parts.queue->lock);
}
