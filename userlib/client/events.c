// SPDX-License-Identifier: MIT
/* Reading events, running callbacks and answering move requests. All of it holds the lock. */
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <time.h>
#include <unistd.h>

#include "client.h"
#include "unwind.h"

#define EVENTS_PER_READ 16
#define NS_PER_MS 1000000LL
#define NS_PER_S 1000000000LL
#define NO_DEADLINE (-1)

static void clear_eventfd(int fd)
{
	eventfd_t count;

	eventfd_read(fd, &count);
}

static void wake_waiters(struct buddyarena *arena)
{
	if (arena->polling)
		eventfd_write(arena->wake_fd, 1);
	pthread_cond_broadcast(&arena->changed);
}

static int reserve_queue(struct buddyarena *arena, size_t count)
{
	size_t capacity = 2 * (arena->nr_queued + count);
	struct buddy_arena_event *queue;

	if (arena->nr_queued + count <= arena->queue_capacity)
		return 0;
	queue = reallocarray(arena->queue, capacity, sizeof(*queue));
	if (!queue)
		return -ENOMEM;
	arena->queue = queue;
	arena->queue_capacity = capacity;
	return 0;
}

/* Returns how many events were added to the queue. */
static int read_events(struct buddyarena *arena)
{
	int err = reserve_queue(arena, EVENTS_PER_READ);
	ssize_t bytes;

	if (err)
		return err;
	/* Before the read, so that an event that comes after it leaves the eventfd readable. */
	clear_eventfd(arena->event_fd);
	do {
		bytes = read(arena->device_fd, arena->queue + arena->nr_queued,
			     EVENTS_PER_READ * sizeof(*arena->queue));
	} while (bytes < 0 && errno == EINTR);
	if (bytes < 0)
		return errno == EAGAIN ? 0 : -errno;
	arena->nr_queued += bytes / sizeof(*arena->queue);
	return bytes / sizeof(*arena->queue);
}

static bool has_queued(const struct buddyarena *arena, uint64_t handle)
{
	for (size_t i = 0; i < arena->nr_queued; i++)
		if (arena->queue[i].handle == handle)
			return true;
	return false;
}

static int answer_request(struct buddyarena *arena, struct bac_record *record, uint64_t serial,
			  int answer)
{
	struct buddy_arena_reply reply = { .handle = record->block.handle, .answer = answer };
	int err;

	/*
	 * The kernel applies a reply to the request that was read last. Once a later event has been
	 * read, that could be one which the owner has not seen; the event will release the owner.
	 */
	if (record->move_state != BAC_ASKED || record->serial != serial ||
	    has_queued(arena, reply.handle))
		return -ECANCELED;
	err = reserve_queue(arena, 1);
	if (err)
		return err;
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_REPLY, &reply);
	record->move_state = BAC_ANSWERED;
	if (!err && answer == BUDDYARENA_ACCEPT)
		return 0;
	if (!err)
		bac_note_refused_move(arena, record);

	/* The kernel owes this owner nothing, but the owner has stopped and waits for a word. */
	arena->queue[arena->nr_queued++] = (struct buddy_arena_event){
		.kind = BUDDY_ARENA_EVENT_MOVE_DROPPED,
		.handle = reply.handle,
	};
	eventfd_write(arena->event_fd, 1);
	wake_waiters(arena);
	return err;
}

