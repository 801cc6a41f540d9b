// SPDX-License-Identifier: GPL-2.0-only
/* Making an arena and its device node out of some memory, and taking them apart. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/idr.h>
#include <linux/slab.h>

#include "arena.h"
#include "request.h"

static DEFINE_IDA(buddy_indexes);

/* Make the device node. Whether or not that works, buddy_arena_remove() ends the arena. */
int buddy_arena_publish(struct buddy_arena *arena)
{
	int index, err;

	index = ida_alloc(&buddy_indexes, GFP_KERNEL);
	if (index < 0)
		return index;

	arena->index = index;
	snprintf(arena->node_name, sizeof(arena->node_name), "buddy_arena%d", index);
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

	err = misc_register(&arena->misc);
	if (err) {
		pr_err("cannot register %s: %pe\n", arena->node_name, ERR_PTR(err));
		ida_free(&buddy_indexes, index);
		return err;
	}

	arena->published = true;
	return 0;
}

/* On success the arena owns @memory. */
struct buddy_arena *buddy_arena_create(const struct buddy_memory *memory,
				       const struct buddy_setup *setup)
{
	struct buddy_arena *arena;

	arena = kzalloc(sizeof(*arena), GFP_KERNEL);
	if (!arena)
		goto report;

	arena->memory = *memory;
	arena->tunables = setup->tunables;
	if (arena->tunables.limit_move_bytes == BUDDY_ARENA_SIZE)
		arena->tunables.limit_move_bytes = buddy_bytes(memory->pages);
	strscpy(arena->name, setup->name ?: "", sizeof(arena->name));
	arena->expose_phys = setup->expose_phys;
	xa_init_flags(&arena->accounts, XA_FLAGS_ACCOUNT);
	spin_lock_init(&arena->lock);
	kref_init(&arena->ref);
	buddy_free_init(arena);
	buddy_queue_init(arena);
	buddy_mover_init(arena);

	arena->core = buddy_core_create(arena, &setup->strategy);
	if (!arena->core)
		goto free_arena;

	if (buddy_blocks_init(arena, setup->max_blocks))
		goto free_core;

	arena->wq = alloc_workqueue("buddy_arena", WQ_UNBOUND | WQ_HIGHPRI, 0);
	if (!arena->wq)
		goto free_blocks;

	buddy_memory_wipe(memory, (struct ba_range){ 0, memory->pages });

	get_device(memory->dev);
	dev_info(memory->dev, "arena of %llu KiB, policy %s, defragmenter %s\n",
		 buddy_bytes(memory->pages) >> 10, setup->strategy.policy->name,
		 setup->strategy.defrag);
	return arena;

free_blocks:
	buddy_blocks_exit(arena);
free_core:
	kvfree(arena->core);
free_arena:
	kfree(arena);
report:
	pr_err("cannot set up the tables for %llu KiB: out of memory; try a lower max_blocks=\n",
	       buddy_bytes(memory->pages) >> 10);
	return ERR_PTR(-ENOMEM);
}

static void destroy_arena(struct kref *ref)
{
	struct buddy_arena *arena = container_of(ref, struct buddy_arena, ref);

	/* In this order, because each can queue work for the next. */
	cancel_delayed_work_sync(&arena->queue_work);
	cancel_work_sync(&arena->mover_work);
	buddy_free_exit(arena);
	destroy_workqueue(arena->wq);

	WARN_ON(ba_free_granules(arena->core->space) != arena->memory.pages);
	arena->memory.release(&arena->memory);
	put_device(arena->memory.dev);
	buddy_accounts_exit(arena);
	buddy_blocks_exit(arena);
	kvfree(arena->core);
	kfree(arena);
}

void buddy_arena_put(struct buddy_arena *arena)
{
	kref_put(&arena->ref, destroy_arena);
}

/* The node goes at once; the memory goes when its last user does. */
void buddy_arena_remove(struct buddy_arena *arena)
{
	if (arena->published) {
		misc_deregister(&arena->misc);
		ida_free(&buddy_indexes, arena->index);
	}
	buddy_arena_put(arena);
}
