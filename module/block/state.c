// SPDX-License-Identifier: GPL-2.0-only
/*
 * The transitions of enum buddy_state, and what each means for the core, the map and the accounts.
 * Every function here is called under the arena's lock.
 */
#include "block/internal.h"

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

static void set_counted_state(struct buddy_arena *arena, struct buddy_block *block,
			      enum buddy_state from, enum buddy_state to)
{
	lockdep_assert_held(&arena->lock);
	count_memory(arena, block, -1);
	__buddy_set_state(block, BIT(from), to);
	count_memory(arena, block, 1);
}

/* Set the size of a block that is in no total, which is what its account is charged. */
static void resize(struct buddy_block *block, u32 granules)
{
	block->owner->account->granules += granules - block->range.granules;
	block->range.granules = granules;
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
 * buddy_block_wait() - UNUSED to WAITING: give a request that has no room yet its handle
 * @client: whose it is. Its arena has a spare entry.
 * @want: what it asks for, which counts against its user's limits from now on
 * @request: for the handle to lead to
 *
 * Return: the entry.
 */
struct buddy_block *buddy_block_wait(struct buddy_client *client, const struct buddy_want *want,
				     struct buddy_request *request)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block = __buddy_handle_open(
		arena, client, BUDDY_WAITING, want->mobility, want->core_flags & BA_ALIGN_MASK);

	block->request = request;
	block->coherent = !!(want->flags & BUDDY_ARENA_ALLOC_COHERENT);
	resize(block, ba_round(buddy_policy(arena), want->granules));
	client->nr_pending++;
	arena->table.nr_waiting++;
	return block;
}

static void end_wait(struct buddy_arena *arena, struct buddy_block *block, enum buddy_state to)
{
	lockdep_assert_held(&arena->lock);
	__buddy_set_state(block, BIT(BUDDY_WAITING), to);
	arena->table.nr_waiting--;
	block->request = NULL;
	resize(block, 0);
}

/* WAITING to LIVE, in @room, which has been taken from the core. */
void buddy_block_grant(struct buddy_arena *arena, struct buddy_block *block, struct ba_range room)
{
	end_wait(arena, block, BUDDY_LIVE);
	block->owner->nr_pending--;
	__buddy_block_place(arena, block, room, buddy_index(&arena->table, block), block->mobility,
			    block->align_order);
}

/* WAITING to REFUSED. */
void buddy_block_refuse(struct buddy_arena *arena, struct buddy_block *block, int err)
{
	end_wait(arena, block, BUDDY_REFUSED);
	block->result = err;
}

/* UNUSED to ALIAS: give @client a handle to a published block. Its arena has a spare entry. */
struct buddy_block *buddy_block_alias(struct buddy_client *client, struct buddy_uses *uses)
{
	struct buddy_block *alias =
		__buddy_handle_open(client->arena, client, BUDDY_ALIAS, BUDDY_ARENA_PINNED, 0);

	alias->uses = uses;
	buddy_uses_get(uses);
	buddy_block_expose(uses->block, client->sees_phys, false);
	return alias;
}

/* LIVE to WIPING: its last user has gone. It is not MOVING, and a plan that has it is cancelled. */
void buddy_block_retire(struct buddy_arena *arena, struct buddy_block *block)
{
	if (block->uses)
		block->uses->block = NULL;
	block->uses = NULL;
	arena->table.nr_blocks--;
	set_counted_state(arena, block, BUDDY_LIVE, BUDDY_WIPING);
	buddy_block_update(arena, block);
	if (block->move_state != BUDDY_UNPLANNED) {
		WARN_ON_ONCE(block->move_state == BUDDY_MOVING);
		buddy_move_dismiss(arena, block);
	}
	block->failed_a_plan = false;
	block->wiped = 0;
}

/**
 * buddy_block_adopt() - UNUSED to WIPING: make a block, with no owner, of memory that is in none
 * @arena: which has a spare entry
 * @range: taken from the core, and not in the map
 *
 * Return: the block, which is in no chain.
 */
struct buddy_block *buddy_block_adopt(struct buddy_arena *arena, struct ba_range range)
{
	struct buddy_block *block = __buddy_entry_take(arena, &arena->orphans, false);

	kref_get(&arena->orphans.ref);
	resize(block, range.granules);
	block->range.offset = range.offset;
	__buddy_set_state(block, BIT(BUDDY_UNUSED), BUDDY_WIPING);
	block->written = true;
	count_memory(arena, block, 1);
	enter_map_in_pieces(arena, block);
	return block;
}

/* WIPING to HELD. */
void buddy_block_begin_hold(struct buddy_arena *arena, struct buddy_block *block)
{
	set_counted_state(arena, block, BUDDY_WIPING, BUDDY_HELD);
}

/* HELD to WIPING. */
void buddy_block_end_hold(struct buddy_arena *arena, struct buddy_block *block)
{
	set_counted_state(arena, block, BUDDY_HELD, BUDDY_WIPING);
}

/**
 * buddy_block_trim() - give back the start of a block, as far as it has been wiped
 * @arena: the block's
 * @block: which is WIPING and in no contract, and has not been wiped whole
 */
void buddy_block_trim(struct buddy_arena *arena, struct buddy_block *block)
{
	u32 granules = block->wiped;

	lockdep_assert_held(&arena->lock);
	leave_map(arena, block);
	ba_give(arena->core->space, (struct ba_range){ block->range.offset, granules });

	count_memory(arena, block, -1);
	block->range.offset += granules;
	resize(block, block->range.granules - granules);
	count_memory(arena, block, 1);
	enter_map_in_pieces(arena, block);
	block->wiped = 0;

	arena->table.nr_returns++;
	buddy_arena_changed(arena);
}

/* Whether buddy_arena_changed() has anything to do. */
static bool anyone_cares(const struct buddy_arena *arena)
{
	return arena->table.nr_waiting | arena->tunables.lend_after_ms ||
	       !list_empty(&arena->poison.in_use);
}

/**
 * buddy_block_recycle() - to UNUSED: return an entry to the table, and any memory to the core
 * @arena: the entry's
 * @block: whose handle has ended, and which is in no chain. It is REFUSED, an ALIAS, WIPING and zero,
 *	or LIVE and never written. If it lies in a contract, the caller gives the memory back to that.
 */
void buddy_block_recycle(struct buddy_arena *arena, struct buddy_block *block)
{
	struct buddy_account *account = block->owner->account;
	struct buddy_table *table = &arena->table;

	lockdep_assert_held(&arena->lock);
	table->nr_blocks -= block->state == BUDDY_LIVE;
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

	__buddy_set_state(
		block, BIT(BUDDY_REFUSED) | BIT(BUDDY_ALIAS) | BIT(BUDDY_WIPING) | BIT(BUDDY_LIVE),
		BUDDY_UNUSED);
	WRITE_ONCE(block->owner, NULL);
	block->uses = NULL;
	memset_startat(block, 0, range);
	block->next = table->unused;
	table->unused = buddy_index(table, block);
}
