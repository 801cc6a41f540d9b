// SPDX-License-Identifier: GPL-2.0-only
/* The handle table. It is made at load, so that a request needs no kernel allocator. */
#include <linux/nospec.h>
#include <linux/vmalloc.h>

#include "request.h"

/* Entries beyond one a page, so that requests can wait in an arena full of single pages. */
#define HANDLES_FOR_WAITING (4 * BUDDY_ARENA_MAX_PENDING)

int buddy_blocks_init(struct buddy_arena *arena, u32 max_blocks)
{
	u32 pages = arena->memory.pages, index;

	arena->max_blocks = min_not_zero(max_blocks, pages + HANDLES_FOR_WAITING);
	arena->spare_handles = arena->max_blocks;
	arena->index_bits = order_base_2(arena->max_blocks);
	INIT_LIST_HEAD(&arena->unused);

	arena->blocks = vzalloc(array_size(arena->max_blocks, sizeof(*arena->blocks)));
	arena->block_at = vzalloc(array_size(pages, sizeof(*arena->block_at)));
	if (!arena->blocks || !arena->block_at) {
		buddy_blocks_exit(arena);
		return -ENOMEM;
	}

	for (index = 0; index < arena->max_blocks; index++) {
		struct buddy_block *block = &arena->blocks[index];

		block->handle = index;
		mutex_init(&block->lock);
		INIT_LIST_HEAD(&block->event_link);
		list_add_tail(&block->link, &arena->unused);
		cond_resched();
	}
	return 0;
}

void buddy_blocks_exit(struct buddy_arena *arena)
{
	vfree(arena->block_at);
	vfree(arena->blocks);
}

/* Make the handle stale, and discard its events and its pins. */
void buddy_handle_close(struct buddy_block *block)
{
	lockdep_assert_held(&block->client->arena->lock);
	if (block->state != BUDDY_LIVE)
		block->client->nr_pending--;
	list_del_init(&block->link);
	list_del_init(&block->event_link);
	block->events = 0;
	block->pins = 0;
	block->client = NULL;
}

struct buddy_block *buddy_handle_find(struct buddy_client *client, u64 handle)
{
	struct buddy_arena *arena = client->arena;
	u32 index = handle & (BIT_ULL(arena->index_bits) - 1);
	struct buddy_block *block;

	lockdep_assert_held(&arena->lock);
	if (index >= arena->max_blocks || handle == index)
		return ERR_PTR(-ENOENT);

	block = &arena->blocks[array_index_nospec(index, arena->max_blocks)];
	if (handle > block->handle)
		return ERR_PTR(-ENOENT);
	if (handle < block->handle || !block->client)
		return ERR_PTR(-ESTALE);
	return block->client == client ? block : ERR_PTR(-EACCES);
}

/* Like buddy_handle_find(), for a handle that has memory. */
struct buddy_block *buddy_block_find(struct buddy_client *client, u64 handle)
{
	struct buddy_block *block = buddy_handle_find(client, handle);

	if (!IS_ERR(block) && block->state != BUDDY_LIVE)
		return ERR_PTR(-EINPROGRESS);
	return block;
}

static struct buddy_block *find_unlocked(struct buddy_client *client, u64 handle)
{
	struct buddy_block *block;

	spin_lock(&client->arena->lock);
	block = buddy_block_find(client, handle);
	spin_unlock(&client->arena->lock);
	return block;
}

/* Returns with block->lock held, which keeps the handle valid and the block where it is. */
struct buddy_block *buddy_block_find_lock(struct buddy_client *client, u64 handle)
{
	struct buddy_block *block = find_unlocked(client, handle), *again;

	if (IS_ERR(block))
		return block;

	mutex_lock(&block->lock);
	again = find_unlocked(client, handle);
	if (IS_ERR(again))
		mutex_unlock(&block->lock);
	return again;
}

/* The live block that starts at @offset, if there is one. */
struct buddy_block *buddy_block_at(struct buddy_arena *arena, u32 offset)
{
	struct buddy_block *block = &arena->blocks[arena->block_at[offset]];

	lockdep_assert_held(&arena->lock);
	return block->state == BUDDY_LIVE && block->range.offset == offset ? block : NULL;
}

/* Add a block's memory to the totals for its state, or with -1 take it out of them. */
static void count_memory(struct buddy_arena *arena, const struct buddy_block *block, int sign)
{
	if (block->contract)
		return;

	arena->granules_in[block->state] += sign * block->range.granules;
	if (block->state == BUDDY_WIPING) {
		block->account->wiping_granules += sign * block->range.granules;
		block->account->wiping_handles += sign;
	}
}

bool buddy_block_movable(const struct buddy_block *block)
{
	if (block->state != BUDDY_LIVE || block->pins || block->holds || block->excluded)
		return false;
	/* An "ask" block that lives on as a dma-buf has nobody to ask. */
	return block->mobility == BUDDY_ARENA_AUTO ||
	       (block->mobility == BUDDY_ARENA_ASK && block->client);
}

void buddy_block_set_state(struct buddy_arena *arena, struct buddy_block *block,
			   enum buddy_state state)
{
	lockdep_assert_held(&arena->lock);
	count_memory(arena, block, -1);
	block->state = state;
	count_memory(arena, block, 1);
}

void buddy_block_relocate(struct buddy_arena *arena, struct buddy_block *block, u32 to)
{
	lockdep_assert_held(&block->lock);
	lockdep_assert_held(&arena->lock);
	ba_map_remove(arena->core->map, block->range);
	block->range.offset = to;
	buddy_enter_map(arena, block, block->range, buddy_block_movable(block));
}

/* To be called after any change to what buddy_block_movable() looks at. */
void buddy_block_update(struct buddy_arena *arena, struct buddy_block *block)
{
	bool movable = buddy_block_movable(block);

	lockdep_assert_held(&arena->lock);
	if (arena->core->map && !block->contract)
		ba_map_set_movable(arena->core->map, block->range, movable);
	if (block->planned && !movable) {
		block->spoiler = block->state == BUDDY_LIVE;
		WRITE_ONCE(arena->plan_spoiled, true);
		wake_up(&arena->mover_wait);
	}
}

/* Take a block or a contract's piece out of the map, and free it. */
void buddy_return_range(struct buddy_arena *arena, struct ba_range range)
{
	lockdep_assert_held(&arena->lock);
	if (arena->core->map)
		ba_map_remove(arena->core->map, range);
	ba_free(arena->core->space, range);
	arena->nr_returns++;
	buddy_queue_kick(arena);
}

/* Return an entry whose handle has ended to the table, and any memory to where it came from. */
void buddy_block_recycle(struct buddy_arena *arena, struct buddy_block *block)
{
	u32 granules = block->range.granules;

	lockdep_assert_held(&arena->lock);
	if (block->contract) {
		buddy_contract_give(block->contract,
				    (struct ba_range){ block->inner_offset, granules });
	} else {
		if (block->state >= BUDDY_LIVE) {
			buddy_return_range(arena, block->range);
			count_memory(arena, block, -1);
		}
		block->account->granules -= granules;
		block->account->handles--;
		arena->spare_handles++;
	}

	block->state = BUDDY_UNUSED;
	block->answer = BUDDY_NOT_ASKED;
	block->planned = false;
	block->balked = false;
	block->excluded = false;
	list_move(&block->link, &arena->unused);
}
