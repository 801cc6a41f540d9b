// SPDX-License-Identifier: GPL-2.0-only
/* Mapping a block's pages when they are touched, and taking the mappings away again. */
#include <linux/file.h>

#include "access.h"
#include "page_tables.h"
#include "populate.h"
#include "view.h"

/**
 * buddy_view_init() - set a view up, but for its place in an address space
 * @view: zeroed
 * @access: whose reference the view takes over
 * @handle: the handle that it ends with, or 0
 * @pages: how much of the block it shows
 */
void buddy_view_init(struct buddy_view *view, struct buddy_access *access, u64 handle, u32 pages)
{
	view->access = access;
	view->handle = handle;
	view->pages = pages;
	rt_mutex_init(&view->tables_lock);
}

static void unmap_view(struct buddy_view *view, u32 page, u32 pages)
{
	if (page < view->pages)
		unmap_mapping_range(view->mapping, buddy_bytes(view->first + page),
				    buddy_bytes(min(pages, view->pages - page)), 1);
}

/**
 * buddy_views_unmap() - take part of a block out of every page table
 * @access: the block's
 * @page: where the part starts, in the block
 * @pages: its length
 *
 * Context: access->lock is held, and the block is MOVING.
 */
void buddy_views_unmap(struct buddy_access *access, u32 page, u32 pages)
{
	struct buddy_view *view;

	lockdep_assert_held(&access->lock);
	/* A fault that found the block before it was MOVING must end first. */
	rt_mutex_lock(&access->fault_lock);
	rt_mutex_unlock(&access->fault_lock);

	hlist_for_each_entry(view, &access->views, link)
		unmap_view(view, page, pages);
}

/**
 * buddy_view_revoke() - end a view, so that touching its mappings is SIGBUS
 * @view: which is in its access's list
 *
 * Context: access->lock is held.
 */
void buddy_view_revoke(struct buddy_view *view)
{
	lockdep_assert_held(&view->access->lock);
	hlist_del(&view->link);
	rt_mutex_lock(&view->access->fault_lock);
	WRITE_ONCE(view->revoked, true);
	rt_mutex_unlock(&view->access->fault_lock);
	unmap_view(view, 0, view->pages);
}

/**
 * buddy_view_prepare() - check a new mapping of a view, and choose its kind
 * @view: the view
 * @mapping: what mmap() was asked for; gets its flags and its protection
 * @flags: BUDDY_ARENA_MAP_*
 *
 * Context: mmap(). Takes no lock, so that it never waits for a move.
 * Return: 0 or a negative errno.
 */
int buddy_view_prepare(const struct buddy_view *view, struct buddy_mapping *mapping, u32 flags)
{
	const struct buddy_memory *memory = &view->access->arena->memory;
	pgoff_t page = mapping->pgoff - view->first;

	if (!mapping->shared)
		return -EINVAL;
	if (page >= view->pages || mapping->pages > view->pages - page || READ_ONCE(view->revoked))
		return -ENXIO;

	/* Ordinary pages can be used for direct I/O, but cannot be mapped huge. */
	mapping->huge = buddy_maps_huge(memory, flags);
	mapping->by_pfn = mapping->huge || buddy_by_pfn(memory);
	if (flags & BUDDY_ARENA_MAP_UNCACHED)
		mapping->prot = pgprot_noncached(mapping->prot);
	else if (!buddy_has_pages(memory))
		mapping->prot = pgprot_writecombine(mapping->prot);

	if (mapping->by_pfn && mapping->locked)
		buddy_populate_on_return(view->mapping, mapping->start,
					 buddy_bytes(mapping->pages));
	return 0;
}

/**
 * buddy_view_open() - the ->open() of a mapping whose private data is a view
 * @vma: a copy that fork(), mremap() or a split has made, before it gets any page table entry
 *
 * No entry may be carried over where an unmapping could miss it.
 *
 * Context: the mmap lock is held for writing.
 */
void buddy_view_open(struct vm_area_struct *vma)
{
	struct buddy_view *view = vma->vm_private_data;

	if (vma->vm_mm != current->mm) {
		/*
		 * fork() copies a huge entry that it has read with no lock, and a small one would
		 * give the child a reference to its page. With this flag it copies none, and the
		 * child faults them in, as it does for shared memory. Setting it in mmap() would
		 * not do, because MADV_KEEPONFORK clears it.
		 */
		buddy_vm_flags_mod(vma, VM_WIPEONFORK, 0);
	} else if (BUDDY_HUGE_MAPPINGS && (vma->vm_flags & VM_PFNMAP) &&
		   !vma_lookup(vma->vm_mm, vma->vm_start)) {
		/* While mremap() moves a huge entry, an unmapping finds it in neither place. */
		unmap_view(view, vma->vm_pgoff - view->first, vma_pages(vma));
	}
}

