// SPDX-License-Identifier: GPL-2.0-only
/* Arenas from the device tree's reserved memory. */
#include <linux/dma-mapping.h>
#include <linux/io.h>
#include <linux/of.h>
#include <linux/of_reserved_mem.h>
#include <linux/platform_device.h>

#include "params.h"

/* Not a MODULE_DEVICE_TABLE: when the module is loaded is left to the administrator. */
static const struct of_device_id buddy_of_match[] = { { .compatible = "buddy-arena" }, {} };

static void release_cma(const struct buddy_memory *memory)
{
	dma_free_pages(memory->dev, buddy_bytes(memory->pages), buddy_page(memory, 0), memory->dma,
		       DMA_BIDIRECTIONAL);
	of_reserved_mem_device_release(memory->dev);
}

/* A reusable region is a CMA area. All of it is allocated once, so CMA's stalls end with the load. */
static int take_cma(struct buddy_memory *memory)
{
	size_t bytes = buddy_bytes(memory->pages);
	struct device *dev = memory->dev;
	struct page *page;
	int err;

	err = of_reserved_mem_device_init(dev);
	if (err)
		return dev_err_probe(
			dev, err,
			"a reusable region must be a shared-dma-pool, in a kernel with CONFIG_DMA_CMA\n");

	page = dma_alloc_pages(dev, bytes, &memory->dma, DMA_BIDIRECTIONAL,
			       GFP_KERNEL | __GFP_NOWARN);
	if (page && page_to_phys(page) == memory->phys && !PageHighMem(page)) {
		memory->vaddr = page_address(page);
		memory->needs_sync = dma_need_sync(dev, memory->dma);
		/* A long-term pin would try for ever to migrate our pages out of CMA. */
		memory->by_pfn = true;
		memory->release = release_cma;
		return 0;
	}

	if (page)
		dma_free_pages(dev, bytes, page, memory->dma, DMA_BIDIRECTIONAL);
	of_reserved_mem_device_release(dev);
	return dev_err_probe(
		dev, -ENOMEM,
		"cannot take all %zu KiB of the reusable region; give the arena a region of its own in low memory, or load earlier in boot\n",
		bytes >> 10);
}

static void release_mapping(const struct buddy_memory *memory)
{
	buddy_memory_unmap_dma(memory);
	memunmap(memory->vaddr);
}

static int take_static(struct buddy_memory *memory)
{
	bool has_pages = buddy_has_pages(memory);
	int err;

	memory->vaddr = memremap(memory->phys, buddy_bytes(memory->pages),
				 has_pages ? MEMREMAP_WB : MEMREMAP_WC);
	if (!memory->vaddr)
		return dev_err_probe(memory->dev, -ENOMEM, "cannot map the region\n");

	err = has_pages ? buddy_memory_map_dma(memory) : 0;
	if (err) {
		memunmap(memory->vaddr);
		return err;
	}
	memory->release = release_mapping;
	return 0;
}

/* Two arenas over one region would hand the same pages to different owners. */
static bool region_in_use(struct device *dev, struct device_node *region)
{
	struct device_node *node, *other;

	for_each_matching_node(node, buddy_of_match) {
		if (node == dev->of_node || !of_device_is_available(node))
			continue;
		other = of_parse_phandle(node, "memory-region", 0);
		of_node_put(other);
		if (other == region) {
			of_node_put(node);
			return true;
		}
	}
	return false;
}

