// SPDX-License-Identifier: GPL-2.0-only
/*
 * The requests that wait, and the thread that tends them. It serves those that fit again, ends those
 * that are late, and tells the mover and the wiper whom they work for. It never waits for a client,
 * so none of that happens any later for a plan being stuck.
 */
#include <linux/kthread.h>
#include <linux/slab.h>

#include "event.h"
#include "line.h"
#include "queue.h"
#include "serve.h"
#include "wipe.h"

/*
 * Each wake earns the tender a look at this many requests that stay in the queue. A longer queue is
 * gone through whole only when enough looks have been saved, at a deadline, or after a quiet spell.
 */
#define LOOKS_PER_WAKE 16
#define QUIET_MS 1

static void free_request(struct kref *ref)
{
	kvfree(container_of(ref, struct buddy_request, ref));
}

void buddy_request_put(struct buddy_request *request)
{
	kref_put(&request->ref, free_request);
}

static int urgency(const struct buddy_request *request)
{
	return buddy_urgency(request->prio);
}

static struct buddy_request *to_request(const struct rb_node *node)
{
	return rb_entry_safe(node, struct buddy_request, in_queue);
}

static bool more_urgent(struct rb_node *a, const struct rb_node *b)
{
	return to_request(a)->prio < to_request(b)->prio;
}

