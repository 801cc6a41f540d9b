// SPDX-License-Identifier: GPL-2.0-only
/* Mapping part of the arena for somebody else's device, through the DMA API. */
#include <linux/dma-direct.h>
#include <linux/dma-map-ops.h>
#include <linux/dma-mapping.h>
#include <linux/iommu.h>

#include "mapping/internal.h"

/* A scatterlist entry's length has 32 bits. */
#define SEGMENT_PAGES ((u32)(SZ_2G >> PAGE_SHIFT))

static struct iommu_domain *translating_domain(struct device *dev)
{
	struct iommu_domain *domain = iommu_get_domain_for_dev(dev);

	return domain && domain->type != IOMMU_DOMAIN_IDENTITY ? domain : NULL;
}

/**
 * buddy_device_reaches() - can a device reach a range with no bounce buffer?
 * @dev: the device
 * @mask: its streaming or its coherent DMA mask
 * @phys: the range's start
 * @bytes: its length
 *
 * The DMA API has no call for this: it bounces in silence, or warns.
 *
 * Context: any.
 * Return: whether an IOMMU, or else its mask and its bus, let it.
 */
bool buddy_device_reaches(struct device *dev, u64 mask, phys_addr_t phys, u64 bytes)
{
	dma_addr_t first, last;

	if (!mask)
		return false;
	if (translating_domain(dev))
		return true;

	first = phys_to_dma(dev, phys);
	last = phys_to_dma(dev, phys + bytes - 1);
	return first != DMA_MAPPING_ERROR && last - first == bytes - 1 &&
	       last <= min_not_zero(mask, dev->bus_dma_limit);
}

/**
 * buddy_device_check_coherent() - can a device share a block with no syncs, if that is promised?
 * @sharing: the block's
 * @dev: the device
 * @bounced: it would see a copy of the block
 *
 * The arena's own device has decided whether mappings are cached, so @dev must agree with it.
 *
 * Context: any.
 * Return: 0, or -EOPNOTSUPP with the reason logged.
 */
int buddy_device_check_coherent(const struct buddy_sharing *sharing, struct device *dev,
				bool bounced)
{
	const struct buddy_arena *arena = sharing->arena;
	const char *reason;

	if (!sharing->coherent || !buddy_has_pages(&arena->memory))
		return 0;

	if (bounced)
		reason = "it would get a bounce buffer; load the arena with a lower max_phys=";
	else if (dev_is_dma_coherent(dev) != sharing->uncached)
		return 0;
	else if (sharing->uncached)
		reason =
			"it sees the caches, and the block's mappings bypass them; give the arena a device tree node with dma-coherent";
	else
		reason =
			"it does not see the caches, and the block's mappings are cached; give the arena a device tree node with dma-noncoherent";

	dev_warn_ratelimited(
		arena->memory.dev,
		"%s cannot give %s a coherent block: %s, or use an ordinary block with syncs (buddyctl run --cached)\n",
		arena->node_name, dev_name(dev), reason);
	return -EOPNOTSUPP;
}

static bool leads_to(struct device *dev, dma_addr_t dma, phys_addr_t phys)
{
	struct iommu_domain *domain = translating_domain(dev);

	return (domain ? iommu_iova_to_phys(domain, dma) : dma_to_phys(dev, dma)) == phys;
}

static int map_pages(struct buddy_device_map *map, const struct buddy_memory *memory,
		     struct ba_range range)
{
	struct scatterlist *sg;
	unsigned int i;
	u32 pages;
	int err;

	for_each_sgtable_sg(&map->sgt, sg, i) {
		pages = min(range.granules, SEGMENT_PAGES);
		sg_set_page(sg, buddy_page(memory, range.offset), buddy_bytes(pages), 0);
		range.offset += pages;
		range.granules -= pages;
	}

	/* Other devices may have it mapped too, which the DMA API allows if we sync by hand. */
	err = dma_map_sgtable(map->dev, &map->sgt, map->direction,
			      DMA_ATTR_SKIP_CPU_SYNC | DMA_ATTR_NO_WARN);
	if (!err)
		buddy_device_sync(map, map->direction, false);
	return err;
}

/**
 * buddy_device_map_whole() - map a range for a device as one run of addresses, with no bounce buffer
 * @memory: the arena's
 * @range: which the caller keeps in place until buddy_device_unmap_whole()
 * @dev: the device
 * @direction: in which it moves data
 * @dma: gets the address
 *
 * Context: any. Nothing is synced.
 * Return: 0, -ENOMEM, or -EADDRNOTAVAIL if the device cannot reach the range.
 */
int buddy_device_map_whole(const struct buddy_memory *memory, struct ba_range range,
			   struct device *dev, enum dma_data_direction direction, dma_addr_t *dma)
{
	const unsigned long attrs = DMA_ATTR_SKIP_CPU_SYNC | DMA_ATTR_NO_WARN;
	phys_addr_t phys = memory->phys + buddy_bytes(range.offset);
	u64 bytes = buddy_bytes(range.granules);

	if (!dev->dma_mask || !buddy_device_reaches(dev, *dev->dma_mask, phys, bytes))
		return -EADDRNOTAVAIL;

