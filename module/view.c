// SPDX-License-Identifier: GPL-2.0-only
/* Putting a block's pages into page tables on demand, and taking them out again. */
#include <linux/sizes.h>

#include "arena.h"

/* A fault maps on to the end of this span, which spares a linear pass nearly all of its faults. */
#define FAULT_AHEAD_BYTES SZ_2M
#define BATCH_PAGES 64

static void unmap_view(struct buddy_view *view)
{
	unmap_mapping_range(view->mapping, buddy_bytes(view->first), buddy_bytes(view->pages), 1);
}

void buddy_views_unmap(struct buddy_block *block)
{
	struct buddy_view *view;

	lockdep_assert_held(&block->lock);
	hlist_for_each_entry(view, &block->views, link)
		unmap_view(view);
}

void buddy_view_revoke(struct buddy_view *view)
{
	lockdep_assert_held(&view->block->lock);
	hlist_del_init(&view->link);
	unmap_view(view);
}

/* Returns an error only if the first page could not be mapped; the rest are a bonus. */
static int insert_pages(const struct buddy_memory *memory, struct vm_area_struct *vma,
			unsigned long address, u32 offset, u32 count)
{
	unsigned long pfn = buddy_pfn(memory, offset), left;
	struct page *pages[BATCH_PAGES];
	u32 done, step, i;
	int err;

	for (done = 0; done < count; done += step) {
		step = min_t(u32, count - done, BATCH_PAGES);
		for (i = 0; i < step; i++)
			pages[i] = pfn_to_page(pfn + done + i);

		left = step;
		err = vm_insert_pages(vma, address + buddy_bytes(done), pages, &left);
		if (err)
			return done || left < step ? 0 : err;
	}
	return 0;
}

static int insert_pfns(const struct buddy_memory *memory, struct vm_area_struct *vma,
		       unsigned long address, u32 offset, u32 count)
{
	u32 i;

	for (i = 0; i < count; i++)
		if (vmf_insert_pfn(vma, address + buddy_bytes(i), buddy_pfn(memory, offset + i)) &
		    VM_FAULT_ERROR)
			return i ? 0 : -ENOMEM;
	return 0;
}

vm_fault_t buddy_view_fault(struct vm_fault *vmf)
{
	struct vm_area_struct *vma = vmf->vma;
	struct buddy_view *view = vma->vm_private_data;
	struct buddy_block *block = view->block;
	unsigned long address = vmf->address & PAGE_MASK;
	unsigned long ahead = min_t(unsigned long, vma->vm_end - address,
				    FAULT_AHEAD_BYTES - address % FAULT_AHEAD_BYTES);
	pgoff_t page = vmf->pgoff - view->first;
	int err = -EFAULT;

	mutex_lock(&block->lock);
	if (!hlist_unhashed(&view->link) && page < view->pages) {
		const struct buddy_memory *memory = &view->arena->memory;
		u32 count = min(ahead >> PAGE_SHIFT, view->pages - page);
		u32 offset = block->range.offset + page;

		err = memory->by_pfn ? insert_pfns(memory, vma, address, offset, count) :
				       insert_pages(memory, vma, address, offset, count);
	}
	mutex_unlock(&block->lock);

	/* EBUSY means that another thread was first. */
	return !err || err == -EBUSY ? VM_FAULT_NOPAGE : vmf_error(err);
}

/* Check a new mapping of @view and set it up, but for its vm_ops. */
int buddy_view_mmap(struct buddy_view *view, struct vm_area_struct *vma)
{
	bool holdable = !view->arena->memory.by_pfn;
	pgoff_t page = vma->vm_pgoff - view->first;
	struct buddy_block *block = view->block;
	int err = 0;

	if (!(vma->vm_flags & VM_MAYSHARE))
		return -EINVAL;
	if (page >= view->pages || vma_pages(vma) > view->pages - page)
		return -ENXIO;

	mutex_lock(&block->lock);
	if (hlist_unhashed(&view->link)) {
		err = -ENXIO;
	} else {
		block->mapped |= holdable;
		/* VM_MAYWRITE and not VM_WRITE, because of mprotect(). */
		if (vma->vm_flags & VM_MAYWRITE)
			block->written = true;
	}
	mutex_unlock(&block->lock);
	if (err)
		return err;

	/* Ordinary pages, unlike VM_PFNMAP, can be used for direct I/O. */
	if (holdable)
		buddy_vm_flags_mod(vma, VM_MIXEDMAP | VM_DONTEXPAND | VM_DONTDUMP,
				   VM_PFNMAP | VM_IO);
	else
		buddy_vm_flags_mod(vma, VM_PFNMAP | VM_IO | VM_DONTEXPAND | VM_DONTDUMP, 0);
	vma->vm_private_data = view;
	return 0;
}
