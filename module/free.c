// SPDX-License-Identifier: GPL-2.0-only
/*
 * Freeing. Free memory is always zero and out of everybody's reach, so a block goes back to the
 * core only after its mappings are gone, the kernel has let go of its pages, and it has been wiped.
 */
#include <linux/module.h>
#include <linux/slab.h>

#include "request.h"
#include "trace.h"

/* Nothing tells us when a page's last other reference goes, so held blocks are polled. */
#define HELD_POLL_MS 50

/* Lent memory must not be given up while pages are held, so the module stays until they are not. */
static void suspect_holds(struct buddy_arena *arena, struct buddy_block *block)
{
	if (block->mapped && arena->memory.lent)
		__module_get(THIS_MODULE);
}

static void clear_of_holds(struct buddy_arena *arena, struct buddy_block *block)
{
	if (block->mapped && arena->memory.lent)
		module_put(THIS_MODULE);
	block->mapped = false;
}

static void give_back(struct buddy_arena *arena, struct buddy_block *block, u32 wiped_granules)
{
	struct buddy_contract *contract = block->contract;

	clear_of_holds(arena, block);
	spin_lock(&arena->lock);
	arena->stats.wiped_bytes += buddy_bytes(wiped_granules);
	buddy_block_recycle(arena, block);
	spin_unlock(&arena->lock);
	buddy_contract_put(contract);
}

static void start_wiping(struct buddy_arena *arena, struct buddy_block *block, bool defer)
{
	lockdep_assert_held(&arena->lock);
	buddy_block_set_state(arena, block, BUDDY_WIPING);
	block->wipe_ticket = ++arena->last_wipe_ticket;
	/* No request waits for memory that goes back to a contract. */
	if (block->contract)
		list_del_init(&block->link);
	else
		list_move_tail(&block->link, &arena->wiping);
	if (defer) {
		list_add_tail(&block->defer_link, &arena->deferred);
		queue_work(arena->wq, &arena->wipe_work);
	}
}

/* Have all the wipes up to @ticket ended? */
bool buddy_wiped_through(struct buddy_arena *arena, u64 ticket)
{
	struct buddy_block *oldest;
	bool wiped;

	spin_lock(&arena->lock);
	oldest = list_first_entry_or_null(&arena->wiping, struct buddy_block, link);
	wiped = !oldest || oldest->wipe_ticket > ticket;
	spin_unlock(&arena->lock);
	return wiped;
}

static void set_aside_held(struct buddy_arena *arena, struct buddy_block *block)
{
	mutex_lock(&arena->held_lock);
	spin_lock(&arena->lock);
	buddy_block_set_state(arena, block, BUDDY_HELD);
	list_move_tail(&block->link, &arena->held);
	/* Requests that waited for this wipe must not wait any longer. */
	buddy_queue_kick(arena);
	spin_unlock(&arena->lock);
	mutex_unlock(&arena->held_lock);
	queue_delayed_work(arena->wq, &arena->held_work, msecs_to_jiffies(HELD_POLL_MS));
}

/* Takes no lock while it wipes: a WIPING block belongs to whoever was handed it. */
static void finish_wiping(struct buddy_arena *arena, struct buddy_block *block, unsigned int look)
{
	if (block->mapped && buddy_memory_held(&arena->memory, block->range, look)) {
		set_aside_held(arena, block);
		return;
	}
	if (block->written)
		buddy_memory_wipe(&arena->memory, block->range);
	give_back(arena, block, block->written ? block->range.granules : 0);
}

/* Only what is there now, so that flush_work() ends however fast others free. */
static void wipe_deferred(struct work_struct *work)
{
	struct buddy_arena *arena = container_of(work, struct buddy_arena, wipe_work);
	struct buddy_block *block, *tmp;
	LIST_HEAD(batch);

	spin_lock(&arena->lock);
	list_splice_init(&arena->deferred, &batch);
	spin_unlock(&arena->lock);

	list_for_each_entry_safe(block, tmp, &batch, defer_link) {
		list_del_init(&block->defer_link);
		/* No waiting in a worker that all clients share; the poll will look again. */
		finish_wiping(arena, block, BUDDY_LOOK_ONCE);
		cond_resched();
	}
}

