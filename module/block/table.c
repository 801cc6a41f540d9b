// SPDX-License-Identifier: GPL-2.0-only
/* The handle table: making it, and finding its entries by handle or by place. */
#include <linux/nospec.h>
#include <linux/vmalloc.h>

#include "block/internal.h"

/* Entries beyond one a page, so that requests can wait in an arena full of single pages. */
#define HANDLES_FOR_WAITING (4 * BUDDY_ARENA_MAX_PENDING)

static_assert(sizeof(struct buddy_block) <= 56, "the table is the driver's main cost in memory");

/**
 * buddy_table_init() - make the handle table
 * @table: zeroed
 * @pages: of the arena
 * @max_blocks: the most entries, or 0 for one a page
 *
 * Context: may sleep. Call buddy_table_exit() even if it fails.
 * Return: 0 or -ENOMEM.
 */
int buddy_table_init(struct buddy_table *table, u32 pages, u32 max_blocks)
{
	u32 index;

	table->length = min_not_zero(max_blocks, pages + HANDLES_FOR_WAITING);
	table->spare = table->length;
	table->generation = BIT_ULL(order_base_2(table->length));

	table->entries = vzalloc(array_size(table->length, sizeof(*table->entries)));
	table->entry_at = vzalloc(array_size(pages, sizeof(*table->entry_at)));
	if (!table->entries || !table->entry_at)
		return -ENOMEM;

	for (index = 0; index < table->length; index++) {
		table->entries[index].handle = index;
		table->entries[index].next = index + 1;
		cond_resched();
	}
	return 0;
}

void buddy_table_exit(struct buddy_table *table)
{
	vfree(table->entry_at);
	vfree(table->entries);
}

/**
 * buddy_handle_find() - look a handle up
 * @client: whose it should be
 * @handle: from userspace
 *
 * Context: the arena's lock is held.
 * Return: its entry, in any state that a handle has, or an error pointer.
 */
struct buddy_block *buddy_handle_find(struct buddy_client *client, u64 handle)
{
	struct buddy_table *table = &client->arena->table;
	u32 index = handle & (table->generation - 1);
	struct buddy_block *entry;

	lockdep_assert_held(&client->arena->lock);
	if (index >= table->length || handle == index)
		return ERR_PTR(-ENOENT);

	entry = &table->entries[array_index_nospec(index, table->length)];
	if (unlikely(handle != entry->handle || !entry->open))
		return ERR_PTR(handle > entry->handle ? -ENOENT : -ESTALE);
	return likely(entry->owner == client) ? entry : ERR_PTR(-EACCES);
}

/**
 * buddy_block_find() - look up a handle that has memory
 * @client: whose it should be
 * @handle: from userspace
 *
 * Context: the arena's lock is held.
 * Return: its entry, which is LIVE or an ALIAS, or an error pointer.
 */
struct buddy_block *buddy_block_find(struct buddy_client *client, u64 handle)
{
	struct buddy_block *entry = buddy_handle_find(client, handle);

	if (!IS_ERR(entry) && entry->state < BUDDY_ALIAS)
		return ERR_PTR(-EINPROGRESS);
	return entry;
}

/**
 * buddy_handle_close() - make a handle stale, and discard its events and its pins
 * @arena: the entry's
 * @entry: which the caller recycles, or else takes a reference to its owner for
 *
 * Context: the arena's lock is held.
 */
void buddy_handle_close(struct buddy_arena *arena, struct buddy_block *entry)
{
	struct buddy_client *client = entry->owner;

	lockdep_assert_held(&arena->lock);
	if (entry->state < BUDDY_ALIAS)
		client->nr_pending--;
	buddy_handle_unchain(arena, entry, entry->events ? &client->eventful : &client->quiet);
	entry->events = 0;
	entry->pins = 0;
	entry->open = false;
}

/**
 * buddy_block_at() - find a block by its place
 * @arena: which has a map
 * @offset: where it starts
 *
 * Context: the arena's lock is held.
 * Return: the live block that starts there, or NULL.
 */
struct buddy_block *buddy_block_at(struct buddy_arena *arena, u32 offset)
{
	struct buddy_block *block = &arena->table.entries[arena->table.entry_at[offset]];

	lockdep_assert_held(&arena->lock);
	return block->state == BUDDY_LIVE && block->range.offset == offset ? block : NULL;
}
