// SPDX-License-Identifier: GPL-2.0-only
/* A block's mappings for the importers of its dma-bufs, and passing it between them and the CPU. */
#include <linux/siphash.h>
#include <linux/slab.h>

#include "mapping/internal.h"

/* One dma_buf_map_attachment(). Any of the block's dma-bufs syncs it. */
struct buddy_attachment {
	struct list_head link;
	struct buddy_device_map map;
};

static void explain_unmappable(struct buddy_arena *arena, struct ba_range range, struct device *dev,
			       int err)
{
	u64 limit = dev->dma_mask ? min_not_zero(*dev->dma_mask, dev->bus_dma_limit) : 0;
	phys_addr_t phys = arena->memory.phys + buddy_bytes(range.offset);

	if (!limit)
		dev_warn_ratelimited(arena->memory.dev,
				     "%s cannot map a buffer for %s: that device cannot do DMA\n",
				     arena->node_name, dev_name(dev));
	else if (!buddy_device_reaches(dev, *dev->dma_mask, phys, buddy_bytes(range.granules)))
		dev_warn_ratelimited(
			arena->memory.dev,
			"%s cannot map %llu KiB at %pa for %s, which reaches only up to %#llx; load the arena with max_phys=%#llx, or give its region alloc-ranges\n",
			arena->node_name, buddy_kib(range.granules), &phys, dev_name(dev), limit,
			limit);
	else
		dev_warn_ratelimited(
			arena->memory.dev,
			"%s cannot map %llu KiB at %pa for %s: %pe; it is within reach, so the kernel or the IOMMU is out of room, or swiotlb= forces a bounce\n",
			arena->node_name, buddy_kib(range.granules), &phys, dev_name(dev),
			ERR_PTR(err));
}

/*
 * Only the contents can tell whether the CPU has written to a block since its last sync. That matters
 * only beside a bounce buffer, which is small and is copied at each sync anyway. Returns 0 with none.
 */
static u64 digest_if_bounced(struct buddy_sharing *sharing, struct ba_range range)
{
	static const siphash_key_t key;
	struct buddy_attachment *mapped;

	lockdep_assert_held(&sharing->lock);
	list_for_each_entry(mapped, &sharing->attachments, link)
		if (mapped->map.bounced)
			return siphash(buddy_vaddr(&sharing->arena->memory, range.offset),
				       mapped->map.sgt.sgl->length, &key);
	return 0;
}

/**
 * buddy_attachment_map() - map a dma-buf for an importer, and hand it to that device
 * @export: the dma-buf
 * @offset: where its block is anchored
 * @dev: the importer
 * @direction: in which that moves data
 *
 * Context: may sleep. Takes sharing->lock.
 * Return: the table, for buddy_attachment_unmap(), or an error pointer.
 */
struct sg_table *buddy_attachment_map(struct buddy_export *export, u32 offset, struct device *dev,
				      enum dma_data_direction direction)
{
	struct ba_range range = { offset, export->mappable.pages };
	struct buddy_attachment *mapped = kzalloc(sizeof(*mapped), GFP_KERNEL);
	struct buddy_sharing *sharing = export->mappable.sharing;
	int err;

	if (!mapped)
		return ERR_PTR(-ENOMEM);

	err = buddy_device_map(&mapped->map, &sharing->arena->memory, range, dev, direction);
	if (err) {
		explain_unmappable(sharing->arena, range, dev, err);
		goto free_attachment;
	}
	err = buddy_device_check_coherent(sharing, dev, mapped->map.bounced);
	if (err)
		goto unmap;

	rt_mutex_lock(&sharing->lock);
	list_add_tail(&mapped->link, &sharing->attachments);
	if (mapped->map.bounced)
		sharing->synced_digest = digest_if_bounced(sharing, range);
	rt_mutex_unlock(&sharing->lock);
	return &mapped->map.sgt;

unmap:
	buddy_device_unmap(&mapped->map, false);
free_attachment:
	kfree(mapped);
	return ERR_PTR(err);
}

