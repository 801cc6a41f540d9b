// SPDX-License-Identifier: GPL-2.0-only
/* Making an arena and its device node out of some memory, and taking them apart. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/idr.h>
#include <linux/of_reserved_mem.h>
#include <linux/slab.h>

#include "account.h"
#include "arena.h"
#include "block.h"
#include "client.h"
#include "file.h"
#include "lend.h"
#include "mover.h"
#include "names.h"
#include "poison.h"
#include "queue.h"
#include "reclaim.h"
#include "registry.h"
#include "setting.h"
#include "strategy.h"
#include "sysfs.h"
#include "wipe.h"

static DEFINE_IDA(buddy_indexes);

static void release_memory(const struct buddy_memory *memory, bool lent)
{
	if (!lent)
		memory->release(memory);
	if (memory->source == BUDDY_FROM_REUSABLE)
		of_reserved_mem_device_release(memory->dev);
}

static void destroy_arena(struct kref *ref)
{
	struct buddy_arena *arena = container_of(ref, struct buddy_arena, ref);

	/* In this order, because each can leave work for those after it. */
	buddy_lend_exit(arena);
	buddy_worker_stop(&arena->queue.worker);
	buddy_worker_stop(&arena->mover.worker);
	buddy_worker_stop(&arena->wipes.worker);
	buddy_names_exit(arena);
	buddy_reclaim_exit(arena);
	buddy_poison_exit(arena);
	buddy_worker_release(&arena->queue.worker);
	buddy_worker_release(&arena->mover.worker);
	buddy_worker_release(&arena->wipes.worker);
	if (arena->wq)
		destroy_workqueue(arena->wq);

	WARN_ON(arena->core && ba_free_granules(arena->core->space) + arena->poison.nr_retired !=
				       arena->memory.pages);
	release_memory(&arena->memory, arena->lending.lent);
	put_device(arena->memory.dev);
	buddy_accounts_exit(arena);
	buddy_table_exit(&arena->table);
	kvfree(arena->core);
	kfree(arena);
}

static void init_arena(struct buddy_arena *arena, const struct buddy_memory *memory,
		       const struct buddy_setup *setup)
{
	arena->memory = *memory;
	get_device(memory->dev);
	arena->tunables = setup->tunables;
	if (arena->tunables.limit_move_bytes == BUDDY_ARENA_SIZE)
		arena->tunables.limit_move_bytes = buddy_bytes(memory->pages);
	strscpy(arena->name, setup->name ?: "", sizeof(arena->name));
	arena->expose_phys = setup->expose_phys;

	spin_lock_init(&arena->lock);
	kref_init(&arena->ref);
	arena->destroy = destroy_arena;
	INIT_LIST_HEAD(&arena->link);
	xa_init_flags(&arena->accounts, XA_FLAGS_ACCOUNT);
	buddy_client_init(&arena->orphans, arena, &arena->orphans_account);
	buddy_lend_init(arena);
	buddy_poison_init(arena);
	buddy_wipes_init(arena);
	buddy_reclaim_init(arena);
	buddy_queue_init(arena);
	buddy_mover_init(arena);
	buddy_names_init(arena);
}

static int make_tables(struct buddy_arena *arena, const struct buddy_setup *setup)
{
	arena->core = buddy_core_create(arena, &setup->strategy);
	if (!arena->core || buddy_table_init(&arena->table, arena->memory.pages, setup->max_blocks))
		return -ENOMEM;

	arena->wq = alloc_workqueue("buddy_arena", WQ_UNBOUND, 0);
	return arena->wq ? 0 : -ENOMEM;
}

static void announce(const struct buddy_memory *memory, const struct buddy_strategy *strategy)
{
	dev_info(memory->dev,
		 "arena of %llu KiB at %#llx-%#llx from %s%s, policy %s, defragmenter %s\n",
		 buddy_kib(memory->pages), (u64)memory->phys, buddy_last_phys(memory),
		 buddy_source_name(memory->source),
		 buddy_last_phys(memory) > U32_MAX ? ", out of reach of 32-bit devices" : "",
		 strategy->policy->name, strategy->defrag);
}

/**
 * buddy_arena_create() - make an arena, with no device node yet
 * @memory: which this takes over, even if it fails
 * @setup: whose strategy and lend_after_ms have been checked
 *
 * Context: may sleep.
 * Return: the arena, for buddy_arena_remove(), or an error pointer whose reason has been logged.
 */
struct buddy_arena *buddy_arena_create(const struct buddy_memory *memory,
				       const struct buddy_setup *setup)
{
	struct buddy_arena *arena = kzalloc(sizeof(*arena), GFP_KERNEL);
	int err = -ENOMEM;

	if (arena) {
		init_arena(arena, memory, setup);
		err = buddy_set_heap_align(arena, setup->tunables.heap_align_bytes) ?:
			      make_tables(arena, setup);
	}
	if (err == -ENOMEM)
		pr_err("cannot set up the tables for %llu KiB: out of memory; try a lower max_blocks=\n",
		       buddy_kib(memory->pages));
	if (err) {
		if (arena)
			buddy_arena_unref(arena);
		else
			release_memory(memory, false);
		return ERR_PTR(err);
	}

	buddy_poison_watch(arena);
	if (!buddy_source_is_cma(memory->source))
		buddy_memory_wipe(&arena->memory, (struct ba_range){ 0, memory->pages });
	announce(memory, &setup->strategy);
	return arena;
}

static int start_workers(struct buddy_arena *arena)
{
	u32 index = arena->index;
	int err;

	err = buddy_worker_start(&arena->wipes.worker, buddy_wiper_run, arena, index, "wipe");
	err = err   ?:
		      buddy_worker_start(&arena->mover.worker, buddy_mover_run, arena, index,
					 "move");
	return err   ?:
		       buddy_worker_start(&arena->queue.worker, buddy_tender_run, arena, index,
					  "queue");
}

static int register_node(struct buddy_arena *arena)
{
	snprintf(arena->node_name, sizeof(arena->node_name), "buddy_arena%u", arena->index);
	if (!*arena->name)
		strscpy(arena->name, arena->node_name, sizeof(arena->name));
	arena->misc = (struct miscdevice){
		.minor = MISC_DYNAMIC_MINOR,
		.name = arena->node_name,
		.fops = &buddy_fops,
		.parent = arena->memory.dev,
		.groups = buddy_groups,
		.mode = 0600,
	};
	return misc_register(&arena->misc);
}

/**
 * buddy_arena_register() - give an arena its number, its threads and its device node
 * @arena: which buddy_arena_remove() ends, whether or not this works
 *
 * Context: may sleep.
 * Return: 0, or a negative errno whose reason has been logged.
 */
int buddy_arena_register(struct buddy_arena *arena)
{
	int index = ida_alloc(&buddy_indexes, GFP_KERNEL), err;

	arena->index = index;
	err = index < 0 ? index : start_workers(arena) ?: register_node(arena);
	if (err) {
		pr_err("cannot register a device node and its threads: %pe\n", ERR_PTR(err));
		if (index >= 0)
			ida_free(&buddy_indexes, index);
		return err;
	}

	buddy_registry_add(arena);
	spin_lock(&arena->lock);
	buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
	return 0;
}

/**
 * buddy_arena_remove() - end an arena. Its node goes at once, and its memory with its last user.
 * @arena: from buddy_arena_create()
 *
 * Context: may sleep.
 */
void buddy_arena_remove(struct buddy_arena *arena)
{
	if (buddy_registry_remove(arena)) {
		misc_deregister(&arena->misc);
		ida_free(&buddy_indexes, arena->index);
	}
	buddy_arena_unref(arena);
}
