// SPDX-License-Identifier: GPL-2.0-only
/* Taking an arena's memory from a region under the device tree's /reserved-memory. */
#include <linux/io.h>
#include <linux/of_reserved_mem.h>

#include "backing/internal.h"

/* Not dev_err_probe(), which says nothing for -ENOMEM. */
#define fail(memory, err, ...) (dev_err((memory)->dev, __VA_ARGS__), err)

enum buddy_source buddy_region_source(const struct device_node *region)
{
	if (of_property_read_bool(region, "reusable"))
		return BUDDY_FROM_REUSABLE;
	return of_property_read_bool(region, "no-map") ? BUDDY_FROM_NO_MAP : BUDDY_FROM_REGION;
}

static bool in_highmem(const struct buddy_memory *memory)
{
	return buddy_has_pages(memory) && PageHighMem(buddy_page(memory, memory->pages - 1));
}

static int take_reusable(struct buddy_memory *memory)
{
	int err;

	if (in_highmem(memory))
		return fail(
			memory, -ENOMEM,
			"the reusable region at %pa lies in highmem, which CMA cannot give to the arena; give it alloc-ranges within the first 512 MiB of RAM\n",
			&memory->phys);

	err = of_reserved_mem_device_init(memory->dev);
	if (err)
		return fail(
			memory, err,
			"a reusable region must be a shared-dma-pool, in a kernel with CONFIG_DMA_CMA\n");

	if (buddy_cma_take(memory)) {
		of_reserved_mem_device_release(memory->dev);
		return fail(
			memory, -ENOMEM,
			"cannot take all %llu KiB of the reusable region; give the arena a region of its own, or load earlier in boot\n",
			buddy_kib(memory->pages));
	}
	memory->release = buddy_cma_give;
	return 0;
}

static void release_mapping(const struct buddy_memory *memory)
{
	buddy_memory_unmap_dma(memory);
	memunmap(memory->vaddr);
}

static int explain_unmappable(const struct buddy_memory *memory)
{
	if (in_highmem(memory))
		return fail(
			memory, -ENOMEM,
			"cannot map the region's %llu KiB: it lies in highmem, and the vmalloc space is too small; give it alloc-ranges within the first 512 MiB of RAM, or boot with a larger vmalloc=\n",
			buddy_kib(memory->pages));
	return fail(
		memory, -ENOMEM, "cannot map the region's %llu KiB%s\n", buddy_kib(memory->pages),
		IS_ENABLED(CONFIG_64BIT) ?
			"" :
			"; like highmem it needs vmalloc space, so boot with a larger vmalloc=");
}

/* memremap() and the cache operations look only at a range's first page, and run off lowmem's end. */
static int explain_straddling(const struct buddy_memory *memory)
{
	phys_addr_t boundary = memory->phys;

	while (!PageHighMem(pfn_to_page(PHYS_PFN(boundary))))
		boundary += PAGE_SIZE;
	return fail(
		memory, -EINVAL,
		"the region at %pa starts in lowmem and ends in highmem, and the kernel cannot map both as one; put it wholly below or above %pa, or mark it no-map\n",
		&memory->phys, &boundary);
}

static bool all_in_ram(const struct buddy_memory *memory)
{
	u32 offset;

	for (offset = 0; offset < memory->pages; offset++)
		if (!pfn_valid(buddy_pfn(memory, offset)))
			return false;
	return true;
}

static int take_static(struct buddy_memory *memory)
{
	bool has_pages = buddy_has_pages(memory);
	u64 bytes = buddy_bytes(memory->pages);
	int err;

	if (in_highmem(memory) && !PageHighMem(buddy_page(memory, 0)))
		return explain_straddling(memory);

	/* A published block lasts until unloading, and its pages can be held beyond that. */
	if (has_pages && buddy_memory_held(memory, (struct ba_range){ 0, memory->pages }, false))
		return fail(
			memory, -EBUSY,
			"a pipe or io_uring still holds pages of the region; end that program first\n");

	if (bytes <= SIZE_MAX)
		memory->vaddr =
			memremap(memory->phys, bytes, has_pages ? MEMREMAP_WB : MEMREMAP_WC);
	if (!memory->vaddr)
		return explain_unmappable(memory);

	err = has_pages ? buddy_memory_map_dma(memory) : 0;
	if (err) {
		memunmap(memory->vaddr);
		return err;
	}
	memory->release = release_mapping;
	return 0;
}

/**
 * buddy_region_take() - make all of a region an arena's memory
 * @memory: has its device
 * @region: what that device's memory-region names, or NULL
 *
 * Context: may sleep. For a reusable region, the caller later calls of_reserved_mem_device_release().
 * Return: 0, or a negative errno whose reason has been logged.
 */
int buddy_region_take(struct buddy_memory *memory, struct device_node *region)
{
	struct reserved_mem *rmem = region ? of_reserved_mem_lookup(region) : NULL;

	if (!rmem)
		return fail(
			memory, -EINVAL,
			"memory-region must name a node under /reserved-memory that could be reserved at boot\n");
	if (!rmem->size || !PAGE_ALIGNED(rmem->base | rmem->size) ||
	    rmem->size >> PAGE_SHIFT > BUDDY_MAX_PAGES)
		return fail(memory, -EINVAL, "%pOF must be 1 to %u whole pages of %lu bytes\n",
			    region, BUDDY_MAX_PAGES, PAGE_SIZE);

	memory->source = buddy_region_source(region);
	memory->phys = rmem->base;
	memory->pages = rmem->size >> PAGE_SHIFT;
	memory->max_align = buddy_alignment_of(rmem->base);
	memory->max_phys = U64_MAX;
	memory->node = NUMA_NO_NODE;
	if (buddy_has_pages(memory) && !all_in_ram(memory))
		return fail(memory, -EINVAL, "%pOF is not in RAM; mark it no-map\n", region);

	return memory->source == BUDDY_FROM_REUSABLE ? take_reusable(memory) : take_static(memory);
}
