/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Every difference between kernels. The rest of the driver is written for the newest.
 *
 * Other changes need nothing here, because the driver does without what they touched: class_create()
 * (6.4), MAX_ORDER (6.8), __assign_str() (6.10), no_llseek (6.12), del_timer() and hrtimer_init()
 * (6.15), and cache_sgt_mapping (6.16).
 */
#ifndef BUDDY_ARENA_COMPAT_H
#define BUDDY_ARENA_COMPAT_H

#include <linux/eventfd.h>
#include <linux/gfp.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>
#include <linux/version.h>

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 1, 0)
#error "buddy_arena needs Linux 6.1 or later"
#endif

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 13, 0)
#define BUDDY_IMPORT_DMA_BUF MODULE_IMPORT_NS(DMA_BUF)
#else
#define BUDDY_IMPORT_DMA_BUF MODULE_IMPORT_NS("DMA_BUF")
#endif

/* Spares a variable the zeroing of CONFIG_INIT_STACK_ALL_ZERO, where the kernel offers that. */
#ifndef __uninitialized
#define __uninitialized
#endif

/* A platform driver's remove() used to return a value. */
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 11, 0)
#define BUDDY_DEFINE_REMOVE(fn)                              \
	static int fn##_compat(struct platform_device *pdev) \
	{                                                    \
		fn(pdev);                                    \
		return 0;                                    \
	}
#define BUDDY_REMOVE(fn) fn##_compat
#else
#define BUDDY_DEFINE_REMOVE(...)
#define BUDDY_REMOVE(fn) fn
#endif

/* A mapping that is being made, whichever of ->mmap() and ->mmap_prepare() asks for it. */
struct buddy_mapping {
	unsigned long start;
	pgoff_t pgoff;
	unsigned long pages;
	bool shared;
	bool locked; /* by MAP_LOCKED or mlockall(), and not only on fault */
	bool by_pfn; /* out */
	bool huge; /* out */
	pgprot_t prot; /* in and out */
};

static inline struct buddy_mapping buddy_mapping_of_vma(const struct vm_area_struct *vma)
{
	return (struct buddy_mapping){
		.start = vma->vm_start,
		.pgoff = vma->vm_pgoff,
		.pages = (vma->vm_end - vma->vm_start) >> PAGE_SHIFT,
		.shared = vma->vm_flags & VM_MAYSHARE,
		.locked = (vma->vm_flags & (VM_LOCKED | VM_LOCKONFAULT)) == VM_LOCKED,
		.prot = vma->vm_page_prot,
	};
}

static inline void buddy_vm_flags_mod(struct vm_area_struct *vma, vm_flags_t set, vm_flags_t clear)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
	vma->vm_flags = (vma->vm_flags | set) & ~clear;
#else
	vm_flags_mod(vma, set, clear);
#endif
}

static inline void buddy_mapping_to_vma(const struct buddy_mapping *mapping,
					struct vm_area_struct *vma)
{
	vm_flags_t set = VM_DONTEXPAND, clear = VM_MIXEDMAP | VM_PFNMAP | VM_IO;

	/* A core dump would show zeroes in place of pages that are mapped by PFN. */
	set |= mapping->by_pfn ? VM_PFNMAP | VM_DONTDUMP : VM_MIXEDMAP;
	set |= mapping->huge ? VM_HUGEPAGE : 0;
	buddy_vm_flags_mod(vma, set, clear & ~set);
	vma->vm_page_prot = mapping->prot;
}

/* ->mmap() is deprecated. Its successor will do from when vm_ops can take a reference, in ->mapped(). */
#define BUDDY_MMAP_PREPARE (LINUX_VERSION_CODE >= KERNEL_VERSION(7, 2, 0))

#if BUDDY_MMAP_PREPARE
static inline struct buddy_mapping buddy_mapping_of_desc(const struct vm_area_desc *desc)
{
	return (struct buddy_mapping){
		.start = desc->start,
		.pgoff = desc->pgoff,
		.pages = (desc->end - desc->start) >> PAGE_SHIFT,
		.shared = vma_desc_test(desc, VMA_MAYSHARE_BIT),
		.locked = vma_desc_test(desc, VMA_LOCKED_BIT) &&
			  !vma_desc_test(desc, VMA_LOCKONFAULT_BIT),
		.prot = desc->page_prot,
	};
}