/* Send the blocks whose holds have ended to the wipe worker. */
void buddy_poll_held(struct buddy_arena *arena)
{
	struct buddy_block *block, *tmp;

	mutex_lock(&arena->held_lock);
	list_for_each_entry_safe(block, tmp, &arena->held, link) {
		cond_resched();
		if (buddy_memory_held(&arena->memory, block->range, BUDDY_LOOK_ONCE))
			continue;
		clear_of_holds(arena, block);
		spin_lock(&arena->lock);
		start_wiping(arena, block, true);
		spin_unlock(&arena->lock);
	}
	if (!list_empty(&arena->held))
		queue_delayed_work(arena->wq, &arena->held_work, msecs_to_jiffies(HELD_POLL_MS));
	mutex_unlock(&arena->held_lock);
}

static void poll_held(struct work_struct *work)
{
	buddy_poll_held(container_of(work, struct buddy_arena, held_work.work));
}

/* The block's last user has gone. Returns whether the caller must go on to finish_wiping(). */
static bool retire(struct buddy_arena *arena, struct buddy_block *block, bool defer)
{
	lockdep_assert_held(&block->lock);
	lockdep_assert_held(&arena->lock);
	arena->nr_blocks--;
	arena->stats.frees++;

	if (block->contract) {
		/* Its owner may count on the room as soon as we return. */
		defer = false;
	} else if (!block->mapped && !block->written && !block->planned) {
		buddy_block_recycle(arena, block);
		return false;
	}
	suspect_holds(arena, block);
	start_wiping(arena, block, defer);
	buddy_block_update(arena, block);
	return !defer;
}

/*
 * One user of the block has gone: the handle, or else a dma-buf. Called with block->lock held,
 * which it drops.
 */
static void put_and_unlock(struct buddy_arena *arena, struct buddy_block *block, bool by_handle,
			   bool defer, u64 start_ns)
{
	struct ba_range range = block->range;
	u64 handle = block->handle;
	const char *policy;
	char *name;
	bool wipe;

	spin_lock(&arena->lock);
	policy = buddy_policy(arena)->name;
	if (by_handle)
		buddy_handle_close(block);
	else
		block->nr_exports--;

	if (block->client || block->nr_exports) {
		buddy_block_update(arena, block);
		spin_unlock(&arena->lock);
		mutex_unlock(&block->lock);
		return;
	}

	name = block->name;
	block->name = NULL;
	wipe = retire(arena, block, defer);
	spin_unlock(&arena->lock);
	mutex_unlock(&block->lock);

	kfree(name);
	if (wipe)
		finish_wiping(arena, block, BUDDY_LOOK_SETTLE);
	trace_buddy_arena_free(arena, policy, handle, range, start_ns);
}

/* A dma-buf has been released, or could not be made. */
void buddy_free_view(struct buddy_view *view)
{
	u64 start_ns = buddy_trace_start(trace_buddy_arena_free_enabled());

	mutex_lock(&view->block->lock);
	if (!hlist_unhashed(&view->link))
		buddy_view_revoke(view);
	put_and_unlock(view->arena, view->block, false, false, start_ns);
}

int buddy_free(struct buddy_client *client, u64 handle, bool defer)
{
	u64 start_ns = buddy_trace_start(trace_buddy_arena_free_enabled());
	struct buddy_block *block = buddy_block_find_lock(client, handle);

	if (block == ERR_PTR(-EINPROGRESS)) {
		int err = buddy_request_cancel(client, handle);

		if (err != -EEXIST)
			return err;
		block = buddy_block_find_lock(client, handle);
	}
	if (IS_ERR(block))
		return PTR_ERR(block);

	buddy_window_revoke(block);
	put_and_unlock(client->arena, block, true, defer, start_ns);
	return 0;
}

void buddy_free_init(struct buddy_arena *arena)
{
	INIT_LIST_HEAD(&arena->wiping);
	INIT_LIST_HEAD(&arena->deferred);
	INIT_LIST_HEAD(&arena->held);
	mutex_init(&arena->held_lock);
	INIT_WORK(&arena->wipe_work, wipe_deferred);
	INIT_DELAYED_WORK(&arena->held_work, poll_held);
}

/* Blocks that are still held are left unwiped to their holders, who free the pages. */
void buddy_free_exit(struct buddy_arena *arena)
{
	struct buddy_block *block, *tmp;

	/* Each can queue the other, but a block that has been through the poll is never held again. */
	flush_work(&arena->wipe_work);
	cancel_delayed_work_sync(&arena->held_work);
	flush_work(&arena->wipe_work);

	list_for_each_entry_safe(block, tmp, &arena->held, link)
		give_back(arena, block, 0);
}
