// SPDX-License-Identifier: GPL-2.0-only
/* Ending handles, and the other uses that keep a block alive. The last one starts its wipe. */
#include "alloc/internal.h"

/* The block's last user has gone. If that was its handle, it has no reference to its owner yet. */
static __always_inline void retire_and_unlock(struct buddy_arena *arena, struct buddy_block *block,
					      u64 handle, enum buddy_wipe_mode mode, u64 start_ns)
	__releases(&arena->lock)
{
	const char *policy = buddy_policy(arena)->name;
	struct ba_range range = block->range;
	u64 traced = block->handle;

	buddy_count(arena, BUDDY_STAT_FREES, 1);

	if (!block->uses && !block->written && !buddy_in_contract(block) &&
	    block->move_state == BUDDY_UNPLANNED) {
		buddy_block_recycle(arena, block);
		spin_unlock(&arena->lock);
	} else {
		if (handle)
			kref_get(&block->owner->ref);
		buddy_wipe_and_unlock(arena, block, handle, mode);
	}
	trace_buddy_arena_free(arena, policy, traced, range, start_ns);
}

static void unuse(struct buddy_sharing *sharing, enum buddy_wipe_mode mode, u64 start_ns)
{
	struct buddy_arena *arena = sharing->arena;
	struct buddy_block *block;

	spin_lock(&arena->lock);
	block = sharing->uses.block;
	while (sharing->uses.count == 1 && !block->open && block->move_state == BUDDY_MOVING) {
		buddy_plan_cancel(arena);
		buddy_block_await_copy(arena, false);
	}

	if (!buddy_uses_put(&sharing->uses)) {
		spin_unlock(&arena->lock);
		return;
	}
	retire_and_unlock(arena, block, 0, mode, start_ns);
}

/**
 * buddy_use() - keep a handle's block alive, whatever becomes of the handle
 * @client: whose handle it should be
 * @handle: from userspace
 *
 * Context: may sleep. Takes the arena's lock.
 * Return: the block's sharing, which lasts until buddy_unuse(), or an error pointer.
 */
struct buddy_sharing *buddy_use(struct buddy_client *client, u64 handle)
{
	struct buddy_sharing *sharing = buddy_sharing_get(client, handle);
	struct buddy_block *entry;

	if (IS_ERR(sharing))
		return sharing;

	spin_lock(&client->arena->lock);
	entry = buddy_block_find(client, handle);
	if (!IS_ERR(entry))
		buddy_uses_get(&sharing->uses);
	spin_unlock(&client->arena->lock);

	buddy_sharing_put(sharing);
	return IS_ERR(entry) ? ERR_CAST(entry) : sharing;
}

/**
 * buddy_unuse() - end a use of a block. If it was the last, the block is wiped in the caller.
 * @sharing: from buddy_use()
 *
 * Context: may sleep, but not for pages that the kernel holds. Takes the arena's lock.
 */
void buddy_unuse(struct buddy_sharing *sharing)
{
	/* Only the mappers of a contract's block are known, so no other block waits. */
	unuse(sharing, BUDDY_WIPE_AFTER_UNMAPS,
	      buddy_trace_start(trace_buddy_arena_free_enabled()));
}

/* The block has other users. The handle counts as one more until its mappings have gone. */
static void close_shared_and_unlock(struct buddy_arena *arena, struct buddy_block *entry,
				    enum buddy_wipe_mode mode, u64 start_ns)
	__releases(&arena->lock)
{
	struct buddy_sharing *sharing = buddy_sharing_of(entry);
	u64 handle = entry->handle;

	if (entry->state == BUDDY_ALIAS) {
		buddy_block_recycle(arena, entry);
	} else {
		buddy_uses_get(&sharing->uses);
		kref_get(&entry->owner->ref);
		buddy_block_update(arena, entry);
	}
	spin_unlock(&arena->lock);

	buddy_binding_remove(sharing, handle, NULL);
	buddy_mmap_offset_revoke(sharing, handle);
	unuse(sharing, mode, start_ns);
}

/* Returns with the arena's lock held, whatever the result. */
static struct buddy_block *lock_to_free(struct buddy_client *client, u64 handle)
	__acquires(&client->arena->lock)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *entry;

	spin_lock(&arena->lock);
	for (;;) {
		entry = buddy_block_find(client, handle);
		if (IS_ERR(entry) || entry->move_state != BUDDY_MOVING)
			return entry;
		/* There is no point in copying the rest. */
		if (!entry->uses || !entry->uses->count)
			buddy_plan_cancel(arena);
		buddy_block_await_copy(arena, false);
	}
}

static int free_handle(struct buddy_client *client, u64 handle, enum buddy_wipe_mode mode,
		       enum buddy_wipe_mode in_contract)
{
	u64 start_ns = buddy_trace_start(trace_buddy_arena_free_enabled());
	struct buddy_arena *arena = client->arena;
	struct buddy_block *entry;
	int err;

	while (IS_ERR(entry = lock_to_free(client, handle))) {
		spin_unlock(&arena->lock);
		err = PTR_ERR(entry);
		if (err == -EINPROGRESS)
			err = buddy_queue_cancel(client, handle);
		if (err != -EEXIST)
			return err;
	}

	if (unlikely(buddy_in_contract(entry)))
		mode = in_contract;

	buddy_handle_close(arena, entry);
	if (entry->uses && entry->uses->count)
		close_shared_and_unlock(arena, entry, mode, start_ns);
	else
		retire_and_unlock(arena, entry, handle, mode, start_ns);
	return 0;
}

/**
 * buddy_free() - end a handle, or cancel its request
 * @client: whose it should be
 * @handle: from userspace
 * @defer: leave the wipe to the wiper
 *
 * Context: may sleep; docs/sharing.md says for whom. Takes the arena's lock.
 * Return: 0, or why there is no such handle.
 */
int buddy_free(struct buddy_client *client, u64 handle, bool defer)
{
	/* A contract's owner may count on the room as soon as its call returns. */
	int err = free_handle(client, handle, defer ? BUDDY_WIPE_LATER : BUDDY_WIPE_NOW,
			      BUDDY_WIPE_PATIENTLY);

	/* With its events gone, it has nothing left to read to show that it is awake. */
	if (unlikely(data_race(client->unread_since)) && buddy_chain_empty(&client->eventful))
		buddy_client_set_silent(client, false);
	return err;
}

/* Newest first: those are the likeliest to be requests that others are moving blocks for. */
static u64 newest_handle(struct buddy_client *client)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *entry;
	u64 handle;

	spin_lock(&arena->lock);
	entry = buddy_chain_last(&arena->table, &client->quiet) ?:
			buddy_chain_last(&arena->table, &client->eventful);
	handle = entry ? entry->handle : 0;
	spin_unlock(&arena->lock);
	return handle;
}

/**
 * buddy_client_close() - end a client and all its handles
 * @client: from buddy_client_open(), which nothing else calls into any more
 *
 * Context: may sleep, but not for pages that the kernel holds.
 */
void buddy_client_close(struct buddy_client *client)
{
	u64 handle;

	while ((handle = newest_handle(client))) {
		free_handle(client, handle, BUDDY_WIPE_NOW, BUDDY_WIPE_NOW);
		cond_resched();
	}
	buddy_client_end(client);
}