/* Bring @record up to date and word the event for its owner, or return false if it is no news. */
static bool apply(struct buddyarena *arena, struct bac_record *record,
		  const struct buddy_arena_event *raw, struct buddyarena_event *event)
{
	*event = (struct buddyarena_event){
		.kind = raw->kind,
		.from_offset = raw->from_offset,
		.to_offset = raw->to_offset,
		.to_phys = raw->to_phys,
	};
	switch (raw->kind) {
	case BUDDY_ARENA_EVENT_MOVE_REQUESTED:
		record->move_state = BAC_ASKED;
		record->serial++;
		record->asked_offset = raw->to_offset;
		record->asked_phys = raw->to_phys;
		event->deadline_ns = raw->deadline_ns;
		break;
	case BUDDY_ARENA_EVENT_MOVE_DROPPED:
		if (record->move_state == BAC_RUNNING)
			return false;
		record->move_state = BAC_RUNNING;
		event->from_offset = record->block.offset;
		event->to_offset = record->asked_offset;
		event->to_phys = record->asked_phys;
		break;
	case BUDDY_ARENA_EVENT_MOVED:
		record->move_state = BAC_RUNNING;
		record->block.offset = raw->to_offset;
		record->block.phys = raw->to_phys;
		break;
	case BUDDY_ARENA_EVENT_ALLOCATED:
		record->pending = false;
		record->result = raw->result;
		event->result = raw->result;
		if (raw->result == -EBUSY)
			bac_note_busy(arena, record->own_refusals_before);
		if (!raw->result)
			bac_served(arena, record, raw->bytes, raw->to_offset, raw->to_phys);
		break;
	default:
		return false;
	}
	event->block = record->block;
	event->serial = record->serial;
	return true;
}

/* An event on its way to an owner. */
struct delivery {
	struct buddyarena *arena;
	struct bac_record *record;
	const struct buddyarena_event *event;
	bool ends_handle;
	bool called; /* the callback was entered, without the lock */
	bool returned;
	int answer;
};

/* An exception ends the callback as a refusal does. The callers' frames get the lock back too. */
static void end_delivery(struct delivery *delivery)
{
	struct buddyarena *arena = delivery->arena;
	struct bac_record *record = delivery->record;

	if (delivery->called) {
		pthread_mutex_lock(&arena->lock);
		arena->callback_depth--;
		record->in_callback = false;
		/* This thread will not read the events that are left, so the user's poll must fire. */
		if (!delivery->returned)
			eventfd_write(arena->event_fd, 1);
	}

	if (delivery->ends_handle)
		bac_record_unlink(arena, record);
	if (record->unlinked)
		free(record);
	else if (delivery->event->kind == BUDDYARENA_MOVE_REQUESTED &&
		 delivery->answer != BUDDYARENA_LATER && !record->ending)
		answer_request(arena, record, delivery->event->serial,
			       delivery->answer == BUDDYARENA_ACCEPT ? BUDDYARENA_ACCEPT :
								       BUDDYARENA_REFUSE);
	arena->nr_handled++;
	wake_waiters(arena);
}

static void deliver(struct buddyarena *arena, struct bac_record *record,
		    const struct buddyarena_event *event)
{
	struct delivery delivery BAC_FINALLY(end_delivery) = {
		.arena = arena,
		.record = record,
		.event = event,
		/* A hidden record is ended by the call that waits for it. */
		.ends_handle = event->result && !record->hidden,
		/* Nobody knows a hidden block's address, so nobody can mind a move. */
		.answer = record->hidden ? BUDDYARENA_ACCEPT : BUDDYARENA_REFUSE,
		.called = !record->hidden && record->callback,
	};

	record->ending = delivery.ends_handle;
	if (!delivery.called)
		return;
	record->in_callback = true;
	arena->calling_thread = pthread_self();
	arena->callback_depth++;
	pthread_mutex_unlock(&arena->lock);
	delivery.answer = record->callback(arena, event, record->context);
	delivery.returned = true;
}

/* Handle the oldest queued event whose block is not in its callback, if there is one. */
static bool handle_next(struct buddyarena *arena)
{
	for (size_t i = 0; i < arena->nr_queued; i++) {
		struct buddy_arena_event raw = arena->queue[i];
		struct bac_record *record = bac_record_find(arena, raw.handle);
		struct buddyarena_event event;

		if (record && record->in_callback)
			continue;
		if (record && !record->ending && record->move_state != BAC_RUNNING &&
		    raw.kind == BUDDY_ARENA_EVENT_MOVE_REQUESTED) {
			/* The end of the request before was replaced by this one's. */
			raw.kind = BUDDY_ARENA_EVENT_MOVE_DROPPED;
		} else {
			arena->nr_queued--;
			memmove(&arena->queue[i], &arena->queue[i + 1],
				(arena->nr_queued - i) * sizeof(raw));
		}
		if (record && !record->ending && apply(arena, record, &raw, &event))
			deliver(arena, record, &event);
		return true;
	}
	return false;
}

