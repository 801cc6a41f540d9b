// SPDX-License-Identifier: GPL-2.0-only
/* Describing, naming and pinning a block. */
#include <linux/slab.h>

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
