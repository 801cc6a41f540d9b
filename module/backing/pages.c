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

#include "backing/internal.h"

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

/* From the top down, which spares the lowest memory, on which some devices depend. */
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

static unsigned long pfn_after(u64 max_phys)
{
	return min_t(u64, (max_phys >> PAGE_SHIFT) + !offset_in_page(max_phys + 1), ULONG_MAX);
}

/* A zone that straddles the limit is taken to be as full of holes on either side. */
static u64 pages_below(unsigned long limit_pfn, int node)
{
	u64 pages = 0;
	int type, nid;

	for_each_online_node(nid) {
		for (type = 0; type <= ZONE_NORMAL && (node == NUMA_NO_NODE || nid == node);
		     type++) {
			struct zone *zone = &NODE_DATA(nid)->node_zones[type];
			unsigned long end_pfn = min(zone_end_pfn(zone), limit_pfn);

			if (populated_zone(zone) && end_pfn > zone->zone_start_pfn)
				pages += div64_u64((u64)zone->present_pages *
							   (end_pfn - zone->zone_start_pfn),
						   zone->spanned_pages);
		}
	}
	return pages;
}

/* Other drivers need the memory that 32 bits reach too, so it is tried only for up to half of it. */
static int search_memory(struct search *search, const struct buddy_memory *memory,
			 bool prefer_32_bits)
{
	unsigned long low_limit_pfn = pfn_after(U32_MAX);
	int err;

	if (prefer_32_bits && search->pages <= pages_below(low_limit_pfn, memory->node) / 2) {
		search->limit_pfn = low_limit_pfn;
		err = search_range(search, memory->node);
		if (err != -ENOMEM)
			return err;
	}
	search->limit_pfn = pfn_after(memory->max_phys);
	return search_range(search, memory->node);
}

static void explain_failure(const struct search *search, int err)
{
	const char *highmem =
		IS_ENABLED(CONFIG_HIGHMEM) ?
			"; highmem cannot be used, so a smaller vmalloc= or another CONFIG_VMSPLIT leaves more" :
			"";

	if (err == -EOPNOTSUPP)
		pr_err("cannot reserve memory: the kernel lacks CONFIG_CONTIG_ALLOC; enable CONFIG_CMA, or reserve a region in the device tree\n");
	if (err == -ENOMEM)
		pr_err("cannot reserve %llu KiB: no contiguous range could be cleared, and the longest candidate had %llu KiB; try a smaller size=, a wider node= or max_phys=, or loading earlier in boot%s\n",
		       buddy_kib(search->pages), buddy_kib(search->longest_run), highmem);
}

/**
 * buddy_pages_take() - take an arena's memory from the page allocator
 * @memory: has its device, length and limits
 * @prefer_32_bits: try below 4 GiB first
 *
 * Context: may sleep.
 * Return: 0, or a negative errno whose reason has been logged. The memory is not zeroed.
 */
int buddy_pages_take(struct buddy_memory *memory, bool prefer_32_bits)
{
	struct search search = { .pages = memory->pages };
	unsigned long available = si_mem_available();
	int err;

	if (memory->pages > available) {
		pr_err("cannot reserve %llu KiB: only %llu KiB of memory is available; try a smaller size=\n",
		       buddy_kib(memory->pages), buddy_kib(available));
		return -ENOMEM;
	}

	err = search_memory(&search, memory, prefer_32_bits);
	if (err) {
		explain_failure(&search, err);
		return err;
	}

	memory->phys = PFN_PHYS(search.found_pfn);
	buddy_memory_reset_tags(memory);
	memory->vaddr = page_address(pfn_to_page(search.found_pfn));
	memory->max_align = buddy_alignment_of(memory->phys);
	memory->release = release_pages_to_kernel;

	err = buddy_memory_map_dma(memory);
	if (err)
		release_pages_to_kernel(memory);
	return err;
}
