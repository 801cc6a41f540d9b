// SPDX-License-Identifier: GPL-2.0-only
/* Making an arena and its device node out of some memory, and taking them apart. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/idr.h>
#include <linux/of_reserved_mem.h>
#include <linux/slab.h>

#include "setup/setup.h"

struct whole_arena {
	struct buddy_arena arena;
	struct buddy_reclaim reclaim;
	struct buddy_queue queue;
	struct buddy_questions questions;
	struct buddy_node node;
};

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
	struct whole_arena *whole = container_of(ref, struct whole_arena, arena.ref);
	struct buddy_arena *arena = &whole->arena;

	/* In this order, because each can leave work for those after it. */
	buddy_lend_exit(arena);
	buddy_worker_stop(&arena->tender);
	buddy_worker_stop(&arena->mover);
	buddy_worker_stop(&arena->wiper);
	buddy_names_exit(arena);
	buddy_reclaim_exit(arena);
	buddy_arena_exit(arena);
	buddy_worker_release(&arena->tender);
	buddy_worker_release(&arena->mover);
	buddy_worker_release(&arena->wiper);

	release_memory(&arena->memory, arena->lent);
	put_device(arena->memory.dev);
	kfree(whole);
}

static struct buddy_arena *make_arena(const struct buddy_memory *memory,
				      const struct buddy_setup *setup)
{
	struct whole_arena *whole = kzalloc(sizeof(*whole), GFP_KERNEL);
	struct buddy_parts parts;

	if (!whole)
		return NULL;

	parts = (struct buddy_parts){ &whole->reclaim, &whole->queue, &whole->questions,
				      &whole->node };
	get_device(memory->dev);
	buddy_arena_init(&whole->arena, memory, setup, &parts, destroy_arena);
	buddy_reclaim_init(&whole->arena);
	buddy_queue_init(&whole->arena);
	buddy_node_init(&whole->arena, setup->serve_devices);
	return &whole->arena;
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

/* Returns 0 if the settings can work with memory from @source, or else logs why not. */
int buddy_setup_check(const struct buddy_setup *setup, enum buddy_source source)
{
	return buddy_lend_check(source, setup->tunables.lend_after_ms) ?:
		       buddy_dma_hook_check(source, setup->serve_devices);
}

/**
 * buddy_arena_create() - make an arena, with no device node yet
 * @memory: which this takes over, even if it fails
 * @setup: which has passed buddy_strategy_check() and buddy_setup_check()
 *
 * Context: may sleep.
 * Return: the arena, for buddy_arena_remove(), or an error pointer whose reason has been logged.
 */
struct buddy_arena *buddy_arena_create(const struct buddy_memory *memory,
				       const struct buddy_setup *setup)
{
	struct buddy_arena *arena = make_arena(memory, setup);
	int err = -ENOMEM;

	if (arena) {
		err = setup->tunables.heap_coherent ? buddy_memory_check_coherent(memory) : 0;
		err = err ?: buddy_set_heap_align(arena, setup->tunables.heap_align_bytes);
		err = err ?: buddy_arena_make_tables(arena, setup);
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

	err = buddy_worker_start(&arena->wiper, buddy_wiper_run, arena, index, "wipe", NULL);
	if (!err)
		err = buddy_worker_start(&arena->mover, buddy_mover_run, arena, index, "move",
					 &arena->tender);
	if (!err)
		err = buddy_worker_start(&arena->tender, buddy_tender_run, arena, index, "queue",
					 NULL);
	return err;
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

	if (index >= 0)
		buddy_arena_set_index(arena, index);
	err = index < 0 ? index : start_workers(arena) ?: buddy_node_register(arena);
	if (err) {
		pr_err("cannot register a device node and its threads: %pe\n", ERR_PTR(err));
		if (index >= 0)
			ida_free(&buddy_indexes, index);
		return err;
	}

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
	if (buddy_node_unregister(arena))
		ida_free(&buddy_indexes, arena->index);
	buddy_arena_unref(arena);
}
