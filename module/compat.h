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

static inline void buddy_vm_flags_mod(struct vm_area_struct *vma, unsigned long set,
				      unsigned long clear)
{
#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 3, 0)
	vma->vm_flags = (vma->vm_flags | set) & ~clear;
#else
	vm_flags_mod(vma, set, clear);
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