void buddy_attachment_unmap(struct buddy_export *export, struct sg_table *sgt)
{
	struct buddy_attachment *mapped = container_of(sgt, struct buddy_attachment, map.sgt);
	struct buddy_sharing *sharing = export->mappable.sharing;

	rt_mutex_lock(&sharing->lock);
	list_del(&mapped->link);
	/* Inside a bracket the CPU has fetched the device's data, and may have changed it. */
	buddy_device_unmap(&mapped->map, !sharing->cpu_writers);
	rt_mutex_unlock(&sharing->lock);
	kfree(mapped);
}

/*
 * The block is synced for every device that has it mapped. With none, hardware may be reaching it by
 * its physical address, which the arena's own device stands for. @caches_only spares bounce buffers.
 */
static void sync_block(struct buddy_export *export, struct ba_range range,
		       enum dma_data_direction direction, bool for_cpu, bool caches_only)
{
	struct buddy_sharing *sharing = export->mappable.sharing;
	const struct buddy_memory *memory = &sharing->arena->memory;
	u64 bytes = buddy_bytes(export->mappable.pages);
	struct buddy_attachment *mapped;

	lockdep_assert_held(&sharing->lock);
	if (sharing->uncached) {
		mb(); /* there is no cache, but write buffers; pairs with the device's accesses */
		return;
	}

	list_for_each_entry(mapped, &sharing->attachments, link)
		if (!caches_only || !mapped->map.bounced)
			buddy_device_sync(&mapped->map, direction, for_cpu);
	if (!caches_only)
		sharing->synced_digest = digest_if_bounced(sharing, range);

	if (buddy_has_pages(memory) && buddy_bindings_sync(sharing, 0, bytes, for_cpu))
		return;
	if (list_empty(&sharing->attachments))
		buddy_memory_sync(memory, buddy_bytes(range.offset), bytes, direction, for_cpu);
}

/*
 * Even one who only writes needs the device's data first, for the bytes that it leaves alone. But that
 * fetch must not undo what the CPU has written. Besides another open bracket, there are two habits that
 * the kernel's heaps forgive: writing first and using an empty bracket as a flush, and writing with no
 * bracket while no device is attached.
 */
int buddy_export_begin_cpu_access(struct buddy_export *export, enum dma_data_direction direction)
{
	struct buddy_sharing *sharing = export->mappable.sharing;
	struct ba_range range;
	bool cpu_wrote;
	int err = buddy_sharing_lock(sharing, &range);

	if (err)
		return err;

	/* Writing back a cache is harmless if it is clean, but a bounce buffer is copied whole. */
	cpu_wrote = sharing->cpu_writers ||
		    (direction == DMA_TO_DEVICE &&
		     sharing->synced_digest != digest_if_bounced(sharing, range));
	if (sharing->cpu_writers || direction == DMA_TO_DEVICE || list_empty(&sharing->attachments))
		sync_block(export, range, DMA_BIDIRECTIONAL, false, true);
	sync_block(export, range, DMA_BIDIRECTIONAL, true, cpu_wrote);

	if (direction != DMA_FROM_DEVICE && sharing->cpu_writers < U32_MAX) {
		export->cpu_writers++;
		sharing->cpu_writers++;
	}
	rt_mutex_unlock(&sharing->lock);
	return 0;
}

int buddy_export_end_cpu_access(struct buddy_export *export, enum dma_data_direction direction)
{
	struct buddy_sharing *sharing = export->mappable.sharing;
	struct ba_range range;
	int err = buddy_sharing_lock(sharing, &range);

	if (err)
		return err;

	/* After a read there is nothing to write back, unless another bracket is writing. */
	sync_block(export, range,
		   direction == DMA_FROM_DEVICE && !sharing->cpu_writers ? DMA_FROM_DEVICE :
									   DMA_BIDIRECTIONAL,
		   false, false);
	if (direction != DMA_FROM_DEVICE && export->cpu_writers) {
		export->cpu_writers--;
		sharing->cpu_writers--;
	}
	rt_mutex_unlock(&sharing->lock);
	return 0;
}
