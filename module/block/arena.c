// SPDX-License-Identifier: GPL-2.0-only
/* The arena as a whole: its tables, its settings, and whether it is empty or lent. */
#include <linux/slab.h>

#include "block/internal.h"

/**
 * buddy_arena_init() - set up what cannot fail
 * @arena: zeroed
 * @memory: its memory
 * @setup: its settings
 * @parts: the state of the other folders
 * @destroy: called when the last reference goes
 */
void buddy_arena_init(struct buddy_arena *arena, const struct buddy_memory *memory,
		      const struct buddy_setup *setup, const struct buddy_parts *parts,
		      void (*destroy)(struct kref *ref))
{
	arena->memory = *memory;
	arena->parts = *parts;
	arena->tunables = setup->tunables;
	if (arena->tunables.limit_move_bytes == BUDDY_ARENA_SIZE)
		arena->tunables.limit_move_bytes = buddy_bytes(memory->pages);
	strscpy(arena->name, setup->name ?: "", sizeof(arena->name));
	arena->expose_phys = setup->expose_phys;

	spin_lock_init(&arena->lock);
	rt_mutex_init(&arena->core_lock);
	rt_mutex_init(&arena->memory_lock);
	init_waitqueue_head(&arena->plan.copy_wait);
	kref_init(&arena->ref);
	arena->destroy = destroy;
	xa_init_flags(&arena->accounts, XA_FLAGS_ACCOUNT);
	buddy_client_init(&arena->orphans, arena, &arena->orphans_account);
	buddy_poison_init(arena);
}

/* Returns 0 or -ENOMEM. Either way, buddy_arena_exit() frees what it has made. */
int buddy_arena_make_tables(struct buddy_arena *arena, const struct buddy_setup *setup)
{
	arena->core = buddy_core_create(arena, &setup->strategy);
	if (!arena->core || buddy_table_init(&arena->table, arena->memory.pages, setup->max_blocks))
		return -ENOMEM;

	arena->wq = alloc_workqueue("buddy_arena", WQ_UNBOUND, 0);
	return arena->wq ? 0 : -ENOMEM;
}

void buddy_arena_set_index(struct buddy_arena *arena, u32 index)
{
	arena->index = index;
	snprintf(arena->node_name, sizeof(arena->node_name), "buddy_arena%u", index);
	if (!*arena->name)
		strscpy(arena->name, arena->node_name, sizeof(arena->name));
}

/* No block is left. */
void buddy_arena_exit(struct buddy_arena *arena)
{
	buddy_poison_exit(arena);
	if (arena->wq)
		destroy_workqueue(arena->wq);

	WARN_ON(arena->core && ba_free_granules(arena->core->space) + arena->poison.nr_retired !=
				       arena->memory.pages);
	buddy_accounts_exit(arena);
	buddy_table_exit(&arena->table);
	kvfree(arena->core);
}

/* @tunable is from BUDDY_TUNABLE(). The arena's lock is held. */
void buddy_arena_tune(struct buddy_arena *arena, size_t tunable, u64 value)
{
	lockdep_assert_held(&arena->lock);
	*(u64 *)((void *)&arena->tunables + tunable) = value;
}

/**
 * buddy_arena_set_lent() - say whether the system has the arena's memory
 * @arena: which is empty
 * @back: NULL if it has, or else where the memory is now
 *
 * Context: memory_lock and the arena's lock are held.
 */
void buddy_arena_set_lent(struct buddy_arena *arena, const struct buddy_memory *back)
{
	lockdep_assert_held(&arena->memory_lock);
	if (back)
		buddy_memory_relocate(&arena->memory, back);
	arena->lent = !back;
	buddy_count(arena, back ? BUDDY_STAT_TAKE_BACKS : BUDDY_STAT_LENDS, 1);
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
	return !arena->table.nr_waiting && !arena->nr_contracts &&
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

	if (arena->table.nr_waiting) {
		buddy_worker_wake(&arena->tender);
	} else if (arena->tunables.lend_after_ms && buddy_arena_empty(arena)) {
		arena->idle_since = ktime_get();
		queue_delayed_work(arena->wq, &arena->idle_work,
				   msecs_to_jiffies(arena->tunables.lend_after_ms));
	}
}
