// SPDX-License-Identifier: GPL-2.0-only
/*
 * The processes that map a block of a contract.
 *
 * munmap(), exec() and exit() empty the page tables first, and drop the pages' references only after
 * the TLB flush. On a busy machine that can be much later. A free must not take those references for
 * a pipe's, or the contract would lose the block's room, so it needs to know whom to wait for.
 */
#include <linux/mm.h>
#include <linux/mm_inline.h>
#include <linux/slab.h>

#include "mapping/internal.h"

struct buddy_mapper {
	struct hlist_node link; /* in the sharing's list, under its fault_lock */
	struct mm_struct *mm; /* which its mappings keep */
	unsigned int nr_mappings;
	ktime_t idle_at; /* when it was last seen with no unmapping under way */
};

static struct buddy_mapper *find_mapper(struct buddy_sharing *sharing, struct mm_struct *mm)
{
	struct buddy_mapper *mapper;

	lockdep_assert_held(&sharing->fault_lock);
	hlist_for_each_entry(mapper, &sharing->mappers, link)
		if (mapper->mm == mm)
			break;
	return mapper;
}

/**
 * buddy_mapper_add() - count a mapping of a block
 * @sharing: the block's
 * @mm: whose mapping it is
 *
 * Context: @mm's mmap lock is held for writing. May sleep, since ->open() has no way to fail.
 */
void buddy_mapper_add(struct buddy_sharing *sharing, struct mm_struct *mm)
{
	struct buddy_mapper *spare = kzalloc(sizeof(*spare), GFP_KERNEL_ACCOUNT | __GFP_NOFAIL);
	struct buddy_mapper *mapper;

	rt_mutex_lock(&sharing->fault_lock);
	mapper = find_mapper(sharing, mm);
	if (!mapper) {
		swap(mapper, spare);
		mapper->mm = mm;
		hlist_add_head(&mapper->link, &sharing->mappers);
	}
	mapper->nr_mappings++;
	rt_mutex_unlock(&sharing->fault_lock);
	kfree(spare);
}

void buddy_mapper_remove(struct buddy_sharing *sharing, struct mm_struct *mm)
{
	struct buddy_mapper *mapper;

	rt_mutex_lock(&sharing->fault_lock);
	mapper = find_mapper(sharing, mm);
	if (!WARN_ON_ONCE(!mapper) && !--mapper->nr_mappings) {
		hlist_del(&mapper->link);
		kfree(mapper);
	}
	rt_mutex_unlock(&sharing->fault_lock);
}

/**
 * buddy_mappers_busy() - may a process still be letting go of a block's pages?
 * @sharing: the block's
 * @since: a time by which the block was in no page table
 *
 * Context: may sleep. Takes sharing->fault_lock.
 * Return: whether one has been unmapping something at each look since then.
 */
bool buddy_mappers_busy(struct buddy_sharing *sharing, ktime_t since)
{
	struct buddy_mapper *mapper;
	bool busy = false;

	rt_mutex_lock(&sharing->fault_lock);
	hlist_for_each_entry(mapper, &sharing->mappers, link) {
		if (!mm_tlb_flush_pending(mapper->mm))
			mapper->idle_at = ktime_get();
		busy |= ktime_before(mapper->idle_at, since);
	}
	rt_mutex_unlock(&sharing->fault_lock);
	return busy;
}
