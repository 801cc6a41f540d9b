// SPDX-License-Identifier: GPL-2.0-only
/*
 * Taking a contiguous range from the page allocator. Modules get alloc_contig_range() but nothing
 * that finds a range for it, so the search is here.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/memory_hotplug.h>
#include <linux/mmzone.h>
#include <linux/sched/signal.h>
#include <linux/sizes.h>

#include "compat.h"
#include "memory.h"

#define MIN_ALIGN_PAGES (SZ_2M >> PAGE_SHIFT)

struct search {
	unsigned long pages;
	unsigned long align_pages;
	unsigned long limit_pfn;
	unsigned long longest_run; /* of pages that looked usable, for the error message */
	unsigned long found_pfn;
};

/* A racy hint, which saves asking for ranges that are sure to fail. */
static bool looks_usable(struct zone *zone, unsigned long pfn)
{
	struct page *page = pfn_to_online_page(pfn);

	return page && page_zone(page) == zone && !PageReserved(page) && !PageSlab(page) &&
	       !PageTable(page);
}

/* From the top down, which spares the low memory that some devices depend on. */
static int search_zone(struct search *search, struct zone *zone)
{
	unsigned long pfn = min(zone_end_pfn(zone), search->limit_pfn);
	unsigned long run = 0;
	int err;

	while (pfn-- > zone->zone_start_pfn) {
		run = looks_usable(zone, pfn) ? run + 1 : 0;
		if (!IS_ALIGNED(pfn, search->align_pages))
			continue;

		cond_resched();
		if (fatal_signal_pending(current))
			return -EINTR;
		search->longest_run = max(search->longest_run, run);
		if (run < search->pages)
			continue;

		search->found_pfn = pfn;
		err = buddy_alloc_contig_range(pfn, pfn + search->pages);
		if (!err || err == -EOPNOTSUPP)
			return err;
	}
	return -ENOMEM;
}

/* Highmem has no kernel mapping, and long-term pins are not allowed in ZONE_MOVABLE. */
static int search_zones(struct search *search, int node)
{
	int type, nid, err;

	for (type = ZONE_NORMAL; type >= 0; type--) {
		for_each_online_node(nid) {
			struct zone *zone = &NODE_DATA(nid)->node_zones[type];

			if (!populated_zone(zone) || (node != NUMA_NO_NODE && nid != node))
				continue;
			err = search_zone(search, zone);
			if (err != -ENOMEM)
				return err;
		}
	}
	return -ENOMEM;
}

static int search_range(struct search *search, int node)
{
	int err;

	/* A base aligned to the largest block lets users ask for any alignment, so try that first. */
	search->align_pages = rounddown_pow_of_two(search->pages);
	if (search->align_pages > MIN_ALIGN_PAGES) {
		err = search_zones(search, node);
		if (err != -ENOMEM)
			return err;
	}

	search->align_pages = MIN_ALIGN_PAGES;
	return search_zones(search, node);
}

/* One by one, so that a page which somebody still holds is freed when they let go. */
static void release_pages_to_kernel(const struct buddy_memory *memory)
{
	u32 offset;

	buddy_memory_unmap_dma(memory);
	for (offset = 0; offset < memory->pages; offset++) {
		__free_page(buddy_page(memory, offset));
		cond_resched();
	}
}

static unsigned long kib(unsigned long pages)
{
	return pages << (PAGE_SHIFT - 10);
}

/* Reserve @pages on @node, or on any for NUMA_NO_NODE, with no byte above @max_phys. */
int buddy_reserve(struct buddy_memory *memory, u32 pages, int node, u64 max_phys)
{
	u64 limit_pfn = (max_phys >> PAGE_SHIFT) + !offset_in_page(max_phys + 1);
	struct search search = {
		.pages = pages,
		.limit_pfn = min_t(u64, limit_pfn, ULONG_MAX),
	};
	unsigned long available = si_mem_available();
	int err;

	if (pages > available) {
		pr_err("cannot reserve %lu KiB: only %lu KiB of memory is available; try a smaller size=\n",
		       kib(pages), kib(available));
		return -ENOMEM;
	}

	err = search_range(&search, node);
	if (err == -EOPNOTSUPP)
		pr_err("cannot reserve memory: the kernel lacks CONFIG_CONTIG_ALLOC; enable CONFIG_CMA, or reserve a region in the device tree\n");
	if (err == -ENOMEM)
		pr_err("cannot reserve %lu KiB: no contiguous range could be cleared, and the longest candidate had %lu KiB; try a smaller size=, a wider node= or max_phys=, or loading earlier in boot\n",
		       kib(pages), kib(search.longest_run));
	if (err)
		return err;

	memory->phys = PFN_PHYS(search.found_pfn);
	memory->vaddr = page_address(pfn_to_page(search.found_pfn));
	memory->pages = pages;
	memory->release = release_pages_to_kernel;

	err = buddy_memory_map_dma(memory);
	if (err)
		release_pages_to_kernel(memory);
	return err;
}
