// SPDX-License-Identifier: GPL-2.0-only
/*
 * The handle table: the states of its entries, and what each means for the core, the map and the
 * accounts. But for the first two, every function here is called under the arena's lock.
 */
#include <linux/nospec.h>
#include <linux/vmalloc.h>

#include "block.h"
#include "poison.h"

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

bool buddy_block_movable(const struct buddy_block *block)
{
	const struct buddy_sharing *sharing = block->sharing;

	if (block->state != BUDDY_LIVE || block->pins || block->excluded)
		return false;
	if (sharing &&
	    (sharing->nr_attached || sharing->nr_bindings || (sharing->was_attached && !block->open)))
		return false;
	/* An "ask" block that lives on as a dma-buf has nobody to ask. */
	return block->mobility == BUDDY_ARENA_AUTO ||
	       (block->mobility == BUDDY_ARENA_ASK && block->open && !block->owner->silent);
}

/**
 * buddy_block_update() - pass on a change to anything that buddy_block_movable() looks at
 * @arena: the block's
 * @block: which is LIVE, or has just been freed
 *
 * Context: the arena's lock is held.
 */
void buddy_block_update(struct buddy_arena *arena, struct buddy_block *block)
{
	bool movable = buddy_block_movable(block);

	lockdep_assert_held(&arena->lock);
	if (arena->core->map && !buddy_in_contract(block))
		ba_map_set_movable(arena->core->map, block->range, movable);
	if (block->move_state != BUDDY_UNPLANNED && !movable) {
		block->broke_plan = block->state == BUDDY_LIVE;
		buddy_plan_cancel(arena);
	}
}

/**
 * buddy_block_await_copy() - wait for the block that is MOVING, and lend the mover our priority
 * @arena: the block's
 * @killable: whether a fatal signal ends the wait
 *
 * Context: process context. The arena's lock is held, and is dropped meanwhile; no sharing->lock is.
 * Return: 0 or -EINTR. Anything may have changed, and the block may be moving again.
 */
int buddy_block_await_copy(struct buddy_arena *arena, bool killable) __must_hold(&arena->lock)
{
	struct buddy_mover *mover = &arena->mover;
	u32 nr_copies = mover->nr_copies;
	int err = 0;

	lockdep_assert_held(&arena->lock);
	buddy_worker_want(&mover->worker, BUDDY_FOR_TOUCHER,
			  min(buddy_current_prio(), mover->worker.wanted[BUDDY_FOR_TOUCHER]));
	spin_unlock(&arena->lock);

	buddy_worker_adjust(&mover->worker);
	if (killable)
		err = wait_event_killable(mover->copy_wait,
					  READ_ONCE(mover->nr_copies) != nr_copies);
	else
		wait_event(mover->copy_wait, READ_ONCE(mover->nr_copies) != nr_copies);

	spin_lock(&arena->lock);
	return err ? -EINTR : 0;
}

void buddy_block_relocate(struct buddy_arena *arena, struct buddy_block *block, u32 to)
{
	lockdep_assert_held(&arena->lock);
	ba_map_remove(arena->core->map, block->range);
	block->range.offset = to;
	buddy_enter_map(arena, buddy_index(&arena->table, block), block->range, block->align_order,
			buddy_block_movable(block));
}

/* Add a block's memory to the totals for its state, or with -1 take it out of them. */
static __always_inline void count_memory(struct buddy_arena *arena, const struct buddy_block *block,
					 int sign)
{
	struct buddy_account *account = block->owner->account;

	if (buddy_in_contract(block))
		return;

	arena->table.granules_in[block->state] += sign * block->range.granules;
	if (block->state == BUDDY_WIPING) {
		account->wiping_granules += sign * block->range.granules;
		account->wiping_handles += sign;
	}
}

void buddy_block_set_state(struct buddy_arena *arena, struct buddy_block *block,
			   enum buddy_state state)
{
	lockdep_assert_held(&arena->lock);
	count_memory(arena, block, -1);
	block->state = state;
	count_memory(arena, block, 1);
}

/* A buddy policy's planner knows only aligned powers of two. Any range is a few of those. */
static void map_pieces(struct ba_map *map, struct ba_range range, bool add)
{
	struct ba_range piece = { range.offset, 0 };

	for (; range.granules; range.granules -= piece.granules, piece.offset += piece.granules) {
		piece.granules = BIT(__ffs(piece.offset | rounddown_pow_of_two(range.granules)));
		if (add)
			ba_map_add(map, piece, 0, false);
		else
			ba_map_remove(map, piece);
	}
}