/*
 * Say where the block is. It stays there until the caller drops fault_lock, which this does itself if
 * it returns -EAGAIN, for a block that is moving, or -ESTALE.
 */
static int locate(struct vm_area_struct *vma, struct buddy_view *view, u32 *offset)
{
	struct buddy_access *access = view->access;
	struct buddy_arena *arena = access->arena;
	struct buddy_block *block;
	int err = 0;

	lockdep_assert_held(&access->fault_lock);
	spin_lock(&arena->lock);
	block = access->block;
	if (!block || view->revoked) {
		err = -ESTALE;
	} else if (block->step == BUDDY_MOVING) {
		err = -EAGAIN;
	} else {
		*offset = block->range.offset;
		block->mapped |= !(vma->vm_flags & VM_PFNMAP);
		/* VM_MAYWRITE and not VM_WRITE, because of mprotect(). */
		block->written |= !!(vma->vm_flags & VM_MAYWRITE);
	}
	spin_unlock(&arena->lock);

	if (err)
		rt_mutex_unlock(&access->fault_lock);
	return err;
}

/* Wait for the block's copy, and then for fault_lock. That is held if this returns 0. */
static int lock_when_still(struct buddy_access *access)
{
	int err;

	spin_lock(&access->arena->lock);
	err = buddy_access_settle(access, true);
	spin_unlock(&access->arena->lock);
	return err ?: rt_mutex_lock_killable(&access->fault_lock);
}

/* As locate(), but it takes fault_lock itself and waits for a move. */
static int wait_and_locate(struct vm_area_struct *vma, struct buddy_view *view, u32 *offset)
{
	int err;

	do
		err = lock_when_still(view->access) ?: locate(vma, view, offset);
	while (err == -EAGAIN);
	return err;
}

/* The process's other threads must not wait for this block. The file keeps the arena meanwhile. */
static vm_fault_t wait_and_retry(struct vm_fault *vmf, struct buddy_access *access)
{
	struct file *file;

	if (vmf->flags & FAULT_FLAG_RETRY_NOWAIT)
		return VM_FAULT_RETRY;

	file = get_file(vmf->vma->vm_file);
	kref_get(&access->ref);
	buddy_release_fault_lock(vmf);
	if (!lock_when_still(access))
		rt_mutex_unlock(&access->fault_lock);
	buddy_access_put(access);
	fput(file);
	return VM_FAULT_RETRY;
}

/*
 * Returns 0 with fault_lock held and @offset set to the block's, or else how the fault ends.
 *
 * A fault that has been retried queues for the lock. If it tried again instead, it would fail for as
 * long as another thread was waiting, and such threads would pass the lock round for ever. It keeps
 * the mmap lock meanwhile, but waits only for other faults, each of which fills one page table.
 */
static vm_fault_t enter(struct vm_fault *vmf, struct buddy_view *view, u32 *offset)
{
	struct buddy_access *access = view->access;
	int err;

	if (!(vmf->flags & FAULT_FLAG_ALLOW_RETRY))
		return wait_and_locate(vmf->vma, view, offset) ? VM_FAULT_SIGBUS : 0;

	if (vmf->flags & FAULT_FLAG_TRIED)
		rt_mutex_lock(&access->fault_lock);
	else if (!rt_mutex_trylock(&access->fault_lock))
		return wait_and_retry(vmf, access);

	err = locate(vmf->vma, view, offset);
	if (err == -EAGAIN)
		return wait_and_retry(vmf, access);
	return err ? VM_FAULT_SIGBUS : 0;
}

/* That allocates, so it is done before fault_lock is taken. */
static void prepare_page_table(struct vm_fault *vmf, struct buddy_view *view)
{
	bool may_be_huge = BUDDY_HUGE_MAPPINGS && (vmf->vma->vm_flags & VM_PFNMAP);

	if (!pmd_none(READ_ONCE(*vmf->pmd)))
		return;

	if (may_be_huge)
		rt_mutex_lock(&view->tables_lock);
	buddy_prepare_page_table(vmf);
	if (may_be_huge)
		rt_mutex_unlock(&view->tables_lock);
}

/**
 * buddy_view_fault() - the ->fault() of a mapping whose private data is a view
 * @vmf: the fault
 *
 * Context: a fault. Drops the mmap lock to wait for a move, where the fault allows that.
 * Return: how it ended.
 */
