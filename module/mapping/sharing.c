// SPDX-License-Identifier: GPL-2.0-only
/* What a block needs once it is mapped, shared or named, and keeping it still for a moment. */
#include <linux/pid.h>
#include <linux/slab.h>

#include "mapping/internal.h"

static struct buddy_sharing *make_sharing(struct buddy_arena *arena)
{
	struct buddy_sharing *sharing = kzalloc(sizeof(*sharing), GFP_KERNEL_ACCOUNT);

	if (!sharing)
		return NULL;

	kref_init(&sharing->ref);
	sharing->arena = arena;
	rt_mutex_init(&sharing->fault_lock);
	rt_mutex_init(&sharing->lock);
	INIT_LIST_HEAD(&sharing->attachments);
	INIT_LIST_HEAD(&sharing->bindings);
	return sharing;
}

/* Returns NULL if the block has none, and *@spare is none either. */
static struct buddy_sharing *find_sharing(struct buddy_client *client, u64 handle,
					  struct buddy_sharing **spare)
{
	struct buddy_sharing *sharing;
	struct buddy_block *entry;

	spin_lock(&client->arena->lock);
	entry = buddy_block_find(client, handle);
	if (!IS_ERR(entry) && !entry->uses && *spare) {
		buddy_uses_init(&(*spare)->uses, entry);
		(*spare)->coherent = entry->coherent;
		(*spare)->uncached =
			entry->coherent && buddy_needs_uncached(&client->arena->memory);
		*spare = NULL;
	}
	sharing = IS_ERR(entry) ? ERR_CAST(entry) : buddy_sharing_of(entry);
	if (!IS_ERR_OR_NULL(sharing)) {
		kref_get(&sharing->ref);
		sharing->nr_lookups += sharing->nr_lookups < 2;
	}
	spin_unlock(&client->arena->lock);
	return sharing;
}

/* The block's last wipe has left clean lines. */
static void drop_lines(struct buddy_sharing *sharing)
{
	struct ba_range range;

	if (buddy_sharing_lock(sharing, &range))
		return;
	buddy_memory_drop_lines(&sharing->arena->memory, range);
	rt_mutex_unlock(&sharing->lock);
}

/**
 * buddy_sharing_get() - find or make the sharing of a handle's block
 * @client: whose handle it should be
 * @handle: from userspace
 *
 * Context: may sleep. Takes the arena's lock.
 * Return: it, with a reference, or an error pointer. The reference does not keep the block, so
 * whoever goes on to use it looks the handle up again.
 */
struct buddy_sharing *buddy_sharing_get(struct buddy_client *client, u64 handle)
{
	struct buddy_sharing *spare = NULL, *sharing = find_sharing(client, handle, &spare);

	if (sharing)
		return sharing;

	spare = make_sharing(client->arena);
	if (!spare)
		return ERR_PTR(-ENOMEM);

	sharing = find_sharing(client, handle, &spare);
	if (!spare && sharing->uncached)
		drop_lines(sharing);
	kfree(spare);
	return sharing;
}

static void free_sharing(struct kref *ref)
{
	struct buddy_sharing *sharing = container_of(ref, struct buddy_sharing, ref);

	put_pid(sharing->pid);
	kfree(sharing);
}

void buddy_sharing_put(struct buddy_sharing *sharing)
{
	kref_put(&sharing->ref, free_sharing);
}

/**
 * buddy_sharing_lock() - keep a block where it is, without making it immovable
 * @sharing: the block's
 * @range: gets where that is
 *
 * A move or a free takes sharing->lock before it touches the memory, so it waits for the caller.
 *
 * Context: may sleep. The caller unlocks sharing->lock, and does not sleep until then.
 * Return: as buddy_uses_settle(). After an error no lock is held.
 */
int buddy_sharing_lock(struct buddy_sharing *sharing, struct ba_range *range)
{
	struct buddy_arena *arena = sharing->arena;
	int err;

	do {
		if (rt_mutex_lock_killable(&sharing->lock))
			return -EINTR;

		spin_lock(&arena->lock);
		if (sharing->uses.block && sharing->uses.block->move_state != BUDDY_MOVING) {
			*range = sharing->uses.block->range;
			spin_unlock(&arena->lock);
			return 0;
		}
		spin_unlock(&arena->lock);
		rt_mutex_unlock(&sharing->lock);

		spin_lock(&arena->lock);
		err = buddy_uses_settle(arena, &sharing->uses, true);
		spin_unlock(&arena->lock);
	} while (!err);
	return err;
}

int buddy_set_name(struct buddy_client *client, u64 handle, const char *name)
{
	struct buddy_sharing *sharing = buddy_sharing_get(client, handle);

	if (IS_ERR(sharing))
		return PTR_ERR(sharing);

	spin_lock(&client->arena->lock);
	strscpy(sharing->name, name, sizeof(sharing->name));
	spin_unlock(&client->arena->lock);
	buddy_sharing_put(sharing);
	return 0;
}