static int compare_urgency(const void *request, const struct rb_node *node)
{
	return urgency(request) - urgency(to_request(node));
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
static void pass_priorities_on(struct buddy_arena *arena)
{
	struct buddy_queue *queue = &arena->queue;
	struct buddy_request *first = buddy_line_next(queue);

	lockdep_assert_held(&queue->lock);
	/* Nice levels share a line, so the mover takes the best of them. */
	if (first)
		first = to_request(rb_find_first(first, &queue->requests.rb_root, compare_urgency));
	buddy_worker_want(&arena->mover.worker, BUDDY_FOR_REQUEST,
			  min(prio_of(first), prio_of(queue->turn)));
	buddy_worker_adjust(&arena->mover.worker);
	/* It has little to do, and holds a lock that ordinary threads lend no priority through. */
	first = to_request(rb_first_cached(&queue->requests));
	buddy_worker_want(&queue->worker, BUDDY_FOR_REQUEST,
			  min_t(int, prio_of(first), DEFAULT_PRIO));
	buddy_worker_adjust(&queue->worker);
}

/*
 * For the paths that the mover takes. An rt_mutex passes on no ordinary priority, so a mover that ran
 * below nice 0 with the lock would hold up every ordinary request on a busy machine.
 */
static void want_for_lock(struct buddy_arena *arena, int prio)
{
	struct buddy_worker *mover = &arena->mover.worker;

	if (current != mover->task)
		return;
	buddy_worker_want(mover, BUDDY_FOR_QUEUE, prio);
	buddy_worker_adjust(mover);
}

static void lock_queue(struct buddy_arena *arena)
{
	want_for_lock(arena, DEFAULT_PRIO);
	rt_mutex_lock(&arena->queue.lock);
}

static void unlock_queue(struct buddy_arena *arena)
{
	rt_mutex_unlock(&arena->queue.lock);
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
		.lent = arena->lending.lent,
		.over_limit = buddy_over_limit(arena, request->account, 0, 0),
		.can_move = arena->core->planner,
		.needed = ba_round(buddy_policy(arena), request->want.granules),
		.free = ba_free_granules(arena->core->space),
		.reserved = arena->mover.reserved_granules,
		.wiping = arena->table.granules_in[BUDDY_WIPING],
		.held = arena->table.granules_in[BUDDY_HELD],
		.nr_returns = arena->table.nr_returns,
		.wipe_progress = arena->wipes.progress,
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

	lockdep_assert_held(&arena->queue.lock);
	lockdep_assert_held(&arena->lock);
	arena->queue.length--;
	request->result = err;
	block->request = NULL;
	block->result = err;

	if (err) {
		buddy_note_refused(arena, &request->want, err);
		buddy_block_resize(block, 0);
		block->state = BUDDY_REFUSED;
	} else {
		block->owner->nr_pending--;
		buddy_block_resize(block, 0);
		block->state = BUDDY_LIVE;
		buddy_block_place(arena, block, room, buddy_index(&arena->table, block),
				  block->mobility, block->align_order);
		buddy_note_served(arena, &request->want, block, &request->args);
		arena->stats.served_after_moves += !!request->moved_bytes;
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

	lockdep_assert_held(&arena->queue.lock);
	if (request->stage == BUDDY_IN_LINE)
		buddy_line_leave(request);
	rb_erase_cached(&request->in_queue, &arena->queue.requests);
	/* Pairs with the acquire in await(), in request.c. */
	smp_store_release(&request->done, true);
	wake_up(&request->wait);
	buddy_event_signal(to_signal);

	if (request == arena->queue.turn)
		buddy_plan_cancel(arena);
	if (!arena->queue.length)
		buddy_wipes_demand(arena, 0, BUDDY_PRIO_NONE);
	pass_priorities_on(arena);
	buddy_request_put(request);
}

static void refuse_locked(struct buddy_request *request, int err)
{
	struct buddy_client *client;

	spin_lock(&request->arena->lock);
	client = conclude(request, (struct ba_range){}, err);
	spin_unlock(&request->arena->lock);
	dequeue(request, client);
}

static bool retry_locked(struct buddy_request *request)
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
		refuse_locked(request, err);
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
	done = request->done || retry_locked(request);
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
	arena->mover.reserved_granules -= room.granules;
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

static void open_handle(struct buddy_client *client, struct buddy_request *request)
{
	const struct buddy_want *want = &request->want;
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;

	block = buddy_handle_open(arena, client, BUDDY_WAITING, want->mobility,
				  want->core_flags & BA_ALIGN_MASK);
	block->request = request;
	buddy_block_resize(block, ba_round(buddy_policy(arena), want->granules));
	client->nr_pending++;

	request->block = block;
	request->deadline =
		ktime_add_ms(want->since, want->timeout_ms ?: arena->tunables.timeout_ms);
	arena->queue.length++;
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
static void route(struct buddy_request *request, const struct buddy_supply *supply, ktime_t now)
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

	rb_add_cached(&request->in_queue, &arena->queue.requests, more_urgent);
	arena->queue.first_deadline = min(arena->queue.first_deadline, request->deadline);
	request->stage = BUDDY_IN_LINE;
	buddy_line_join(request);
	route(request, &supply, request->want.since);
	kref_get(&request->ref);
	pass_priorities_on(arena);
	buddy_worker_wake(&arena->queue.worker);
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
	struct buddy_arena *arena = client->arena;
	int err;

	rt_mutex_lock(&arena->queue.lock);
	spin_lock(&arena->lock);
	err = buddy_serve(client, &request->want, args);
	if (err == -EAGAIN && client->nr_pending >= BUDDY_ARENA_MAX_PENDING)
		err = -ENFILE;

	if (err == -EAGAIN) {
		open_handle(client, request);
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
	rt_mutex_unlock(&arena->queue.lock);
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

	rt_mutex_lock(&arena->queue.lock);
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
		refuse_locked(request, -ECANCELED);
	rt_mutex_unlock(&arena->queue.lock);
	return err;
}

/* CMA's stall has no bound, so it does not count against a deadline that the caller did not choose. */
static bool is_late(struct buddy_request *request, ktime_t now)
{
	struct buddy_arena *arena = request->arena;

	if (ktime_before(now, request->deadline))
		return false;

	spin_lock(&arena->lock);
	if (arena->lending.lent && !request->want.timeout_ms)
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
	struct buddy_queue *queue = &arena->queue;
	struct buddy_request *request;

	lock_queue(arena);
	while ((request = buddy_line_next(queue)) && is_late(request, ktime_get()))
		refuse_locked(request, -ETIMEDOUT);
	if (request) {
		kref_get(&request->ref);
		set_stage(request, BUDDY_IN_TURN);
		request->last_turn = ++queue->nr_turns;
		request->account->line.last_turn = queue->nr_turns;
		queue->turn = request;
		WRITE_ONCE(arena->mover.cancelled, false);
		/* The others in line may be better off with wipes meanwhile. */
		if (queue->length > 1)
			buddy_worker_wake(&queue->worker);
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
	arena->queue.turn = NULL;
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
	if (arena->queue.length)
		buddy_worker_wake(&arena->queue.worker);
	pass_priorities_on(arena);
	unlock_queue(arena);
	buddy_request_put(request);
}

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
	struct buddy_request *turn = arena->queue.turn;
	struct buddy_supply supply;
	bool in_line;

	if (urgency(request) <= pass->first_claim && retry_locked(request))
		return false;
	if (is_late(request, pass->now)) {
		refuse_locked(request, -ETIMEDOUT);
		return false;
	}

	supply = buddy_request_supply(request);
	route(request, &supply, pass->now);
	pass->next_look = min(pass->next_look, request->deadline);
	if (request->stage == BUDDY_FOR_HOLDS) {
		pass->next_look = min(pass->next_look, request->settle_until);
		return true;
	}

	in_line = request->stage == BUDDY_IN_LINE;
	if (in_line && turn && urgency(request) < urgency(turn)) {
		buddy_plan_cancel(arena);
		turn = NULL;
	}
	if (!pass->wipes_wanted && supply.wiping &&
	    (request->stage == BUDDY_FOR_WIPES || (in_line && turn))) {
		pass->wipes_wanted = supply.needed;
		pass->wipes_prio = request->prio;
	}
	/* Once a plan has its room, what is still free is not needed until that plan has ended. */
	if (request->stage == BUDDY_FOR_WIPES || !turn || !READ_ONCE(arena->mover.claimed))
		pass->first_claim = min(pass->first_claim, urgency(request));
	return true;
}

/* Returns when to look again. */
static ktime_t tend_queue(struct buddy_arena *arena)
{
	struct pass pass = { ktime_get(), KTIME_MAX, BUDDY_PRIO_NONE };
	struct buddy_queue *queue = &arena->queue;
	struct rb_node *node, *next;
	u32 looks = LOOKS_PER_WAKE;

	rt_mutex_lock(&queue->lock);
	queue->saved_looks += LOOKS_PER_WAKE;
	if (queue->saved_looks >= queue->length || !ktime_before(pass.now, queue->next_pass))
		looks = U32_MAX;

	for (node = rb_first_cached(&queue->requests); node && looks; node = next) {
		next = rb_next(node);
		looks -= tend_request(to_request(node), &pass);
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
	pass_priorities_on(arena);
	if (!queue->turn && !hlist_empty(&queue->lines))
		buddy_worker_wake(&arena->mover.worker);
	rt_mutex_unlock(&queue->lock);
	return pass.next_look;
}

int buddy_tender_run(void *data)
{
	struct buddy_arena *arena = data;

	while (!kthread_should_stop())
		buddy_worker_sleep(&arena->queue.worker, tend_queue(arena));
	return 0;
}

void buddy_queue_init(struct buddy_arena *arena)
{
	rt_mutex_init(&arena->queue.lock);
}
