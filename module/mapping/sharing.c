// SPDX-License-Identifier: GPL-2.0-only
/* What a block needs once it is mapped, shared or named, and keeping it still for a moment. */
#include <linux/pid.h>
#include <linux/slab.h>

#include "access.h"
#include "block.h"

static struct buddy_access *make_access(struct buddy_arena *arena)
{
	struct buddy_access *access = kzalloc(sizeof(*access), GFP_KERNEL_ACCOUNT);

	if (!access)
		return NULL;

	kref_init(&access->ref);
	access->arena = arena;
	rt_mutex_init(&access->fault_lock);
	rt_mutex_init(&access->lock);
	INIT_LIST_HEAD(&access->attachments);
	INIT_LIST_HEAD(&access->bindings);
	return access;
}

/* Returns NULL if the block has none, and *@spare is none either. */
static struct buddy_access *find_access(struct buddy_client *client, u64 handle,
					struct buddy_access **spare)
{
	struct buddy_access *access;
	struct buddy_block *entry;

	spin_lock(&client->arena->lock);
	entry = buddy_block_find(client, handle);
	if (!IS_ERR(entry) && !entry->access && *spare) {
		(*spare)->block = entry;
		swap(entry->access, *spare);
	}
	access = IS_ERR(entry) ? ERR_CAST(entry) : entry->access;
	if (!IS_ERR_OR_NULL(access)) {
		kref_get(&access->ref);
		access->nr_lookups += access->nr_lookups < 2;
	}
	spin_unlock(&client->arena->lock);
	return access;
}

/**
 * buddy_access_get() - find or make the access of a handle's block
 * @client: whose handle it should be
 * @handle: from userspace
 *
 * Context: may sleep. Takes the arena's lock.
 * Return: it, with a reference, or an error pointer. The reference does not keep the block, so
 * whoever goes on to use it looks the handle up again.
 */
struct buddy_access *buddy_access_get(struct buddy_client *client, u64 handle)
{
	struct buddy_access *spare = NULL, *access = find_access(client, handle, &spare);

	if (access)
		return access;

	spare = make_access(client->arena);
	if (!spare)
		return ERR_PTR(-ENOMEM);

	access = find_access(client, handle, &spare);
	kfree(spare);
	return access;
}

static void free_access(struct kref *ref)
{
	struct buddy_access *access = container_of(ref, struct buddy_access, ref);

	put_pid(access->pid);
	kfree(access);
}

void buddy_access_put(struct buddy_access *access)
{
	kref_put(&access->ref, free_access);
}

/**
 * buddy_access_settle() - wait until a block is not being copied
 * @access: the block's
 * @killable: whether a fatal signal ends the wait
 *
 * Context: process context. The arena's lock is held, and may be dropped meanwhile.
 * Return: 0, -ESTALE if the block has been freed, or -EINTR after a fatal signal.
 */
int buddy_access_settle(struct buddy_access *access, bool killable)
{
	lockdep_assert_held(&access->arena->lock);
	while (access->block && access->block->step == BUDDY_MOVING)
		if (buddy_block_await_copy(access->arena, killable))
			return -EINTR;
	return access->block ? 0 : -ESTALE;
}

/**
 * buddy_access_lock() - keep a block where it is, without making it immovable
 * @access: the block's
 * @range: gets where that is
 *
 * A move or a free takes access->lock before it touches the memory, so it waits for the caller.
 *
 * Context: may sleep. The caller unlocks access->lock, and does not sleep until then.
 * Return: as buddy_access_settle(). After an error no lock is held.
 */
int buddy_access_lock(struct buddy_access *access, struct ba_range *range)
{
	struct buddy_arena *arena = access->arena;
	int err;

	do {
		if (rt_mutex_lock_killable(&access->lock))
			return -EINTR;

		spin_lock(&arena->lock);
		if (access->block && access->block->step != BUDDY_MOVING) {
			*range = access->block->range;
			spin_unlock(&arena->lock);
			return 0;
		}
		spin_unlock(&arena->lock);
		rt_mutex_unlock(&access->lock);

		spin_lock(&arena->lock);
		err = buddy_access_settle(access, true);
		spin_unlock(&arena->lock);
	} while (!err);
	return err;
}
