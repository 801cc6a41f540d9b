// SPDX-License-Identifier: GPL-2.0-only
/* Querying, pinning, syncing and binding a block through its handle. */
#include "api/internal.h"

static void describe(struct buddy_client *client, struct buddy_block *entry,
		     struct buddy_arena_block *args)
{
	const struct buddy_block *block = buddy_block_of(entry);

	*args = (struct buddy_arena_block){
		.handle = entry->handle,
		.mobility = buddy_mobility(block),
		.bytes = buddy_bytes(block->range.granules),
		.offset = buddy_bytes(block->range.offset),
		.phys = buddy_phys(client, block->range.offset),
		.pins = entry->pins,
	};
	if (block->uses)
		strscpy(args->name, buddy_sharing_of(block)->name, sizeof(args->name));
}

/**
 * buddy_pin() - change a handle's pins, and describe its block
 * @client: whose it should be
 * @args: has the handle, and gets the rest
 * @pins: 1, 0 or -1
 *
 * Context: may sleep, killably, until a copy of the block has ended. Takes the arena's lock.
 * Return: 0 or a negative errno.
 */
int buddy_pin(struct buddy_client *client, struct buddy_arena_block *args, int pins)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *entry;
	int err;

	spin_lock(&arena->lock);
	do {
		entry = buddy_block_find(client, args->handle);
		err = PTR_ERR_OR_ZERO(entry);
	} while (!err && entry->move_state == BUDDY_MOVING &&
		 !(err = buddy_block_await_copy(arena, true)));

	if (!err) {
		err = buddy_block_pin(arena, entry, pins);
		describe(client, entry, args);
	}
	spin_unlock(&arena->lock);
	return err;
}

static int check_span(struct buddy_client *client, const struct buddy_arena_sync *args, bool *bound)
{
	struct buddy_block *entry;
	u64 bytes;
	int err;

	spin_lock(&client->arena->lock);
	entry = buddy_block_find(client, args->handle);
	err = PTR_ERR_OR_ZERO(entry);
	if (!err) {
		bytes = buddy_bytes(buddy_block_of(entry)->range.granules);
		err = args->start > bytes || args->bytes > bytes - args->start ? -ENXIO : 0;
		*bound = entry->uses && entry->uses->nr_bindings;
	}
	spin_unlock(&client->arena->lock);
	return err;
}

/**
 * buddy_sync() - carry out BUDDY_ARENA_IOC_SYNC
 * @client: the caller
 * @args: checked, but for the handle and the span
 *
 * Context: may sleep, killably, until a copy of the block has ended. Takes sharing->lock.
 * Return: 0 or a negative errno.
 */
int buddy_sync(struct buddy_client *client, const struct buddy_arena_sync *args)
{
	bool for_cpu = args->target == BUDDY_ARENA_SYNC_FOR_CPU, bound;
	const struct buddy_memory *memory = &client->arena->memory;
	struct buddy_sharing *sharing;
	struct ba_range range;
	int err;

	err = check_span(client, args, &bound);
	if (err)
		return err;

	/* With no cache to look after, it does not matter where the block is. */
	if (!buddy_has_pages(memory) || (!memory->needs_sync && !bound)) {
		buddy_memory_drain(memory);
		return 0;
	}

	sharing = buddy_sharing_get(client, args->handle);
	if (IS_ERR(sharing))
		return PTR_ERR(sharing);

	err = buddy_sharing_lock(sharing, &range);
	if (!err) {
		if (sharing->uncached)
			mb(); /* there is no cache, but write buffers; pairs with the device's accesses */
		else if (!buddy_bindings_sync(sharing, args->start, args->bytes, for_cpu))
			buddy_memory_sync(memory, buddy_bytes(range.offset) + args->start,
					  args->bytes, DMA_BIDIRECTIONAL, for_cpu);
		rt_mutex_unlock(&sharing->lock);
	}
	buddy_sharing_put(sharing);
	return err;
}

/**
 * buddy_bind() - carry out BUDDY_ARENA_IOC_BIND
 * @client: the caller, who has the right to
 * @args: checked; gets the address
 *
 * Context: may sleep.
 * Return: as buddy_binding_add().
 */
int buddy_bind(struct buddy_client *client, struct buddy_arena_bind *args)
{
	struct buddy_sharing *sharing = buddy_use(client, args->handle);
	int err;

	if (IS_ERR(sharing))
		return PTR_ERR(sharing);

	err = buddy_binding_add(client, sharing, args);
	buddy_unuse(sharing);
	return err;
}

int buddy_unbind(struct buddy_client *client, const struct buddy_arena_bind *args)
{
	struct buddy_sharing *sharing = buddy_sharing_get(client, args->handle);
	int err;

	if (IS_ERR(sharing))
		return PTR_ERR(sharing);

	err = buddy_binding_remove(sharing, args->handle, args->device);
	buddy_sharing_put(sharing);
	return err;
}
