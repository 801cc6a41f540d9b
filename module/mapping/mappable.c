// SPDX-License-Identifier: GPL-2.0-only
/* Mapping a block's pages when they are touched, and taking the mappings away again. */
#include <linux/file.h>

#include "mapping/internal.h"

/**
 * buddy_mappable_init() - set a mappable up, but for its place in an address space
 * @mappable: zeroed
 * @sharing: the block's
 * @handle: the handle that it ends with, or 0
 * @pages: how much of the block it shows
 */
void buddy_mappable_init(struct buddy_mappable *mappable, struct buddy_sharing *sharing, u64 handle,
			 u32 pages)
{
	mappable->sharing = sharing;
	mappable->handle = handle;
	mappable->pages = pages;
	rt_mutex_init(&mappable->tables_lock);
}

static void unmap_mappable(struct buddy_mappable *mappable, u32 page, u32 pages)
{
	if (page < mappable->pages)
		unmap_mapping_range(mappable->mapping, buddy_bytes(mappable->first + page),
				    buddy_bytes(min(pages, mappable->pages - page)), 1);
}

/**
 * buddy_mappables_unmap() - take part of a block out of every page table
 * @sharing: the block's
 * @page: where the part starts, in the block
 * @pages: its length
 *
 * Context: sharing->lock is held, and the block is MOVING.
 */
void buddy_mappables_unmap(struct buddy_sharing *sharing, u32 page, u32 pages)
{
	struct buddy_mappable *mappable;

	lockdep_assert_held(&sharing->lock);
	/* A fault that found the block before it was MOVING must end first. */
	rt_mutex_lock(&sharing->fault_lock);
	rt_mutex_unlock(&sharing->fault_lock);

	hlist_for_each_entry(mappable, &sharing->mappables, link)
		unmap_mappable(mappable, page, pages);
}

/**
 * buddy_mappable_revoke() - end a mappable, so that touching its mappings is SIGBUS
 * @mappable: which is in its sharing's list
 *
 * Context: sharing->lock is held.
 */
void buddy_mappable_revoke(struct buddy_mappable *mappable)
{
	lockdep_assert_held(&mappable->sharing->lock);
	hlist_del(&mappable->link);
	rt_mutex_lock(&mappable->sharing->fault_lock);
	WRITE_ONCE(mappable->revoked, true);
	rt_mutex_unlock(&mappable->sharing->fault_lock);
	unmap_mappable(mappable, 0, mappable->pages);
}

/**
 * buddy_mappable_prepare() - check a new mapping of a mappable, and choose its kind
 * @mappable: the mappable
 * @mapping: what mmap() was asked for; gets its flags and its protection
 * @flags: BUDDY_ARENA_MAP_*
 *
 * Context: mmap(). Takes no lock, so that it never waits for a move.
 * Return: 0 or a negative errno.
 */
int buddy_mappable_prepare(const struct buddy_mappable *mappable, struct buddy_mapping *mapping,
			   u32 flags)
{
	const struct buddy_memory *memory = &mappable->sharing->arena->memory;
	pgoff_t page = mapping->pgoff - mappable->first;

	if (!mapping->shared)
		return -EINVAL;
	if (page >= mappable->pages || mapping->pages > mappable->pages - page ||
	    READ_ONCE(mappable->revoked))
		return -ENXIO;

	/* Ordinary pages can be used for direct I/O, which is cached, but cannot be mapped huge. */
	mapping->huge = buddy_maps_huge(memory, flags);
	mapping->by_pfn = mapping->huge || buddy_by_pfn(memory) || mappable->sharing->uncached;
	if (flags & BUDDY_ARENA_MAP_UNCACHED)
		mapping->prot = pgprot_noncached(mapping->prot);
	else if (!buddy_has_pages(memory) || mappable->sharing->uncached)
		mapping->prot = pgprot_writecombine(mapping->prot);

	if (mapping->by_pfn && mapping->locked)
		buddy_populate_on_return(mappable->mapping, mapping->start,
					 buddy_bytes(mapping->pages));
	return 0;
}

/**
 * buddy_mappable_open() - the ->open() of a mapping whose private data is a mappable
 * @vma: a copy that fork(), mremap() or a split has made, before it gets any page table entry
 *
 * No entry may be carried over where an unmapping could miss it.
 *
 * Context: the mmap lock is held for writing.
 */
void buddy_mappable_open(struct vm_area_struct *vma)
{
	struct buddy_mappable *mappable = vma->vm_private_data;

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
		unmap_mappable(mappable, vma->vm_pgoff - mappable->first, vma_pages(vma));
	}
}

/*
 * Say where the block is. It stays there until the caller drops fault_lock, which this does itself if
 * it returns -EAGAIN, for a block that is moving, or -ESTALE.
 */