	/* With no IOMMU, dma_map_resource() would ignore the bus's offset. */
	if (!buddy_has_pages(memory) && !translating_domain(dev)) {
		*dma = phys_to_dma(dev, phys);
		return 0;
	}

	if (buddy_has_pages(memory))
		*dma = dma_map_page_attrs(dev, buddy_page(memory, range.offset), 0, bytes,
					  direction, attrs);
	else
		*dma = dma_map_resource(dev, phys, bytes, direction, attrs);
	if (dma_mapping_error(dev, *dma))
		return translating_domain(dev) ? -ENOMEM : -EADDRNOTAVAIL;
	if (leads_to(dev, *dma, phys))
		return 0;

	buddy_device_unmap_whole(dev, *dma, bytes, direction, buddy_has_pages(memory));
	return -EADDRNOTAVAIL;
}

void buddy_device_unmap_whole(struct device *dev, dma_addr_t dma, u64 bytes,
			      enum dma_data_direction direction, bool has_pages)
{
	if (has_pages)
		dma_unmap_page_attrs(dev, dma, bytes, direction, DMA_ATTR_SKIP_CPU_SYNC);
	else if (translating_domain(dev))
		dma_unmap_resource(dev, dma, bytes, direction, DMA_ATTR_SKIP_CPU_SYNC);
}

static int map_without_pages(struct buddy_device_map *map, const struct buddy_memory *memory,
			     struct ba_range range)
{
	u64 bytes = buddy_bytes(range.granules);
	dma_addr_t dma;
	int err;

	err = bytes > U32_MAX ?
		      -E2BIG :
		      buddy_device_map_whole(memory, range, map->dev, map->direction, &dma);
	if (err)
		return err;

	sg_dma_address(map->sgt.sgl) = dma;
	sg_dma_len(map->sgt.sgl) = bytes;
	map->sgt.nents = 1;
	/* So that an importer which looks for pages finds none, and no wrong ones. */
	map->sgt.orig_nents = 0;
	return 0;
}

static bool has_pages(const struct buddy_device_map *map)
{
	return map->sgt.orig_nents;
}

/**
 * buddy_device_map() - map a range for a device, and hand it to the device
 * @map: filled in
 * @memory: the arena's
 * @range: which the caller keeps in place until buddy_device_unmap()
 * @dev: the device
 * @direction: in which the device moves data
 *
 * The DMA API cannot keep what the CPU writes to a mapping that is only from the device. The CPU may
 * always write here, so such a mapping is made both ways.
 *
 * Context: may sleep.
 * Return: 0 or a negative errno.
 */
int buddy_device_map(struct buddy_device_map *map, const struct buddy_memory *memory,
		     struct ba_range range, struct device *dev, enum dma_data_direction direction)
{
	phys_addr_t phys = memory->phys + buddy_bytes(range.offset);
	bool pages = buddy_has_pages(memory);
	int err;

	if (!valid_dma_direction(direction))
		return -EINVAL;
	if (!dev->dma_mask)
		return -EIO;

	map->dev = dev;
	map->direction = direction == DMA_TO_DEVICE ? DMA_TO_DEVICE : DMA_BIDIRECTIONAL;
	err = sg_alloc_table(&map->sgt, pages ? DIV_ROUND_UP(range.granules, SEGMENT_PAGES) : 1,
			     GFP_KERNEL);
	if (err)
		return err;

	err = pages ? map_pages(map, memory, range) : map_without_pages(map, memory, range);
	if (err) {
		sg_free_table(&map->sgt);
		return err;
	}
	map->bounced = !leads_to(dev, sg_dma_address(map->sgt.sgl), phys);
	return 0;
}

/**
 * buddy_device_unmap() - end a mapping
 * @map: from buddy_device_map()
 * @sync_for_cpu: fetch what the device wrote, which would undo what the CPU has written since
 *
 * Context: any.
 */
void buddy_device_unmap(struct buddy_device_map *map, bool sync_for_cpu)
{
	struct scatterlist *sg = map->sgt.sgl;

	if (has_pages(map)) {
		dma_unmap_sgtable(map->dev, &map->sgt, map->direction,
				  sync_for_cpu ? 0 : DMA_ATTR_SKIP_CPU_SYNC);
	} else {
		buddy_device_unmap_whole(map->dev, sg_dma_address(sg), sg_dma_len(sg),
					 map->direction, false);
		map->sgt.orig_nents = 1;
	}
	sg_free_table(&map->sgt);
}

/**
 * buddy_device_sync() - pass all of a mapping between the CPU and its device
 * @map: from buddy_device_map()
 * @direction: in which data goes. A device that only reads is always synced as that.
 * @for_cpu: who gets it
 *
 * Context: any.
 */
void buddy_device_sync(struct buddy_device_map *map, enum dma_data_direction direction,
		       bool for_cpu)
{
	if (map->direction != DMA_BIDIRECTIONAL)
		direction = map->direction;

	if (!has_pages(map))
		mb(); /* there is no cache, but write buffers; pairs with the device's accesses */
	else if (for_cpu)
		dma_sync_sgtable_for_cpu(map->dev, &map->sgt, direction);
	else
		dma_sync_sgtable_for_device(map->dev, &map->sgt, direction);
}