static int take_region(struct buddy_memory *memory, struct device_node *region)
{
	struct reserved_mem *rmem = region ? of_reserved_mem_lookup(region) : NULL;
	struct device *dev = memory->dev;

	if (!rmem)
		return dev_err_probe(dev, -EINVAL,
				     "memory-region must name a node under /reserved-memory\n");
	if (region_in_use(dev, region))
		return dev_err_probe(dev, -EBUSY, "%pOF is named by more than one arena\n", region);
	if (!rmem->size || !PAGE_ALIGNED(rmem->base | rmem->size) ||
	    rmem->size >> PAGE_SHIFT > BUDDY_MAX_PAGES)
		return dev_err_probe(dev, -EINVAL,
				     "%pOF must be 1 to %u whole pages of %lu bytes\n", region,
				     BUDDY_MAX_PAGES, PAGE_SIZE);

	memory->phys = rmem->base;
	memory->pages = rmem->size >> PAGE_SHIFT;
	memory->no_map = of_property_read_bool(region, "no-map");
	memory->by_pfn = memory->no_map;
	memory->lent = true;
	if (buddy_has_pages(memory) &&
	    (!pfn_valid(buddy_pfn(memory, 0)) || !pfn_valid(buddy_pfn(memory, memory->pages - 1))))
		return dev_err_probe(dev, -EINVAL, "%pOF is not in RAM; mark it no-map\n", region);

	return of_property_read_bool(region, "reusable") ? take_cma(memory) : take_static(memory);
}

/* The parameters that describe one arena are for those made by size=; the rest apply here too. */
static int read_setup(struct device *dev, struct buddy_setup *setup)
{
	const struct device_node *node = dev->of_node;
	const char *policy = ba_policies[0]->name, *defrag = "auto";

	if (buddy_params_shared(setup))
		return -EINVAL;

	of_property_read_string(node, "policy", &policy);
	of_property_read_string(node, "defrag", &defrag);
	of_property_read_string(node, "label", &setup->name);
	of_property_read_u32(node, "max-blocks", &setup->max_blocks);
	if (setup->name && strlen(setup->name) >= BUDDY_ARENA_NAME_LEN)
		return dev_err_probe(dev, -EINVAL, "label must be at most %d bytes\n",
				     BUDDY_ARENA_NAME_LEN - 1);

	strscpy(setup->strategy.defrag, defrag, sizeof(setup->strategy.defrag));
	return buddy_strategy_set_policy(&setup->strategy, policy) ?:
		       buddy_strategy_check(&setup->strategy);
}

static int buddy_of_probe(struct platform_device *pdev)
{
	struct buddy_memory memory = { .dev = &pdev->dev };
	struct device_node *node = pdev->dev.of_node, *region;
	struct buddy_setup setup;
	struct buddy_arena *arena;
	int err;

	err = read_setup(&pdev->dev, &setup) ?:
		      dma_set_mask_and_coherent(&pdev->dev, DMA_BIT_MASK(64));
	if (err)
		return err;

	region = of_parse_phandle(node, "memory-region", 0);
	err = take_region(&memory, region);
	of_node_put(region);
	if (err)
		return err;

	arena = buddy_arena_create(&memory, &setup);
	if (IS_ERR(arena)) {
		memory.release(&memory);
		return PTR_ERR(arena);
	}
	platform_set_drvdata(pdev, arena);
	err = buddy_arena_publish(arena);
	if (err)
		buddy_arena_remove(arena);
	return err;
}

static void buddy_of_remove(struct platform_device *pdev)
{
	buddy_arena_remove(platform_get_drvdata(pdev));
}
BUDDY_DEFINE_REMOVE(buddy_of_remove)

struct platform_driver buddy_of_driver = {
	.probe = buddy_of_probe,
	.remove = BUDDY_REMOVE(buddy_of_remove),
	.driver = {
		.name = "buddy_arena",
		.of_match_table = buddy_of_match,
		/* Binding again while old clients live on would hand their pages out twice. */
		.suppress_bind_attrs = true,
		.probe_type = PROBE_FORCE_SYNCHRONOUS,
	},
};

bool buddy_of_present(void)
{
	struct device_node *node;

	for_each_matching_node(node, buddy_of_match) {
		if (of_device_is_available(node)) {
			of_node_put(node);
			return true;
		}
	}
	return false;
}