static int locate(struct vm_area_struct *vma, struct buddy_mappable *mappable, u32 *offset)
{
	struct buddy_sharing *sharing = mappable->sharing;
	struct buddy_arena *arena = sharing->arena;
	struct buddy_block *block;
	int err = 0;

	lockdep_assert_held(&sharing->fault_lock);
	spin_lock(&arena->lock);
	block = sharing->uses.block;
	if (!block || mappable->revoked) {
		err = -ESTALE;
	} else if (block->move_state == BUDDY_MOVING) {
		err = -EAGAIN;
	} else {
		*offset = block->range.offset;
		/* VM_MAYWRITE and not VM_WRITE, because of mprotect(). */
		buddy_block_expose(block, vma->vm_flags & VM_MAYWRITE,
				   !(vma->vm_flags & VM_PFNMAP));
	}
	spin_unlock(&arena->lock);

	if (err)
		rt_mutex_unlock(&sharing->fault_lock);
	return err;
}

/* Wait for the block's copy, and then for fault_lock. That is held if this returns 0. */
static int lock_when_still(struct buddy_sharing *sharing)
{
	int err;

	spin_lock(&sharing->arena->lock);
	err = buddy_uses_settle(sharing->arena, &sharing->uses, true);
	spin_unlock(&sharing->arena->lock);
	return err ?: rt_mutex_lock_killable(&sharing->fault_lock);
}

/* As locate(), but it takes fault_lock itself and waits for a move. */
static int wait_and_locate(struct vm_area_struct *vma, struct buddy_mappable *mappable, u32 *offset)
{
	int err;

	do
		err = lock_when_still(mappable->sharing) ?: locate(vma, mappable, offset);
	while (err == -EAGAIN);
	return err;
}

