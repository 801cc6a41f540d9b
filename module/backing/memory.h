/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MEMORY_H
#define BUDDY_ARENA_MEMORY_H

#include <linux/device.h>
#include <linux/dma-direction.h>
#include <linux/mm.h>
#include <linux/sizes.h>

#include "core/core.h"

/* Keeps a block's index, and a size that is rounded up to a power of two, within 32 bits. */
#define BUDDY_MAX_PAGES (1U << 30)

/* What is wiped or copied between two chances to do something else. */
#define BUDDY_STEP_PAGES ((u32)DIV_ROUND_UP(SZ_256K, PAGE_SIZE))

enum buddy_source {
	BUDDY_FROM_PAGES, /* the page allocator */
	BUDDY_FROM_CMA, /* the default CMA area */
	BUDDY_FROM_REGION, /* a plain region of the device tree */
	BUDDY_FROM_REUSABLE, /* a region that is a CMA area */
	BUDDY_FROM_NO_MAP, /* a region with no struct pages, which nothing maps cached */
};

/**
 * struct buddy_memory - the contiguous memory behind an arena
 * @dev: the device that owns it
 * @source: where it is from
 * @pages: its length
 * @phys: where it starts
 * @vaddr: the kernel's mapping of it
 * @dma: its address for @dev, while @needs_sync or if it is from CMA
 * @needs_sync: devices do not see the CPU's caches
 * @has_poison: some page is broken, and must not be touched
 * @max_align: the largest alignment that an offset passes on to its physical address, wherever the
 *	memory comes to lie
 * @max_phys: no byte may lie above this
 * @node: where it must lie, or NUMA_NO_NODE
 * @release: gives it back to where it came from
 */
struct buddy_memory {
	struct device *dev;
	enum buddy_source source;
	u32 pages;
	phys_addr_t phys;
	void *vaddr;
	dma_addr_t dma;
	bool needs_sync;
	bool has_poison;
	u64 max_align;
	u64 max_phys;
	int node;
	void (*release)(const struct buddy_memory *memory);
};

static inline u64 buddy_bytes(u64 granules)
{
	return granules << PAGE_SHIFT;
}

static inline u64 buddy_kib(u64 granules)
{
	return buddy_bytes(granules) >> 10;
}

static inline bool buddy_has_pages(const struct buddy_memory *memory)
{
	return memory->source != BUDDY_FROM_NO_MAP;
}

/* Memory without pages is mapped past the caches, but write buffers are still in the way. */
static inline void buddy_memory_drain(const struct buddy_memory *memory)
{
	if (!buddy_has_pages(memory))
		mb(); /* pairs with the device's accesses */
}

/* Only then can it be given to the system and had again. */
static inline bool buddy_source_is_cma(enum buddy_source source)
{
	return source == BUDDY_FROM_CMA || source == BUDDY_FROM_REUSABLE;
}

/* User mappings hide CMA's pages, which a long-term pin would try for ever to migrate. */
static inline bool buddy_by_pfn(const struct buddy_memory *memory)
{
	return buddy_source_is_cma(memory->source) || !buddy_has_pages(memory);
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

static inline u64 buddy_last_phys(const struct buddy_memory *memory)
{
	return memory->phys + buddy_bytes(memory->pages) - 1;
}

static inline u64 buddy_alignment_of(u64 phys)
{
	return BIT_ULL(__ffs64(phys | buddy_bytes(BUDDY_MAX_PAGES)));
}

const char *buddy_source_name(enum buddy_source source);
void buddy_memory_reset_tags(const struct buddy_memory *memory);
int buddy_memory_map_dma(struct buddy_memory *memory);
void buddy_memory_unmap_dma(const struct buddy_memory *memory);
void buddy_memory_sync(const struct buddy_memory *memory, u64 start, u64 bytes,
		       enum dma_data_direction direction, bool for_cpu);
void buddy_memory_wipe(const struct buddy_memory *memory, struct ba_range range);
void buddy_memory_copy(const struct buddy_memory *memory, struct ba_range from, u32 to);
bool buddy_memory_held(const struct buddy_memory *memory, struct ba_range range, bool mapped);

#endif
