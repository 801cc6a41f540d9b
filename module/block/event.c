// SPDX-License-Identifier: GPL-2.0-only
/*
 * Events. They are not stored apart: a block notes which kinds wait, and the rest is read from the
 * block on delivery. So posting one needs no memory and cannot fail.
 */
#include <linux/poll.h>
#include <linux/uaccess.h>

#include "block/internal.h"

#define KIND_BITS 3
#define KIND_MASK GENMASK(KIND_BITS - 1, 0)

static u16 without_kind(u16 events, unsigned int kind)
{
	unsigned int shift = 0;
	u16 rest = 0;

	for (; events; events >>= KIND_BITS) {
		if ((events & KIND_MASK) != kind) {
			rest |= (events & KIND_MASK) << shift;
			shift += KIND_BITS;
		}
	}
	return rest;
}

bool buddy_event_waits(const struct buddy_block *block, unsigned int kind)
{
	return without_kind(block->events, kind) != block->events;
}

/**
 * buddy_event_post() - leave an event for a block's owner, if it still has one
 * @block: the block
 * @kind: BUDDY_ARENA_EVENT_*
 *
 * Context: the arena's lock is held.
 * Return: what to pass to buddy_event_signal() once that has been dropped.
 */
struct buddy_client *buddy_event_post(struct buddy_block *block, unsigned int kind)
{
	struct buddy_client *client = block->owner;
	struct buddy_table *table = &client->arena->table;
	u16 others;

	lockdep_assert_held(&client->arena->lock);
	if (!block->open)
		return NULL;

	if (!block->events) {
		buddy_handle_unchain(client->arena, block, &client->quiet);
		buddy_chain_append(table, &client->eventful, block);
	}
	others = without_kind(block->events, kind);
	block->events = others | kind << roundup(fls(others), KIND_BITS);
	kref_get(&client->ref);
	return client;
}

/**
 * buddy_event_signal() - wake those who wait for a client's events
 * @client: from buddy_event_post()
 *
 * Context: process context. A client decides how many waiters it has, so no spinlock is held.
 */
void buddy_event_signal(struct buddy_client *client)
{
	if (!client)
		return;

	wake_up_interruptible_poll(&client->event_wait, EPOLLIN | EPOLLRDNORM);
	rt_mutex_lock(&client->eventfd_lock);
	if (client->eventfd)
		buddy_eventfd_signal(client->eventfd);
	rt_mutex_unlock(&client->eventfd_lock);
	buddy_client_put(client);
}

static bool has_events(struct buddy_client *client)
{
	bool any;

	spin_lock(&client->arena->lock);
	any = !buddy_chain_empty(&client->eventful);
	spin_unlock(&client->arena->lock);
	return any;
}

/**
 * buddy_set_eventfd() - replace the eventfd that tells of a client's events
 * @client: the client
 * @fd: the caller's descriptor, or -1 for none
 *
 * Context: process context. Takes client->eventfd_lock.
 * Return: 0 or -EBADF.
 */
int buddy_set_eventfd(struct buddy_client *client, int fd)
{
	struct eventfd_ctx *eventfd = NULL;

	if (fd != -1) {
		eventfd = eventfd_ctx_fdget(fd);
		if (IS_ERR(eventfd))
			return -EBADF;
	}

	rt_mutex_lock(&client->eventfd_lock);
	swap(client->eventfd, eventfd);
	if (client->eventfd && has_events(client))
		buddy_eventfd_signal(client->eventfd);
	rt_mutex_unlock(&client->eventfd_lock);

	if (eventfd)
		eventfd_ctx_put(eventfd);
	return 0;
}

static void describe(const struct buddy_block *block, struct buddy_arena_event *event)
{
	u32 now = block->range.offset, from = now, to = block->ask_to;

	*event = (struct buddy_arena_event){
		.kind = block->events & KIND_MASK,
		.handle = block->handle,
		.to_phys = BUDDY_ARENA_NO_PHYS,
	};
	if (block->state == BUDDY_REFUSED) {
		event->result = block->result;
		return;
	}

	switch (event->kind) {
	case BUDDY_ARENA_EVENT_MOVE_REQUESTED:
		event->deadline_ns = ktime_to_ns(block->owner->ask_deadline);
		break;
	case BUDDY_ARENA_EVENT_MOVED:
		from = block->moved_from;
		to = now;
		break;
	case BUDDY_ARENA_EVENT_ALLOCATED:
		to = buddy_event_waits(block, BUDDY_ARENA_EVENT_MOVED) ? block->moved_from : now;
		from = to;
		break;
	}
	event->bytes = buddy_bytes(block->range.granules);
	event->from_offset = buddy_bytes(from);
	event->to_offset = buddy_bytes(to);
	event->to_phys = buddy_phys(block->owner, to);
}

static void consume(struct buddy_arena *arena, struct buddy_block *block)
{
	if (block->state == BUDDY_REFUSED) {
		buddy_handle_close(arena, block);
		buddy_block_recycle(arena, block);
		return;
	}

	block->events >>= KIND_BITS;
	if (!block->events) {
		buddy_handle_unchain(arena, block, &block->owner->eventful);
		buddy_chain_append(&arena->table, &block->owner->quiet, block);
	}
}

/* Copying and consuming are one step, so that a bad pointer loses no event. */
static int deliver_nofault(struct buddy_client *client, void __user *buf)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_arena_event event;
	struct buddy_block *block;
	int err = -EAGAIN;

	spin_lock(&arena->lock);
	block = buddy_chain_first(&arena->table, &client->eventful);
	if (block) {
		describe(block, &event);
		err = copy_to_user_nofault(buf, &event, sizeof(event));
		if (!err)
			consume(arena, block);
	}
	spin_unlock(&arena->lock);
	return err;
}

static int deliver(struct buddy_client *client, void __user *buf)
{
	int err;

	while ((err = deliver_nofault(client, buf)) == -EFAULT) {
		if (clear_user(buf, sizeof(struct buddy_arena_event)))
			break;
		if (fatal_signal_pending(current))
			return -EINTR;
	}
	return err;
}

ssize_t buddy_event_read(struct file *file, char __user *buf, size_t count, loff_t *pos)
{
	const size_t size = sizeof(struct buddy_arena_event);
	struct buddy_client *client = file->private_data;
	size_t done = 0;
	int err = -EINVAL;

	while (count - done >= size) {
		err = deliver(client, buf + done);
		if (!err) {
			done += size;
			cond_resched();
			continue;
		}
		if (err != -EAGAIN || done || (file->f_flags & O_NONBLOCK))
			break;
		err = wait_event_interruptible(client->event_wait,
					       !buddy_chain_empty(&client->eventful));
		if (err)
			break;
	}
	/* Only a hint: a question that comes now is still unread. */
	if (done && data_race(client->unread_since))
		buddy_client_set_silent(client, false);
	return done ? (ssize_t)done : err;
}

__poll_t buddy_event_poll(struct file *file, struct poll_table_struct *wait)
{
	struct buddy_client *client = file->private_data;

	poll_wait(file, &client->event_wait, wait);
	return has_events(client) ? EPOLLIN | EPOLLRDNORM : 0;
}
