// SPDX-License-Identifier: GPL-2.0-only
/* Memory from a CMA area. It is all allocated at once, so CMA's stall is paid once. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/dma-mapping.h>
#include <linux/of.h>

#include "backing/internal.h"

/*
 * When CMA fails, the DMA API turns to the page allocator, and modules cannot ask which answered.
 * But CMA counts a reference to each page, and the page allocator only to the first.
 */
static bool came_from_cma(const struct buddy_memory *memory, struct page *page)
{
	if (memory->source == BUDDY_FROM_REUSABLE)
		return page_to_phys(page) == memory->phys;
	return memory->pages > 1 && page_ref_count(pfn_to_page(page_to_pfn(page) + 1));
}

static bool lies_well(const struct buddy_memory *memory)
{
	return buddy_last_phys(memory) <= memory->max_phys &&
	       (memory->node == NUMA_NO_NODE || memory->node == page_to_nid(buddy_page(memory, 0)));
}

/**
 * buddy_cma_take() - allocate the memory from its device's or its node's CMA area, or the default
 * @memory: gets its address, which for the default area may differ from the last time
 *
 * Context: may sleep, for as long as it takes to migrate the pages that are in the way.
 * Return: 0 with the memory zeroed, -ENOMEM, or -ERANGE if it lay outside max_phys= or node=.
 */
int buddy_cma_take(struct buddy_memory *memory)
{
	u64 bytes = buddy_bytes(memory->pages);
	struct page *page;

	if (!IS_ENABLED(CONFIG_DMA_CMA) || bytes > SIZE_MAX)
		return -ENOMEM;

	page = dma_alloc_pages(memory->dev, bytes, &memory->dma, DMA_BIDIRECTIONAL,
			       GFP_KERNEL | __GFP_NOWARN);
	if (!page)
		return -ENOMEM;
	if (!came_from_cma(memory, page) || PageHighMem(page)) {
		dma_free_pages(memory->dev, bytes, page, memory->dma, DMA_BIDIRECTIONAL);
		return -ENOMEM;
	}

	memory->phys = page_to_phys(page);
	memory->vaddr = page_address(page);
	memory->needs_sync = dma_need_sync(memory->dev, memory->dma);
	if (!lies_well(memory)) {
		buddy_cma_give(memory);
		return -ERANGE;
	}

	/* The DMA API has zeroed it, but perhaps only in the caches. */
	buddy_memory_sync(memory, 0, bytes, DMA_BIDIRECTIONAL, false);
	return 0;
}

void buddy_cma_give(const struct buddy_memory *memory)
{
	dma_free_pages(memory->dev, buddy_bytes(memory->pages), buddy_page(memory, 0), memory->dma,
		       DMA_BIDIRECTIONAL);
}

/* cma= makes the kernel ignore the device tree's area, with the name and place that a board needs. */
static bool area_is_in_device_tree(void)
{
	struct device_node *node = of_find_node_with_property(NULL, "linux,cma-default");

	of_node_put(node);
	return node;
}

static const char *how_to_enlarge(void)
{
	return area_is_in_device_tree() ?
		       "enlarge the CMA node of the device tree (on a Raspberry Pi, with dtoverlay in config.txt)" :
		       "boot with a larger cma=";
}

static const char *how_to_place(void)
{
	return area_is_in_device_tree() ? "alloc-ranges in its device tree node" :
					  "cma=SIZE@START-END";
}

static void explain_shortage(const struct buddy_memory *memory)
{
	bool highmem = IS_ENABLED(CONFIG_HIGHMEM);

	if (!IS_ENABLED(CONFIG_DMA_CMA))
		pr_err("source=cma cannot work: the kernel has no CMA area (CONFIG_DMA_CMA); use source=pages\n");
	else if (memory->pages == 1)
		pr_err("source=cma cannot work: CMA does not serve a single page; use a larger size=\n");
	else
		pr_err("source=cma cannot take %llu KiB: CMA has %llu KiB unused in all, see CmaTotal in /proc/meminfo, and an arena must fit in one of its areas; %s, or use a smaller size= or source=pages%s%s\n",
		       buddy_kib(memory->pages),
		       buddy_kib(global_zone_page_state(NR_FREE_CMA_PAGES)), how_to_enlarge(),
		       highmem ? "; an area in highmem will not do, so place it with " : "",
		       highmem ? how_to_place() : "");
}

/**
 * buddy_cma_reserve() - take an arena's memory from CMA for the first time
 * @memory: has its device, length and limits
 *
 * Context: may sleep.
 * Return: 0, or a negative errno whose reason has been logged.
 */
int buddy_cma_reserve(struct buddy_memory *memory)
{
	int err;

	/* If that node has an area of its own, the DMA API then tries it first. */
	set_dev_node(memory->dev, memory->node);
	err = buddy_cma_take(memory);
	if (err == -ERANGE) {
		pr_err("source=cma gave memory at %pa, outside max_phys= or node=; place the area with %s, or use source=pages\n",
		       &memory->phys, how_to_place());
		return -ENOMEM;
	}
	if (err) {
		explain_shortage(memory);
		return err;
	}

	/* All that CMA promises of the next allocation too. */
	memory->max_align = PAGE_SIZE
			    << min_t(u32, order_base_2(memory->pages), BUDDY_CMA_ALIGN_ORDER);
	memory->release = buddy_cma_give;
	return 0;
}
