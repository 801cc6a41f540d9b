// SPDX-License-Identifier: GPL-2.0-only
/* Listing an arena's blocks, with what keeps each from moving. */
#include <linux/cred.h>
#include <linux/dma-buf.h>
#include <linux/nospec.h>
#include <linux/pid.h>
#include <linux/uaccess.h>

#include "api/internal.h"

static void describe_heap_buffer(const struct buddy_sharing *sharing,
				 struct buddy_arena_entry *entry)
{
	struct dma_buf *dmabuf = sharing->heap_buffer;

	entry->flags |= BUDDY_ARENA_ENTRY_DMA_HEAP;
	entry->pid = pid_vnr(sharing->pid);
	spin_lock(&dmabuf->name_lock);
	if (dmabuf->name && !*entry->name)
		strscpy(entry->name, dmabuf->name, sizeof(entry->name));
	spin_unlock(&dmabuf->name_lock);
}

static void describe_sharing(const struct buddy_block *block, struct buddy_arena_entry *entry)
{
	const struct buddy_sharing *sharing = buddy_sharing_of(block);

	if (*sharing->name)
		strscpy(entry->name, sharing->name, sizeof(entry->name));
	if (sharing->nr_exports)
		entry->flags |= BUDDY_ARENA_ENTRY_EXPORTED;
	if (sharing->uses.nr_attached)
		entry->flags |= BUDDY_ARENA_ENTRY_ATTACHED;
	if (sharing->uses.was_attached && !block->open)
		entry->flags |= BUDDY_ARENA_ENTRY_WAS_ATTACHED;
	if (sharing->uses.nr_bindings)
		entry->flags |= BUDDY_ARENA_ENTRY_BOUND;
	if (sharing->uses.published)
		entry->flags |= BUDDY_ARENA_ENTRY_PUBLISHED;
	if (sharing->heap_buffer)
		describe_heap_buffer(sharing, entry);
}

static void describe(const struct buddy_block *block, struct buddy_arena_entry *entry)
{
	const struct buddy_client *owner = block->owner;

	*entry = (struct buddy_arena_entry){
		.offset = buddy_bytes(block->range.offset),
		.bytes = buddy_bytes(block->range.granules),
		.client_id = block->open ? owner->id : 0,
		.pid = block->open ? pid_vnr(owner->pid) : 0,
		.uid = from_kuid_munged(current_user_ns(), owner->account->uid),
		.mobility = buddy_mobility(block),
	};
	if (!buddy_block_movable(block))
		entry->flags |= BUDDY_ARENA_ENTRY_IMMOVABLE;
	if (buddy_in_contract(block))
		entry->flags |= BUDDY_ARENA_ENTRY_CONTRACT;
	if (block->state != BUDDY_LIVE) {
		entry->flags |= BUDDY_ARENA_ENTRY_FREED;
		return;
	}

	if (*owner->device) {
		entry->flags |= BUDDY_ARENA_ENTRY_DEVICE;
		strscpy(entry->name, owner->device, sizeof(entry->name));
	}
	if (block->coherent)
		entry->flags |= BUDDY_ARENA_ENTRY_COHERENT;
	if (block->pins)
		entry->flags |= BUDDY_ARENA_ENTRY_PINS;
	if (block->mobility == BUDDY_ARENA_ASK && block->open && owner->silent)
		entry->flags |= BUDDY_ARENA_ENTRY_SILENT;
	if (block->uses)
		describe_sharing(block, entry);
}

static bool read_entry(struct buddy_client *client, const struct buddy_block *block, bool all,
		       struct buddy_arena_entry *entry)
{
	bool shown;

	/* Unused entries need not trouble the lock. */
	if (!data_race(block->owner))
		return false;

	spin_lock(&client->arena->lock);
	shown = block->state >= BUDDY_LIVE && (all || block->owner->account == client->account);
	if (shown)
		describe(block, entry);
	spin_unlock(&client->arena->lock);
	return shown;
}

/**
 * buddy_list() - carry out BUDDY_ARENA_IOC_LIST
 * @client: the caller
 * @args: checked; gets the cursor and the count
 *
 * Context: may sleep. Takes the arena's lock for each block.
 * Return: 0 or -EFAULT.
 */
int buddy_list(struct buddy_client *client, struct buddy_arena_list *args)
{
	struct buddy_arena_entry __user *entries = u64_to_user_ptr(args->entries);
	bool all = ns_capable_noaudit(&init_user_ns, CAP_SYS_ADMIN);
	struct buddy_table *table = &client->arena->table;
	u32 filled = 0, index, end = READ_ONCE(table->nr_touched);
	struct buddy_arena_entry entry;

	for (; args->cursor < end && filled < args->count; args->cursor++) {
		cond_resched();
		index = array_index_nospec((u32)args->cursor, end);
		if (read_entry(client, &table->entries[index], all, &entry) &&
		    copy_to_user(&entries[filled++], &entry, sizeof(entry)))
			return -EFAULT;
	}
	args->count = filled;
	return 0;
}