static void leave_map(struct buddy_arena *arena, const struct buddy_block *block)
{
	struct ba_map *map = arena->core->map;

	if (map && block->in_pieces)
		map_pieces(map, block->range, false);
	else if (map)
		ba_map_remove(map, block->range);
}

static void enter_map_in_pieces(struct buddy_arena *arena, struct buddy_block *block)
{
	block->in_pieces = true;
	if (arena->core->map)
		map_pieces(arena->core->map, block->range, true);
}

/**
 * buddy_block_adopt() - make a block that is WIPING, and nobody's, of memory that is in no block
 * @arena: which has a spare entry
 * @range: taken from the core, and not in the map
 *
 * Context: the arena's lock is held.
 * Return: the block, which is in no chain.
 */
struct buddy_block *buddy_block_adopt(struct buddy_arena *arena, struct ba_range range)
{
	struct buddy_block *block = buddy_entry_take(arena, &arena->orphans, false);

	kref_get(&arena->orphans.ref);
	buddy_block_resize(block, range.granules);
	block->range.offset = range.offset;
	block->state = BUDDY_WIPING;
	block->written = true;
	count_memory(arena, block, 1);
	enter_map_in_pieces(arena, block);
	return block;
}

/**
 * buddy_block_trim() - give back the start of a block that is being wiped
 * @arena: the block's
 * @block: which is in no contract
 * @granules: how much; they are zero, and are not all of it
 *
 * Context: the arena's lock is held.
 */
void buddy_block_trim(struct buddy_arena *arena, struct buddy_block *block, u32 granules)
{
	lockdep_assert_held(&arena->lock);
	leave_map(arena, block);
	ba_give(arena->core->space, (struct ba_range){ block->range.offset, granules });

	count_memory(arena, block, -1);
	block->range.offset += granules;
	buddy_block_resize(block, block->range.granules - granules);
	count_memory(arena, block, 1);
	enter_map_in_pieces(arena, block);

	arena->table.nr_returns++;
	buddy_arena_changed(arena);
}

/* Whether buddy_arena_changed() has anything to do. */
static bool anyone_cares(const struct buddy_arena *arena)
{
	return arena->queue.length | arena->tunables.lend_after_ms ||
	       !list_empty(&arena->poison.in_use);
}

/**
 * buddy_block_recycle() - return an entry to the table, and any memory to the core
 * @arena: the entry's
 * @block: whose handle has ended, and which is in no chain. If it lies in a contract, the caller
 *	gives the memory back to that.
 *
 * Context: the arena's lock is held.
 */
void buddy_block_recycle(struct buddy_arena *arena, struct buddy_block *block)
{
	struct buddy_account *account = block->owner->account;
	struct buddy_table *table = &arena->table;

	lockdep_assert_held(&arena->lock);
	if (!buddy_in_contract(block)) {
		account->granules -= block->range.granules;
		account->handles--;
		table->spare++;
		if (block->state >= BUDDY_LIVE) {
			count_memory(arena, block, -1);
			leave_map(arena, block);
			ba_free(arena->core->space, block->range);
			table->nr_returns++;
			if (unlikely(anyone_cares(arena)))
				buddy_arena_changed(arena);
		}
	}

	WRITE_ONCE(block->owner, NULL);
	block->sharing = NULL;
	memset_startat(block, 0, range);
	block->next = table->unused;
	table->unused = buddy_index(table, block);
}

/**
 * buddy_arena_empty() - has an arena no block, no contract and no waiting request?
 * @arena: the arena
 *
 * Context: the arena's lock is held.
 * Return: whether so.
 */
bool buddy_arena_empty(struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	return !arena->queue.length && !arena->nr_contracts &&
	       ba_free_granules(arena->core->space) == arena->memory.pages;
}

/**
 * buddy_arena_changed() - wake whoever cares that memory has come back, or a request has ended
 * @arena: the arena
 *
 * Context: the arena's lock is held.
 */
void buddy_arena_changed(struct buddy_arena *arena)
{
	lockdep_assert_held(&arena->lock);
	if (unlikely(!list_empty(&arena->poison.in_use)))
		buddy_poison_retire(arena);

	if (arena->queue.length) {
		buddy_worker_wake(&arena->queue.worker);
	} else if (arena->tunables.lend_after_ms && buddy_arena_empty(arena)) {
		arena->lending.idle_since = ktime_get();
		queue_delayed_work(arena->wq, &arena->lending.work,
				   msecs_to_jiffies(arena->tunables.lend_after_ms));
	}
}
