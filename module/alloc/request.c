// SPDX-License-Identifier: GPL-2.0-only
/* The caller's side of a request that has to wait. */
#include <linux/freezer.h>
#include <linux/slab.h>

#include "alloc/internal.h"

static void free_request(struct kref *ref)
{
	kvfree(container_of(ref, struct buddy_request, ref));
}

void buddy_request_put(struct buddy_request *request)
{
	kref_put(&request->ref, free_request);
}

static bool is_done(struct buddy_request *request)
{
	/* Pairs with the release in dequeue(), in queue.c. */
	return smp_load_acquire(&request->done);
}

/* As in poll(), a handler gives EINTR whatever SA_RESTART says. restart.c deals with a stop. */
static int await(struct buddy_request *request, struct buddy_arena_alloc *args)
{
	int err;

	if (request->want.wait == BUDDY_WAIT_FREEZABLE)
		err = wait_event_state(request->wait, is_done(request),
				       (TASK_KILLABLE | TASK_FREEZABLE));
	else if (request->want.wait == BUDDY_WAIT_KILLABLE)
		err = wait_event_killable(request->wait, is_done(request));
	else
		err = wait_event_interruptible(request->wait, is_done(request));
	if (err)
		buddy_request_refuse(request, -EINTR);

	if (!request->result) {
		args->bytes = request->args.bytes;
		args->offset = request->args.offset;
		args->phys = request->args.phys;
	}
	return request->result == -EINTR ? -ERESTARTNOHAND : request->result;
}

static struct buddy_request *alloc_request(u32 nr_entries)
{
	struct buddy_request *request;
	struct ba_layout layout = {};

	ba_bitmap_lay_out(NULL, &layout, nr_entries, NULL);
	request = kvzalloc(sizeof(*request) + layout.bytes, GFP_KERNEL_ACCOUNT);
	if (!request)
		return NULL;

	layout = (struct ba_layout){ .base = (char *)request->words, .zeroed = true };
	ba_bitmap_lay_out(&request->excluded, &layout, nr_entries, NULL);
	return request;
}

/**
 * buddy_request_submit() - queue a request at the caller's priority, and wait unless it is ASYNC
 * @client: whose it is
 * @want: which found no room; gets its start, if it has none
 * @args: gets the answer
 *
 * Context: may sleep.
 * Return: 0, or why it is refused.
 */
int buddy_request_submit(struct buddy_client *client, struct buddy_want *want,
			 struct buddy_arena_alloc *args)
{
	bool async = want->flags & BUDDY_ARENA_ALLOC_ASYNC;
	struct buddy_arena *arena = client->arena;
	struct buddy_request *request;
	int err;

	request = alloc_request(arena->table.length);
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
	want->since = want->since ?: ktime_get();
	request->want = *want;
	request->prio = buddy_current_prio();

	/* It will read its events for the answer, and this may need its own blocks to move. */
	if (async && data_race(client->unread_since))
		buddy_client_set_silent(client, false);

	err = buddy_queue_add(client, request, args);
	if (err == -EINPROGRESS)
		err = async ? 0 : await(request, args);
	buddy_request_put(request);
	return err;
}