/* The process's other threads must not wait for this block. The file keeps the arena meanwhile. */
static vm_fault_t wait_and_retry(struct vm_fault *vmf, struct buddy_sharing *sharing)
{
	struct file *file;

	if (vmf->flags & FAULT_FLAG_RETRY_NOWAIT)
		return VM_FAULT_RETRY;

	file = get_file(vmf->vma->vm_file);
	kref_get(&sharing->ref);
	buddy_release_fault_lock(vmf);
	if (!lock_when_still(sharing))
		rt_mutex_unlock(&sharing->fault_lock);
	buddy_sharing_put(sharing);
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
static vm_fault_t enter(struct vm_fault *vmf, struct buddy_mappable *mappable, u32 *offset)
{
	struct buddy_sharing *sharing = mappable->sharing;
	int err;

	if (!(vmf->flags & FAULT_FLAG_ALLOW_RETRY))
		return wait_and_locate(vmf->vma, mappable, offset) ? VM_FAULT_SIGBUS : 0;

	if (vmf->flags & FAULT_FLAG_TRIED)
		rt_mutex_lock(&sharing->fault_lock);
	else if (!rt_mutex_trylock(&sharing->fault_lock))
		return wait_and_retry(vmf, sharing);

	err = locate(vmf->vma, mappable, offset);
	if (err == -EAGAIN)
		return wait_and_retry(vmf, sharing);
	return err ? VM_FAULT_SIGBUS : 0;
}

/* That allocates, so it is done before fault_lock is taken. */
static void prepare_page_table(struct vm_fault *vmf, struct buddy_mappable *mappable)
{
	bool may_be_huge = BUDDY_HUGE_MAPPINGS && (vmf->vma->vm_flags & VM_PFNMAP);

	if (!pmd_none(READ_ONCE(*vmf->pmd)))
		return;

	if (may_be_huge)
		rt_mutex_lock(&mappable->tables_lock);
	buddy_prepare_page_table(vmf);
	if (may_be_huge)
		rt_mutex_unlock(&mappable->tables_lock);
}

/**
 * buddy_mappable_fault() - the ->fault() of a mapping whose private data is a mappable
 * @vmf: the fault
 *
 * Context: a fault. Drops the mmap lock to wait for a move, where the fault allows that.
 * Return: how it ended.
 */
vm_fault_t buddy_mappable_fault(struct vm_fault *vmf)
{
	struct vm_area_struct *vma = vmf->vma;
	struct buddy_mappable *mappable = vma->vm_private_data;
	unsigned long address = vmf->address & PAGE_MASK;
	unsigned long ahead = min_t(unsigned long, vma->vm_end - address,
				    BUDDY_FAULT_AHEAD_BYTES - address % BUDDY_FAULT_AHEAD_BYTES);
	pgoff_t page = vmf->pgoff - mappable->first;
	struct ba_range range;
	vm_fault_t fault;
	int err = 0;

	if (page >= mappable->pages)
		return VM_FAULT_SIGBUS;

	prepare_page_table(vmf, mappable);
	fault = enter(vmf, mappable, &range.offset);
	if (fault)
		return fault;

	range.offset += page;
	range.granules = min(ahead >> PAGE_SHIFT, mappable->pages - page);
	if (!buddy_is_huge(vmf->pmd))
		err = buddy_insert_small(&mappable->sharing->arena->memory, vma, address, range);
	rt_mutex_unlock(&mappable->sharing->fault_lock);
	return err ? vmf_error(err) : VM_FAULT_NOPAGE;
}

/* Through the kernel's mapping, which is cached even if the program's is not. */
static void copy_bytes(const struct buddy_sharing *sharing, u64 start, void *buffer, int bytes,
		       bool write)
{
	const struct buddy_memory *memory = &sharing->arena->memory;
	u64 page = start & ~(u64)(PAGE_SIZE - 1);
	void *data = memory->vaddr + start;

	if (sharing->uncached)
		buddy_memory_sync(memory, page, PAGE_SIZE, DMA_BIDIRECTIONAL, true);
	memcpy(write ? data : buffer, write ? buffer : data, bytes);
	if (sharing->uncached) {
		buddy_memory_sync(memory, page, PAGE_SIZE, DMA_BIDIRECTIONAL, false);
		buddy_memory_sync(memory, page, PAGE_SIZE, DMA_BIDIRECTIONAL, true);
	}
	buddy_memory_drain(memory);
}

/**
 * buddy_mappable_peek() - let a debugger read or write a mapping by PFN
 * @vma: whose private data is a mappable
 * @address: where in it
 * @buffer: the debugger's bytes, in the kernel
 * @bytes: how many
 * @write: whether they go into the block
 *
 * Context: the mmap lock is held. May wait for a move.
 * Return: how many were copied, which is at most a page's, or a negative errno.
 */
int buddy_mappable_peek(struct vm_area_struct *vma, unsigned long address, void *buffer, int bytes,
			int write)
{
	struct buddy_mappable *mappable = vma->vm_private_data;
	const struct buddy_memory *memory = &mappable->sharing->arena->memory;
	pgoff_t page = vma->vm_pgoff - mappable->first + ((address - vma->vm_start) >> PAGE_SHIFT);
	u32 offset;
	u64 start;
	int err;

	if (!(vma->vm_flags & VM_PFNMAP) || page >= mappable->pages ||
	    (write && !(vma->vm_flags & VM_WRITE)))
		return -EFAULT;

	err = wait_and_locate(vma, mappable, &offset);
	if (err)
		return err;

	start = buddy_bytes(offset + page) + offset_in_page(address);
	bytes = min_t(int, bytes, PAGE_SIZE - offset_in_page(address));
	if (buddy_has_pages(memory) && PageHWPoison(buddy_page(memory, offset + page)))
		bytes = -EHWPOISON;
	else
		copy_bytes(mappable->sharing, start, buffer, bytes, write);
	rt_mutex_unlock(&mappable->sharing->fault_lock);
	return bytes;
}

#if BUDDY_HUGE_MAPPINGS
/**
 * buddy_mappable_huge_fault() - the ->huge_fault() of a mapping whose private data is a mappable
 * @vmf: the fault
 * @order: of the page that the kernel would like
 *
 * Context: as buddy_mappable_fault().
 * Return: VM_FAULT_FALLBACK unless a whole huge page of the mapping is one of memory too.
 */
vm_fault_t buddy_mappable_huge_fault(struct vm_fault *vmf, unsigned int order)
{
	struct vm_area_struct *vma = vmf->vma;
	struct buddy_mappable *mappable = vma->vm_private_data;
	unsigned long address = vmf->address & PMD_MASK, pfn;
	pgoff_t page = vmf->pgoff - mappable->first - ((vmf->address - address) >> PAGE_SHIFT);
	vm_fault_t fault;
	u32 offset;

	if (order != PMD_ORDER || !(vma->vm_flags & VM_PFNMAP) || address < vma->vm_start ||
	    vma->vm_end - address < PMD_SIZE || page >= mappable->pages ||
	    mappable->pages - page < BIT(order))
		return VM_FAULT_FALLBACK;

	fault = enter(vmf, mappable, &offset);
	if (fault)
		return fault;

	fault = VM_FAULT_FALLBACK;
	pfn = buddy_pfn(&mappable->sharing->arena->memory, offset + page);
	if (IS_ALIGNED(pfn, BIT(order)) && rt_mutex_trylock(&mappable->tables_lock)) {
		/* Another thread may have put a page table there since the kernel looked. */
		if (pmd_none(READ_ONCE(*vmf->pmd)) || buddy_is_huge(vmf->pmd))
			fault = buddy_insert_huge(vmf, pfn, vma->vm_flags & VM_WRITE);
		rt_mutex_unlock(&mappable->tables_lock);
	}
	rt_mutex_unlock(&mappable->sharing->fault_lock);
	return fault;
}
#endif
