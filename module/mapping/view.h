/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_VIEW_H
#define BUDDY_ARENA_VIEW_H

#include "compat.h"
#include "types.h"

/**
 * struct buddy_view - a range of some address space through which a block can be mapped
 * @link: in the access's list, under its lock, until it is revoked
 * @access: the block's, with a reference
 * @handle: the handle that it ends with, or 0 for a dma-buf's
 * @mapping: the address space
 * @first: where in that
 * @pages: its length
 * @revoked: it can no longer be mapped; changes under the access's fault_lock
 * @tables_lock: keeps a huge page from being put where a page table is being made
 */
struct buddy_view {
	struct hlist_node link;
	struct buddy_access *access;
	u64 handle;
	struct address_space *mapping;
	pgoff_t first;
	u32 pages;
	bool revoked;
	struct rt_mutex tables_lock;
};

void buddy_view_init(struct buddy_view *view, struct buddy_access *access, u64 handle, u32 pages);
void buddy_view_revoke(struct buddy_view *view);
void buddy_views_unmap(struct buddy_access *access, u32 page, u32 pages);
int buddy_view_prepare(const struct buddy_view *view, struct buddy_mapping *mapping, u32 flags);
void buddy_view_open(struct vm_area_struct *vma);
vm_fault_t buddy_view_fault(struct vm_fault *vmf);
int buddy_view_access(struct vm_area_struct *vma, unsigned long address, void *buffer, int bytes,
		      int write);

#if BUDDY_HUGE_MAPPINGS
vm_fault_t buddy_view_huge_fault(struct vm_fault *vmf, unsigned int order);
#define BUDDY_VIEW_FAULTS .fault = buddy_view_fault, .huge_fault = buddy_view_huge_fault
#else
#define BUDDY_VIEW_FAULTS .fault = buddy_view_fault
#endif

/* Do mappings of @memory that are made with these BUDDY_ARENA_MAP_* @flags try for huge pages? */
static inline bool buddy_maps_huge(const struct buddy_memory *memory, u32 flags)
{
	return BUDDY_HUGE_MAPPINGS && (buddy_by_pfn(memory) || (flags & BUDDY_ARENA_MAP_HUGE));
}

#endif