static inline void buddy_mapping_to_desc(const struct buddy_mapping *mapping,
					 struct vm_area_desc *desc)
{
	vma_desc_set_flags(desc, VMA_DONTEXPAND_BIT);
	if (mapping->by_pfn)
		vma_desc_set_flags(desc, VMA_PFNMAP_BIT, VMA_DONTDUMP_BIT);
	else
		vma_desc_set_flags(desc, VMA_MIXEDMAP_BIT);
	if (mapping->huge)
		vma_desc_set_flags(desc, VMA_HUGEPAGE_BIT);
	desc->page_prot = mapping->prot;
}
#endif

static inline void buddy_release_fault_lock(struct vm_fault *vmf)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 6, 0)
	mmap_read_unlock(vmf->vma->vm_mm);
#else
	release_fault_lock(vmf);
#endif
}

/* Huge pages in a mapping by PFN came with 6.12, for some architectures. */
#define BUDDY_HUGE_MAPPINGS IS_ENABLED(CONFIG_ARCH_SUPPORTS_PMD_PFNMAP)

static inline bool buddy_is_huge(const pmd_t *pmd)
{
	return BUDDY_HUGE_MAPPINGS && pmd_trans_huge(READ_ONCE(*pmd));
}

#if BUDDY_HUGE_MAPPINGS
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 17, 0)
#include <linux/pfn_t.h>

#define buddy_insert_huge(vmf, pfn, write) vmf_insert_pfn_pmd(vmf, pfn_to_pfn_t(pfn), write)
#else
#define buddy_insert_huge(vmf, pfn, write) vmf_insert_pfn_pmd(vmf, pfn, write)
#endif
#endif

/* With huge mappings, the address lies within a huge page as @pgoff does. */
static inline unsigned long buddy_find_address(struct file *file, unsigned long address,
					       unsigned long bytes, unsigned long pgoff,
					       unsigned long flags)
{
#if BUDDY_HUGE_MAPPINGS
	return thp_get_unmapped_area(file, address, bytes, pgoff, flags);
#elif LINUX_VERSION_CODE < KERNEL_VERSION(6, 10, 0)
	return current->mm->get_unmapped_area(file, address, bytes, pgoff, flags);
#elif LINUX_VERSION_CODE < KERNEL_VERSION(6, 19, 0)
	return mm_get_unmapped_area(current->mm, file, address, bytes, pgoff, flags);
#else
	return mm_get_unmapped_area(file, address, bytes, pgoff, flags);
#endif
}

static inline void buddy_eventfd_signal(struct eventfd_ctx *eventfd)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 8, 0)
	eventfd_signal(eventfd, 1);
#else
	eventfd_signal(eventfd);
#endif
}

static inline int buddy_page_mapcount(struct page *page)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)
	return page_mapcount(page);
#else
	return folio_mapcount(page_folio(page));
#endif
}

/* scripts/add-to-kernel --dma-hook adds it. */
#ifdef CONFIG_DMA_CONTIGUOUS_HOOK
#include <linux/dma-contiguous-hook.h>
#else
struct dma_contiguous_hook {
	struct module *owner;
	struct page *(*alloc)(struct device *dev, size_t size, gfp_t gfp);
	bool (*free)(struct page *page);
};

static inline int dma_contiguous_hook_register(const struct dma_contiguous_hook *hook)
{
	return -EOPNOTSUPP;
}

static inline void dma_contiguous_hook_unregister(void)
{
}
#endif

static inline int buddy_alloc_contig_range(unsigned long start_pfn, unsigned long end_pfn)
{
#if !defined(CONFIG_CONTIG_ALLOC)
	return -EOPNOTSUPP;
#elif defined(ACR_FLAGS_NONE)
	return alloc_contig_range(start_pfn, end_pfn, ACR_FLAGS_NONE, GFP_KERNEL | __GFP_NOWARN);
#else
	return alloc_contig_range(start_pfn, end_pfn, MIGRATE_MOVABLE, GFP_KERNEL | __GFP_NOWARN);
#endif
}

#endif
