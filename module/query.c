// SPDX-License-Identifier: GPL-2.0-only
/* Asking where a block is, and keeping it there. */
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
	spin_unlock(&arena->lock);
	mutex_unlock(&block->lock);
	return err;
}
