// SPDX-License-Identifier: GPL-2.0-only
/* What an owner can do to a block besides mapping and freeing it, and listing blocks. */
#include <linux/cred.h>
#include <linux/nospec.h>
#include <linux/pid.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "arena.h"

static int add_pins(struct buddy_arena *arena, struct buddy_block *block, int pins)
{
	if (pins < 0 && !block->pins)
		return -EALREADY;
	if (pins > 0 && block->pins == U32_MAX)
		return -EOVERFLOW;
	if (pins) {
		block->pins += pins;
		buddy_block_update(arena, block);
	}
	return 0;
}

/* Add 1, 0 or -1 to a block's pins and describe it. A move that has begun ends first. */
int buddy_pin(struct buddy_client *client, struct buddy_arena_block *args, int pins)
{
	struct buddy_block *block = buddy_block_find_lock(client, args->handle);
	struct buddy_arena *arena = client->arena;
	int err;

	if (IS_ERR(block))
		return PTR_ERR(block);

	spin_lock(&arena->lock);
	err = add_pins(arena, block, pins);
	*args = (struct buddy_arena_block){
		.handle = block->handle,
		.mobility = block->mobility,
		.bytes = buddy_bytes(block->range.granules),
		.offset = buddy_bytes(block->range.offset),
		.phys = buddy_phys(client, block->range.offset),
		.pins = block->pins,
	};
	if (block->name)
		strscpy(args->name, block->name, sizeof(args->name));
	spin_unlock(&arena->lock);
	mutex_unlock(&block->lock);
	return err;
}

int buddy_set_name(struct buddy_client *client, u64 handle, const char *name)
{
	char *copy = kstrdup(name, GFP_KERNEL_ACCOUNT);
	struct buddy_block *block;

	if (!copy)
		return -ENOMEM;

	spin_lock(&client->arena->lock);
	block = buddy_block_find(client, handle);
	if (!IS_ERR(block))
		swap(block->name, copy);
	spin_unlock(&client->arena->lock);

	kfree(copy);
	return PTR_ERR_OR_ZERO(block);
}

int buddy_sync(struct buddy_client *client, const struct buddy_arena_sync *args)
{
	struct buddy_block *block = buddy_block_find_lock(client, args->handle);
	int err = 0;
	u64 bytes;

	if (IS_ERR(block))
		return PTR_ERR(block);

	bytes = buddy_bytes(block->range.granules);
	if (args->start > bytes || args->bytes > bytes - args->start)
		err = -ENXIO;
	else
		buddy_memory_sync(&client->arena->memory,
				  buddy_bytes(block->range.offset) + args->start, args->bytes,
				  args->target == BUDDY_ARENA_SYNC_FOR_CPU);
	mutex_unlock(&block->lock);
	return err;
}

static void describe_entry(const struct buddy_block *block, struct buddy_arena_entry *entry)
{
	const struct buddy_client *owner = block->client;

	*entry = (struct buddy_arena_entry){
		.offset = buddy_bytes(block->range.offset),
		.bytes = buddy_bytes(block->range.granules),
		.client_id = owner ? owner->id : 0,
		.pid = owner ? pid_vnr(owner->pid) : 0,
		.uid = from_kuid_munged(current_user_ns(), block->account->uid),
		.mobility = block->mobility,
	};
	if (!buddy_block_movable(block))
		entry->flags |= BUDDY_ARENA_ENTRY_IMMOVABLE;
	if (block->nr_exports)
		entry->flags |= BUDDY_ARENA_ENTRY_EXPORTED;
	if (block->state != BUDDY_LIVE)
		entry->flags |= BUDDY_ARENA_ENTRY_FREED;
	if (block->contract)
		entry->flags |= BUDDY_ARENA_ENTRY_CONTRACT;
	if (block->name)
		strscpy(entry->name, block->name, sizeof(entry->name));
}

static bool read_entry(struct buddy_client *client, const struct buddy_block *block, bool all,
		       struct buddy_arena_entry *entry)
{
	bool shown;

	/* Most of the table is unused, and those entries need not trouble the lock. */
	if (data_race(block->state) < BUDDY_LIVE)
		return false;

	spin_lock(&client->arena->lock);
	shown = block->state >= BUDDY_LIVE && (all || block->account == client->account);
	if (shown)
		describe_entry(block, entry);
	spin_unlock(&client->arena->lock);
	return shown;
}

int buddy_list(struct buddy_client *client, struct buddy_arena_list *args)
{
	struct buddy_arena_entry __user *entries = u64_to_user_ptr(args->entries);
	bool all = ns_capable_noaudit(&init_user_ns, CAP_SYS_ADMIN);
	struct buddy_arena *arena = client->arena;
	struct buddy_arena_entry entry;
	u32 filled = 0, index;

	for (; args->cursor < arena->max_blocks && filled < args->count; args->cursor++) {
		cond_resched();
		index = array_index_nospec((u32)args->cursor, arena->max_blocks);
		if (read_entry(client, &arena->blocks[index], all, &entry) &&
		    copy_to_user(&entries[filled++], &entry, sizeof(entry)))
			return -EFAULT;
	}
	args->count = filled;
	return 0;
}