vm_fault_t buddy_view_fault(struct vm_fault *vmf)
{
	struct vm_area_struct *vma = vmf->vma;
	struct buddy_view *view = vma->vm_private_data;
	unsigned long address = vmf->address & PAGE_MASK;
	unsigned long ahead = min_t(unsigned long, vma->vm_end - address,
				    BUDDY_FAULT_AHEAD_BYTES - address % BUDDY_FAULT_AHEAD_BYTES);
	pgoff_t page = vmf->pgoff - view->first;
	struct ba_range range;
	vm_fault_t fault;
	int err = 0;

	if (page >= view->pages)
		return VM_FAULT_SIGBUS;

	prepare_page_table(vmf, view);
	fault = enter(vmf, view, &range.offset);
	if (fault)
		return fault;

	range.offset += page;
	range.granules = min(ahead >> PAGE_SHIFT, view->pages - page);
	if (!buddy_is_huge(vmf->pmd))
		err = buddy_insert_small(&view->access->arena->memory, vma, address, range);
	rt_mutex_unlock(&view->access->fault_lock);
	return err ? vmf_error(err) : VM_FAULT_NOPAGE;
}

/**
 * buddy_view_access() - let a debugger read or write a mapping by PFN
 * @vma: whose private data is a view
 * @address: where in it
 * @buffer: the debugger's bytes, in the kernel
 * @bytes: how many
 * @write: whether they go into the block
 *
 * Context: the mmap lock is held. May wait for a move.
 * Return: how many were copied, which is at most a page's, or a negative errno.
 */
int buddy_view_access(struct vm_area_struct *vma, unsigned long address, void *buffer, int bytes,
		      int write)
{
	struct buddy_view *view = vma->vm_private_data;
	const struct buddy_memory *memory = &view->access->arena->memory;
	pgoff_t page = vma->vm_pgoff - view->first + ((address - vma->vm_start) >> PAGE_SHIFT);
	void *data;
	u32 offset;
	int err;

	if (!(vma->vm_flags & VM_PFNMAP) || page >= view->pages ||
	    (write && !(vma->vm_flags & VM_WRITE)))
		return -EFAULT;

	err = wait_and_locate(vma, view, &offset);
	if (err)
		return err;

	data = buddy_vaddr(memory, offset + page) + offset_in_page(address);
	bytes = min_t(int, bytes, PAGE_SIZE - offset_in_page(address));
	if (buddy_has_pages(memory) && PageHWPoison(buddy_page(memory, offset + page)))
		bytes = -EHWPOISON;
	else
		memcpy(write ? data : buffer, write ? buffer : data, bytes);
	buddy_memory_drain(memory);
	rt_mutex_unlock(&view->access->fault_lock);
	return bytes;
}

#if BUDDY_HUGE_MAPPINGS
/**
 * buddy_view_huge_fault() - the ->huge_fault() of a mapping whose private data is a view
 * @vmf: the fault
 * @order: of the page that the kernel would like
 *
 * Context: as buddy_view_fault().
 * Return: VM_FAULT_FALLBACK unless a whole huge page of the mapping is one of memory too.
 */
vm_fault_t buddy_view_huge_fault(struct vm_fault *vmf, unsigned int order)
{
	struct vm_area_struct *vma = vmf->vma;
	struct buddy_view *view = vma->vm_private_data;
	unsigned long address = vmf->address & PMD_MASK, pfn;
	pgoff_t page = vmf->pgoff - view->first - ((vmf->address - address) >> PAGE_SHIFT);
	vm_fault_t fault;
	u32 offset;

	if (order != PMD_ORDER || !(vma->vm_flags & VM_PFNMAP) || address < vma->vm_start ||
	    vma->vm_end - address < PMD_SIZE || page >= view->pages ||
	    view->pages - page < BIT(order))
		return VM_FAULT_FALLBACK;

	fault = enter(vmf, view, &offset);
	if (fault)
		return fault;

	fault = VM_FAULT_FALLBACK;
	pfn = buddy_pfn(&view->access->arena->memory, offset + page);
	if (IS_ALIGNED(pfn, BIT(order)) && rt_mutex_trylock(&view->tables_lock)) {
		/* Another thread may have put a page table there since the kernel looked. */
		if (pmd_none(READ_ONCE(*vmf->pmd)) || buddy_is_huge(vmf->pmd))
			fault = buddy_insert_huge(vmf, pfn, vma->vm_flags & VM_WRITE);
		rt_mutex_unlock(&view->tables_lock);
	}
	rt_mutex_unlock(&view->access->fault_lock);
	return fault;
}
#endif
