/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MEMORY_H
#define BUDDY_ARENA_MEMORY_H

#include <linux/device.h>
#include <linux/mm.h>

#include "core/core.h"

/* Keeps a block's index, and a size that is rounded up to a power of two, within 32 bits. */
#define BUDDY_MAX_PAGES (1U << 30)

/**
 * struct buddy_memory - the contiguous memory behind an arena
 * @dev: the device that owns it
 * @phys: where it starts
 * @vaddr: the kernel's mapping of it
 * @pages: its length
 * @dma: its address for @dev, while @needs_sync
 * @needs_sync: devices do not see the CPU's caches
 * @no_map: it has no struct pages, and nothing maps it cached
 * @by_pfn: user mappings hide its pages, so that nothing can pin them
 * @lent: it is not the page allocator's, so a page that is still held cannot be left to its holder
 * @release: gives it back to where it came from
 */
struct buddy_memory {
	struct device *dev;
	phys_addr_t phys;
	void *vaddr;
	u32 pages;
	dma_addr_t dma;
	bool needs_sync;
	bool no_map;
	bool by_pfn;
	bool lent;
	void (*release)(const struct buddy_memory *memory);
};

static inline u64 buddy_bytes(u64 granules)
{
	return granules << PAGE_SHIFT;
}

static inline bool buddy_has_pages(const struct buddy_memory *memory)
{
	return !memory->no_map;
}

static inline unsigned long buddy_pfn(const struct buddy_memory *memory, u32 offset)
{
	return PHYS_PFN(memory->phys) + offset;
}

static inline struct page *buddy_page(const struct buddy_memory *memory, u32 offset)
{
	return pfn_to_page(buddy_pfn(memory, offset));
}

static inline void *buddy_vaddr(const struct buddy_memory *memory, u32 offset)
{
	return memory->vaddr + buddy_bytes(offset);
}

/* The largest alignment that an offset passes on to its physical address. */
static inline u64 buddy_max_align(const struct buddy_memory *memory)
{
	return BIT_ULL(__ffs64(memory->phys | buddy_bytes(BUDDY_MAX_PAGES)));
}

/* How to look for holds. */
#define BUDDY_LOOK_ONCE 0
#define BUDDY_LOOK_SETTLE BIT(0) /* wait out what munmap() and page scanners keep for a moment */
#define BUDDY_LOOK_MAPPED BIT(1) /* the pages may still be in page tables */

/* memory.c */
int buddy_memory_map_dma(struct buddy_memory *memory);
void buddy_memory_unmap_dma(const struct buddy_memory *memory);
void buddy_memory_sync(const struct buddy_memory *memory, u64 start, u64 bytes, bool for_cpu);
void buddy_memory_wipe(const struct buddy_memory *memory, struct ba_range range);
void buddy_memory_copy(const struct buddy_memory *memory, struct ba_range from, u32 to);
bool buddy_memory_held(const struct buddy_memory *memory, struct ba_range range, unsigned int look);

/* reserve.c */
int buddy_reserve(struct buddy_memory *memory, u32 pages, int node, u64 max_phys);

#endif
