// SPDX-License-Identifier: GPL-2.0-only
/* Several requests, all or nothing. */
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "api/internal.h"

/* Pin or unpin a member, and note where it is now. */
static int pin_member(struct buddy_client *client, struct buddy_arena_alloc *request, int pins)
{
	struct buddy_arena_block block = { .handle = request->handle };
	int err = buddy_pin(client, &block, pins);

	request->offset = block.offset;
	request->phys = block.phys;
	return err;
}

/* Nobody can answer for an "ask" block whose handle is still unknown, so it waits pinned. */
static int pins_for(const struct buddy_arena_alloc *request)
{
	return request->mobility == BUDDY_ARENA_ASK;
}

static int serve_all(struct buddy_client *client, struct buddy_arena_alloc *requests, u32 count,
		     ktime_t since, u32 *nr_served)
{
	int err = 0;
	u32 i;

	/* Bad input must not move anybody's blocks for the requests before it. */
	for (i = 0; i < count && !err; i++) {
		err = buddy_check_request(client->arena, &requests[i]);
		if (!err && (requests[i].flags & BUDDY_ARENA_ALLOC_ASYNC))
			err = -EINVAL;
	}

	for (i = 0; i < count && !err; i++) {
		err = buddy_alloc(client, &requests[i], since, BUDDY_WAIT_INTERRUPTIBLE);
		if (!err) {
			++*nr_served;
			err = pin_member(client, &requests[i], pins_for(&requests[i]));
		}
	}

	/* A later member may have moved an earlier one. */
	for (i = 0; i < count && !err; i++)
		err = pin_member(client, &requests[i], -pins_for(&requests[i]));
	return err;
}

/**
 * buddy_alloc_batch() - carry out BUDDY_ARENA_IOC_ALLOC_BATCH
 * @client: the caller
 * @array: its requests
 * @count: 1 to BUDDY_ARENA_MAX_BATCH
 *
 * Context: may sleep. Each request waits at the caller's priority.
 * Return: 0, or the error of the first that failed.
 */
int buddy_alloc_batch(struct buddy_client *client, void __user *array, u32 count)
{
	struct buddy_arena_alloc *requests;
	size_t size = count * sizeof(*requests);
	ktime_t noted = 0, since = 0;
	u32 nr_served = 0;
	int err = -EFAULT;

	requests = kmalloc(size, GFP_KERNEL_ACCOUNT);
	if (!requests)
		return -ENOMEM;

	if (!copy_from_user(requests, array, size)) {
		noted = buddy_restart_since(requests);
		since = noted ?: ktime_get();
		err = serve_all(client, requests, count, since, &nr_served);
	}
	if (!err && copy_to_user(array, requests, size))
		err = -EFAULT;

	while (err && nr_served)
		buddy_free(client, requests[--nr_served].handle, false);
	kfree(requests);
	return err ? buddy_restart_note(array, noted, since, err) : 0;
}
