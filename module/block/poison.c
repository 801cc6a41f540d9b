// SPDX-License-Identifier: GPL-2.0-only
/*
 * Pages that the kernel has found broken. They are taken out of free memory for good: at once if
 * they are free, or else the moment that they come back.
 *
 * Looking at each page of each block would slow every request. The kernel tells modules of such a
 * page only through a tracepoint, so that is listened to.
 */
#include <linux/slab.h>
#include <linux/tracepoint.h>

#include "block/internal.h"

struct poisoned_page {
	struct list_head link;
	u32 offset;
};

/**
 * buddy_poison_retire() - take the broken pages that are free now out of the core
 * @arena: whose memory has just come back
 *
 * Context: the arena's lock is held.
 */
void buddy_poison_retire(struct buddy_arena *arena)
{
	struct buddy_poison *poison = &arena->poison;
	struct poisoned_page *page, *tmp;

	lockdep_assert_held(&arena->lock);
	list_for_each_entry_safe(page, tmp, &poison->in_use, link) {
		struct ba_range range = { page->offset, 1 };

		if (!ba_take(arena->core->space, range))
			continue;
		if (arena->core->map)
			ba_map_add(arena->core->map, range, 0, false);
		list_move(&page->link, &poison->retired);
		poison->nr_retired++;
	}
}

static bool any_within(const struct list_head *pages, struct ba_range range)
{
	const struct poisoned_page *page;

	list_for_each_entry(page, pages, link)
		if (page->offset - range.offset < range.granules)
			return true;
	return false;
}

/**
 * buddy_poison_within() - has a block a broken page?
 * @arena: the block's
 * @range: where it is
 *
 * Context: the arena's lock is held.
 * Return: whether one is known of.
 */
bool buddy_poison_within(struct buddy_arena *arena, struct ba_range range)
{
	lockdep_assert_held(&arena->lock);
	return any_within(&arena->poison.in_use, range);
}

/**
 * buddy_poison_find() - look for a broken page without waiting for a scan
 * @arena: the arena
 * @range: where
 *
 * Context: the arena's lock is held.
 * Return: how many good pages the range starts with.
 */
u32 buddy_poison_find(struct buddy_arena *arena, struct ba_range range)
{
	u32 good = 0;

	if (!READ_ONCE(arena->poison.unscanned) && !buddy_poison_within(arena, range))
		return range.granules;

	while (good < range.granules &&
	       !PageHWPoison(buddy_page(&arena->memory, range.offset + good)))
		good++;
	return good;
}

static void note_page(struct buddy_arena *arena, u32 offset)
{
	struct poisoned_page *page = kzalloc(sizeof(*page), GFP_KERNEL | __GFP_NOFAIL);
	struct ba_range range = { offset, 1 };
	bool known;

	spin_lock(&arena->lock);
	known = any_within(&arena->poison.retired, range) || buddy_poison_within(arena, range);
	if (!known) {
		page->offset = offset;
		list_add(&page->link, &arena->poison.in_use);
		buddy_poison_retire(arena);
	}
	spin_unlock(&arena->lock);

	if (known)
		kfree(page);
	else
		dev_warn(arena->memory.dev, "the page at offset %#llx is broken, and is retired\n",
			 buddy_bytes(offset));
}

static void find_pages(struct buddy_arena *arena)
{
	u32 offset;

	for (offset = 0; offset < arena->memory.pages; offset++) {
		if (PageHWPoison(buddy_page(&arena->memory, offset)))
			note_page(arena, offset);
		if (offset % BUDDY_STEP_PAGES == 0)
			cond_resched();
	}
}

/**
 * buddy_poison_scan() - find the pages that have been reported, and let requests go on
 * @arena: the arena
 *
 * Context: may sleep. Takes memory_lock, so that the memory stays ours.
 */
void buddy_poison_scan(struct buddy_arena *arena)
{
	struct buddy_poison *poison = &arena->poison;
	int reports;

	rt_mutex_lock(&arena->memory_lock);
	while (READ_ONCE(poison->unscanned)) {
		reports = atomic_read(&poison->reports);
		if (!arena->lent)
			find_pages(arena);
		/* Pairs with the barrier in report(), so that one which comes now is not lost. */
		smp_store_mb(poison->unscanned, false);
		if (reports != atomic_read(&poison->reports))
			WRITE_ONCE(poison->unscanned, true);
	}
	rt_mutex_unlock(&arena->memory_lock);
}

static void scan_work(struct work_struct *work)
{
	buddy_poison_scan(container_of(work, struct buddy_arena, poison.work));
}

/* The tracepoint's probe. It may not sleep, even for a spinlock under PREEMPT_RT. */
static void report(void *data, unsigned long pfn, int type, int result)
{
	struct buddy_arena *arena = data;

	/* The address changes only while the memory is lent, when no page is ours. */
	if (pfn - PHYS_PFN(data_race(arena->memory.phys)) >= arena->memory.pages)
		return;

	buddy_memory_note_poison(&arena->memory);
	atomic_inc(&arena->poison.reports);
	smp_mb__after_atomic(); /* see buddy_poison_scan() */
	WRITE_ONCE(arena->poison.unscanned, true);
	queue_work(arena->wq, &arena->poison.work);
}

static void match_tracepoint(struct tracepoint *tracepoint, void *found)
{
	if (!strcmp(tracepoint->name, "memory_failure_event"))
		*(struct tracepoint **)found = tracepoint;
}

/**
 * buddy_poison_watch() - retire the pages that are broken already, and listen for more
 * @arena: which has its tables, and has not been wiped yet
 *
 * Context: may sleep.
 */
void buddy_poison_watch(struct buddy_arena *arena)
{
	struct tracepoint *tracepoint = NULL;

	if (!IS_ENABLED(CONFIG_MEMORY_FAILURE) || !buddy_has_pages(&arena->memory))
		return;

	if (IS_ENABLED(CONFIG_TRACEPOINTS))
		for_each_kernel_tracepoint(match_tracepoint, &tracepoint);
	if (tracepoint && !tracepoint_probe_register(tracepoint, report, arena))
		arena->poison.tracepoint = tracepoint;
	else
		dev_warn(arena->memory.dev,
			 "cannot hear of memory errors, so broken pages will not be retired\n");

	find_pages(arena);
	if (arena->poison.nr_retired)
		buddy_memory_note_poison(&arena->memory);
}

void buddy_poison_init(struct buddy_arena *arena)
{
	INIT_LIST_HEAD(&arena->poison.in_use);
	INIT_LIST_HEAD(&arena->poison.retired);
	INIT_WORK(&arena->poison.work, scan_work);
}

/* No block is left. */
void buddy_poison_exit(struct buddy_arena *arena)
{
	struct buddy_poison *poison = &arena->poison;
	struct poisoned_page *page, *tmp;

	if (IS_ENABLED(CONFIG_TRACEPOINTS) && poison->tracepoint) {
		tracepoint_probe_unregister(poison->tracepoint, report, arena);
		tracepoint_synchronize_unregister();
	}
	cancel_work_sync(&poison->work);

	list_splice(&poison->in_use, &poison->retired);
	list_for_each_entry_safe(page, tmp, &poison->retired, link)
		kfree(page);
}
