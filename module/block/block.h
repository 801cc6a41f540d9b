/* SPDX-License-Identifier: GPL-2.0-only */
/* The handle table. What a request runs through is inline here, so that it is one stack frame. */
#ifndef BUDDY_ARENA_BLOCK_H
#define BUDDY_ARENA_BLOCK_H

#include "chain.h"

int buddy_table_init(struct buddy_table *table, u32 pages, u32 max_blocks);
void buddy_table_exit(struct buddy_table *table);
struct buddy_block *buddy_handle_find(struct buddy_client *client, u64 handle);
void buddy_handle_close(struct buddy_arena *arena, struct buddy_block *entry);
struct buddy_block *buddy_block_find(struct buddy_client *client, u64 handle);
struct buddy_block *buddy_block_at(struct buddy_arena *arena, u32 offset);
bool buddy_block_movable(const struct buddy_block *block);
void buddy_block_update(struct buddy_arena *arena, struct buddy_block *block);
int buddy_block_await_copy(struct buddy_arena *arena, bool killable);
void buddy_block_relocate(struct buddy_arena *arena, struct buddy_block *block, u32 to);
void buddy_block_set_state(struct buddy_arena *arena, struct buddy_block *block,
			   enum buddy_state state);
struct buddy_block *buddy_block_adopt(struct buddy_arena *arena, struct ba_range range);
void buddy_block_trim(struct buddy_arena *arena, struct buddy_block *block, u32 granules);
void buddy_block_recycle(struct buddy_arena *arena, struct buddy_block *block);
bool buddy_arena_empty(struct buddy_arena *arena);
void buddy_arena_changed(struct buddy_arena *arena);

/* The entry with the memory that a handle's entry stands for. */
static inline struct buddy_block *buddy_block_of(struct buddy_block *entry)
{
	return entry->state == BUDDY_ALIAS ? entry->sharing->block : entry;
}

static inline bool buddy_in_contract(const struct buddy_block *block)
{
	return block->mobility == BUDDY_IN_CONTRACT;
}

/* As the uapi has it. */
static inline u32 buddy_mobility(const struct buddy_block *block)
{
	return buddy_in_contract(block) ? BUDDY_ARENA_PINNED : block->mobility;
}

static inline u64 buddy_phys(const struct buddy_client *client, u32 offset)
{
	if (!client->sees_phys)
		return BUDDY_ARENA_NO_PHYS;
	return client->arena->memory.phys + buddy_bytes(offset);
}

/* Have the mover drop its plan as soon as it can. */
static inline void buddy_plan_cancel(struct buddy_arena *arena)
{
	WRITE_ONCE(arena->mover.cancelled, true);
	buddy_worker_wake(&arena->mover.worker);
}

/* Take a handle out of one of its owner's chains. */
static inline void buddy_handle_unchain(struct buddy_arena *arena, struct buddy_block *entry,
					struct buddy_chain *chain)
{
	entry->owner->nr_unchained++;
	buddy_chain_remove(&arena->table, chain, entry);
}

/* The caller has seen that there is a spare entry. It comes with no flag set and no granules. */
static __always_inline struct buddy_block *
buddy_entry_take(struct buddy_arena *arena, struct buddy_client *owner, bool prepaid)
{
	struct buddy_table *table = &arena->table;
	struct buddy_block *block = &table->entries[table->unused];

	lockdep_assert_held(&arena->lock);
	if (unlikely(table->unused == table->nr_touched))
		WRITE_ONCE(table->nr_touched, table->unused + 1);
	table->unused = block->next;
	if (!prepaid) {
		table->spare--;
		owner->account->handles++;
	}
	WRITE_ONCE(block->owner, owner);
	return block;
}

/* Takes the entry at table.unused. A contract has paid for its blocks in advance. */
static __always_inline struct buddy_block *buddy_handle_open(struct buddy_arena *arena,
							     struct buddy_client *client,
							     enum buddy_state state, u32 mobility,
							     u32 align_order)
{
	u32 index = arena->table.unused;
	struct buddy_block *block = buddy_entry_take(arena, client, mobility == BUDDY_IN_CONTRACT);
	/* Whoever knows physical addresses can have a device write to any of its blocks. */
	bool written = client->sees_phys;

	buddy_chain_append_at(&arena->table, &client->quiet, block, index);
	block->handle += arena->table.generation;
	block->state = state;
	block->mobility = mobility;
	block->align_order = align_order;
	block->open = true;
	block->written = written;
	return block;
}

static __always_inline void buddy_enter_map(struct buddy_arena *arena, u32 index,
					    struct ba_range range, u32 align_order, bool movable)
{
	struct ba_map *map = arena->core->map;

	if (!map)
		return;
	arena->table.entry_at[range.offset] = index;
	ba_map_add(map, range, align_order, movable);
}

/* Set the size of a block that has no memory, which is what its account is charged. */
static inline void buddy_block_resize(struct buddy_block *block, u32 granules)
{
	block->owner->account->granules += granules - block->range.granules;
	block->range.granules = granules;
}

/* Give a LIVE entry with no granules its memory. The last three repeat what it has. */
static __always_inline void buddy_block_place(struct buddy_arena *arena, struct buddy_block *block,
					      struct ba_range range, u32 index, u32 mobility,
					      u32 align_order)
{
	struct buddy_table *table = &arena->table;
	struct buddy_client *owner = block->owner;
	u32 live = table->granules_in[BUDDY_LIVE] + range.granules;

	lockdep_assert_held(&arena->lock);
	table->nr_blocks++;
	block->range = range;
	if (mobility == BUDDY_IN_CONTRACT)
		return;

	owner->account->granules += range.granules;
	table->granules_in[BUDDY_LIVE] = live;
	if (unlikely(live > table->peak_live_granules))
		table->peak_live_granules = live;
	buddy_enter_map(arena, index, range, align_order,
			mobility != BUDDY_ARENA_PINNED &&
				(mobility == BUDDY_ARENA_AUTO || !owner->silent));
}

#endif