static int handle_all(struct buddyarena *arena)
{
	int count;

	/* That thread reads again after its callback, so the user's poll need not fire meanwhile. */
	if (bac_other_thread_calling(arena)) {
		clear_eventfd(arena->event_fd);
		return 0;
	}
	do {
		while (handle_next(arena))
			;
		count = read_events(arena);
	} while (count > 0);
	return count;
}

static int64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_S + now.tv_nsec;
}

static int poll_device(struct buddyarena *arena, int64_t deadline_ns)
{
	struct pollfd fds[] = {
		{ .fd = arena->device_fd, .events = POLLIN },
		{ .fd = arena->wake_fd, .events = POLLIN },
	};
	int timeout_ms = -1, err;

	if (deadline_ns != NO_DEADLINE) {
		int64_t left_ns = deadline_ns - now_ns();

		timeout_ms = left_ns > 0 ? (left_ns + NS_PER_MS - 1) / NS_PER_MS : 0;
	}
	arena->polling = true;
	pthread_mutex_unlock(&arena->lock);
	err = poll(fds, 2, timeout_ms) < 0 ? -errno : 0;
	pthread_mutex_lock(&arena->lock);
	arena->polling = false;
	if (fds[1].revents)
		clear_eventfd(arena->wake_fd);
	pthread_cond_broadcast(&arena->changed);
	return err;
}

static int sleep_once(struct buddyarena *arena, int64_t deadline_ns)
{
	struct timespec deadline = { deadline_ns / NS_PER_S, deadline_ns % NS_PER_S };

	if (!arena->polling && !bac_other_thread_calling(arena))
		return poll_device(arena, deadline_ns);
	if (deadline_ns == NO_DEADLINE)
		pthread_cond_wait(&arena->changed, &arena->lock);
	else
		pthread_cond_timedwait(&arena->changed, &arena->lock, &deadline);
	return 0;
}

int bac_wait(struct buddyarena *arena, bac_condition done, void *data, int timeout_ms)
{
	int64_t deadline_ns = timeout_ms < 0 ? NO_DEADLINE : now_ns() + timeout_ms * NS_PER_MS;
	int err;

	do {
		err = handle_all(arena);
		if (err || done(arena, data) ||
		    (deadline_ns != NO_DEADLINE && now_ns() >= deadline_ns))
			return err;
		err = sleep_once(arena, deadline_ns);
	} while (!err);
	return err == -EINTR ? 0 : err;
}

static bool handled_since(struct buddyarena *arena, void *nr_handled)
{
	return arena->nr_handled != *(uint64_t *)nr_handled;
}

static void unlock(pthread_mutex_t **lock)
{
	pthread_mutex_unlock(*lock);
}

static int dispatch(struct buddyarena *arena, int timeout_ms)
{
	pthread_mutex_t *lock BAC_FINALLY(unlock) = &arena->lock;
	uint64_t before, count;
	int err;

	pthread_mutex_lock(lock);
	before = arena->nr_handled;
	err = bac_wait(arena, handled_since, &before, timeout_ms);
	count = arena->nr_handled - before;
	if (err)
		return err;
	return count < INT_MAX ? (int)count : INT_MAX;
}

int buddyarena_dispatch(struct buddyarena *arena, int timeout_ms)
{
	return arena ? dispatch(arena, timeout_ms) : -EFAULT;
}

int buddyarena_reply(struct buddyarena *arena, const struct buddyarena_event *request, int answer)
{
	struct bac_record *record;
	int err;

	if (!request)
		return -EFAULT;
	if (request->kind != BUDDYARENA_MOVE_REQUESTED ||
	    (answer != BUDDYARENA_ACCEPT && answer != BUDDYARENA_REFUSE))
		return -EINVAL;
	err = bac_lock_record(arena, request->block.handle, NULL, &record);
	if (err)
		return err;
	err = answer_request(arena, record, request->serial, answer);
	pthread_mutex_unlock(&arena->lock);
	return err;
}

int buddyarena_fd(struct buddyarena *arena)
{
	return arena ? arena->event_fd : -EFAULT;
}
