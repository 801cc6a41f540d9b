/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_VIEW_H
#define BUDDY_ARENA_VIEW_H

#include "compat.h"
#include "types.h"

/**
 * struct buddy_mappable - a range of some address space through which a block can be mapped
 * @link: in the sharing's list, under its lock, until it is revoked
 * @sharing: the block's, with a reference
 * @handle: the handle that it ends with, or 0 for a dma-buf's
 * @mapping: the address space
 * @first: where in that
 * @pages: its length
 * @revoked: it can no longer be mapped; changes under the sharing's fault_lock
 * @tables_lock: keeps a huge page from being put where a page table is being made
 */
struct buddy_mappable {
	struct hlist_node link;
	struct buddy_sharing *sharing;
	u64 handle;
	struct address_space *mapping;
	pgoff_t first;
	u32 pages;
	bool revoked;
	struct rt_mutex tables_lock;
};

void buddy_mappable_init(struct buddy_mappable *mappable, struct buddy_sharing *sharing, u64 handle, u32 pages);
void buddy_mappable_revoke(struct buddy_mappable *mappable);
void buddy_mappables_unmap(struct buddy_sharing *sharing, u32 page, u32 pages);
int buddy_mappable_prepare(const struct buddy_mappable *mappable, struct buddy_mapping *mapping, u32 flags);
void buddy_mappable_open(struct vm_area_struct *vma);
vm_fault_t buddy_mappable_fault(struct vm_fault *vmf);
int buddy_mappable_peek(struct vm_area_struct *vma, unsigned long address, void *buffer, int bytes,
		      int write);

#if BUDDY_HUGE_MAPPINGS
vm_fault_t buddy_mappable_huge_fault(struct vm_fault *vmf, unsigned int order);
#define BUDDY_MAPPABLE_FAULTS .fault = buddy_mappable_fault, .huge_fault = buddy_mappable_huge_fault
#else
#define BUDDY_MAPPABLE_FAULTS .fault = buddy_mappable_fault
#endif

/* Do mappings of @memory that are made with these BUDDY_ARENA_MAP_* @flags try for huge pages? */
static inline bool buddy_maps_huge(const struct buddy_memory *memory, u32 flags)
{
	return BUDDY_HUGE_MAPPINGS && (buddy_by_pfn(memory) || (flags & BUDDY_ARENA_MAP_HUGE));
}

#endif
