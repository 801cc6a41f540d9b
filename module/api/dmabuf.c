// SPDX-License-Identifier: GPL-2.0-only
/*
 * Blocks as dma-bufs. A dma-buf keeps its block alive, and keeps it in place while a device is
 * attached or the kernel has it mapped. User mappings follow a move as the device's own do.
 */
#include <linux/dma-buf.h>
#include <linux/dma-resv.h>
#include <linux/module.h>
#include <linux/pid.h>
#include <linux/siphash.h>
#include <linux/slab.h>

#include "access.h"
#include "alloc.h"
#include "binding.h"
#include "block.h"
#include "device_map.h"
#include "dmabuf.h"
#include "free.h"
#include "view.h"

BUDDY_IMPORT_DMA_BUF;

struct buddy_export {
	struct buddy_mappable mappable; /* whose sharing it is a user of */
	struct inode *inode; /* owns mappable.mapping, and would otherwise go before our release */
	u32 map_flags;
	u32 cpu_writers; /* its part of the sharing's, under that one's lock */
};

/* One dma_buf_map_attachment(). */
struct buddy_attachment {
	struct list_head
		link; /* in the sharing's list, so that any of the block's dma-bufs syncs it */
	struct buddy_device_map map;
};

static struct buddy_sharing *sharing_of(struct dma_buf *dmabuf)
{
	return ((struct buddy_export *)dmabuf->priv)->mappable.sharing;
}

/* Keep the block in place until let_go(), and say where that is. */
static int keep_still(struct buddy_sharing *sharing, bool for_device, u32 *offset)
{
	struct buddy_arena *arena = sharing->arena;
	struct buddy_block *block;
	int err;

	spin_lock(&arena->lock);
	/* The dma-buf core warns if ->vmap() fails, so no signal ends that wait. */
	err = buddy_sharing_settle(sharing, for_device);
	if (!err) {
		block = sharing->block;
		sharing->nr_attached++;
		/* Some drivers attach only to learn the address, and then give that to hardware. */
		sharing->was_attached |= for_device && !arena->tunables.heap_movable;
		/* The importer may write, and may keep references to the pages. */
		block->mapped = buddy_has_pages(&arena->memory);
		block->written = true;
		buddy_block_update(arena, block);
		*offset = block->range.offset;
	}
	spin_unlock(&arena->lock);
	return err;
}

static void let_go(struct buddy_sharing *sharing)
{
	spin_lock(&sharing->arena->lock);
	sharing->nr_attached--;
	buddy_block_update(sharing->arena, sharing->block);
	spin_unlock(&sharing->arena->lock);
}

static int export_attach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	u32 offset = 0;
	int err = keep_still(sharing_of(dmabuf), true, &offset);

	attachment->priv = (void *)(unsigned long)offset;
	return err;
}

static void export_detach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	let_go(sharing_of(dmabuf));
}

static void explain_unmappable(struct buddy_arena *arena, struct ba_range range, struct device *dev,
			       int err)
{
	u64 limit = dev->dma_mask ? min_not_zero(*dev->dma_mask, dev->bus_dma_limit) : 0;
	phys_addr_t phys = arena->memory.phys + buddy_bytes(range.offset);

	if (!limit)
		dev_warn_ratelimited(arena->memory.dev,
				     "%s cannot map a buffer for %s: that device cannot do DMA\n",
				     arena->node_name, dev_name(dev));
	else if (!buddy_device_reaches(dev, phys, buddy_bytes(range.granules)))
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

static struct sg_table *export_map(struct dma_buf_attachment *attachment,
				   enum dma_data_direction direction)
{
	struct buddy_export *export = attachment->dmabuf->priv;
	struct ba_range range = { (unsigned long)attachment->priv, export->mappable.pages };
	struct buddy_attachment *mapped = kzalloc(sizeof(*mapped), GFP_KERNEL);
	struct buddy_sharing *sharing = export->mappable.sharing;
	int err;

	if (!mapped)
		return ERR_PTR(-ENOMEM);

	err = buddy_device_map(&mapped->map, &sharing->arena->memory, range, attachment->dev,
			       direction);
	if (err) {
		explain_unmappable(sharing->arena, range, attachment->dev, err);
		kfree(mapped);
		return ERR_PTR(err);
	}

	rt_mutex_lock(&sharing->lock);
	list_add_tail(&mapped->link, &sharing->attachments);
	if (mapped->map.bounced)
		sharing->synced_digest = digest_if_bounced(sharing, range);
	rt_mutex_unlock(&sharing->lock);
	return &mapped->map.sgt;
}

static void export_unmap(struct dma_buf_attachment *attachment, struct sg_table *sgt,
			 enum dma_data_direction direction)
{
	struct buddy_attachment *mapped = container_of(sgt, struct buddy_attachment, map.sgt);
	struct buddy_sharing *sharing = sharing_of(attachment->dmabuf);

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
 * The dma-buf core waits for fences only after it has called us. That would be too late for the fetch,
 * and a signal in that wait would leave a bracket counted that was never opened.
 */
static int lock_after_fences(struct dma_buf *dmabuf, bool write, struct ba_range *range)
{
	long left = dma_resv_wait_timeout(dmabuf->resv, dma_resv_usage_rw(write), true,
					  MAX_SCHEDULE_TIMEOUT);

	return left < 0 ? left : buddy_sharing_lock(sharing_of(dmabuf), range);
}

/*
 * Even one who only writes needs the device's data first, for the bytes that it leaves alone. But that
 * fetch must not undo what the CPU has written. Besides another open bracket, there are two habits that
 * the kernel's heaps forgive: writing first and using an empty bracket as a flush, and writing with no
 * bracket while no device is attached.
 */
static int export_begin_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	struct buddy_export *export = dmabuf->priv;
	struct buddy_sharing *sharing = export->mappable.sharing;
	struct ba_range range;
	bool cpu_wrote;
	int err = lock_after_fences(dmabuf, direction != DMA_FROM_DEVICE, &range);

	if (err)
		return err;

	/* Writing back a cache is harmless if it is clean, but a bounce buffer is copied whole. */
	cpu_wrote =
		sharing->cpu_writers || (direction == DMA_TO_DEVICE &&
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

static int export_end_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	struct buddy_export *export = dmabuf->priv;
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

static const struct vm_operations_struct export_vm_ops = {
	.open = buddy_mappable_open,
	.access = buddy_mappable_peek,
	BUDDY_MAPPABLE_FAULTS,
};

static int export_mmap(struct dma_buf *dmabuf, struct vm_area_struct *vma)
{
	struct buddy_mapping mapping = buddy_mapping_of_vma(vma);
	struct buddy_export *export = dmabuf->priv;
	int err = buddy_mappable_prepare(&export->mappable, &mapping, export->map_flags);

	if (err)
		return err;

	buddy_mapping_to_vma(&mapping, vma);
	vma->vm_private_data = &export->mappable;
	vma->vm_ops = &export_vm_ops;
	return 0;
}

static int export_vmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	struct buddy_sharing *sharing = sharing_of(dmabuf);
	u32 offset;
	int err = keep_still(sharing, false, &offset);

	if (!err)
		iosys_map_set_vaddr(map, buddy_vaddr(&sharing->arena->memory, offset));
	return err;
}

static void export_vunmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	let_go(sharing_of(dmabuf));
}

static void export_release(struct dma_buf *dmabuf)
{
	struct buddy_export *export = dmabuf->priv;
	struct buddy_sharing *sharing = export->mappable.sharing;
	struct buddy_arena *arena = sharing->arena;

	rt_mutex_lock(&sharing->lock);
	buddy_mappable_revoke(&export->mappable);
	sharing->cpu_writers -= export->cpu_writers;
	rt_mutex_unlock(&sharing->lock);

	spin_lock(&arena->lock);
	sharing->nr_exports--;
	if (sharing->heap_buffer == dmabuf)
		sharing->heap_buffer = NULL;
	spin_unlock(&arena->lock);

	buddy_unuse(sharing);
	iput(export->inode);
	kfree(export);
	buddy_arena_unref(arena);
}

static const struct dma_buf_ops export_ops = {
	.attach = export_attach,
	.detach = export_detach,
	.map_dma_buf = export_map,
	.unmap_dma_buf = export_unmap,
	.begin_cpu_access = export_begin_cpu_access,
	.end_cpu_access = export_end_cpu_access,
	.mmap = export_mmap,
	.vmap = export_vmap,
	.vunmap = export_vunmap,
	.release = export_release,
};

static void open_mappable(struct buddy_export *export, struct dma_buf *dmabuf, bool heap_buffer)
{
	struct buddy_sharing *sharing = export->mappable.sharing;
	struct buddy_arena *arena = sharing->arena;

	export->inode = file_inode(dmabuf->file);
	export->mappable.mapping = dmabuf->file->f_mapping;
	ihold(export->inode);
	kref_get(&arena->ref);

	rt_mutex_lock(&sharing->lock);
	hlist_add_head(&export->mappable.link, &sharing->mappables);
	rt_mutex_unlock(&sharing->lock);

	spin_lock(&arena->lock);
	sharing->nr_exports++;
	if (heap_buffer) {
		sharing->heap_buffer = dmabuf;
		sharing->tail = sharing->block->range.granules - export->mappable.pages;
		sharing->pid = get_pid(task_tgid(current));
	}
	spin_unlock(&arena->lock);
}

/* With @request, the block has just been allocated for it, and the dma-buf is as long as it asked. */
static struct dma_buf *export_block(struct buddy_client *client, u64 handle, u32 fd_flags,
				    const struct buddy_arena_alloc *request)
{
	struct buddy_export *export = kzalloc(sizeof(*export), GFP_KERNEL_ACCOUNT);
	DEFINE_DMA_BUF_EXPORT_INFO(info);
	struct buddy_sharing *sharing;
	struct dma_buf *dmabuf;
	u32 pages;

	if (!export)
		return ERR_PTR(-ENOMEM);

	sharing = buddy_use(client, handle);
	if (IS_ERR(sharing)) {
		dmabuf = ERR_CAST(sharing);
		goto free_export;
	}

	spin_lock(&client->arena->lock);
	pages = sharing->block->range.granules;
	spin_unlock(&client->arena->lock);
	if (request) {
		pages = min_t(u64, DIV_ROUND_UP_ULL(request->size, PAGE_SIZE), pages);
		if (request->flags & BUDDY_ARENA_ALLOC_HUGE)
			export->map_flags = BUDDY_ARENA_MAP_HUGE;
	}
	buddy_mappable_init(&export->mappable, sharing, 0, pages);

	info.ops = &export_ops;
	info.size = buddy_bytes(pages);
	info.flags = fd_flags;
	info.priv = export;
	dmabuf = dma_buf_export(&info);
	if (!IS_ERR(dmabuf)) {
		open_mappable(export, dmabuf, request);
		return dmabuf;
	}

	buddy_unuse(sharing);
free_export:
	kfree(export);
	return dmabuf;
}

/**
 * buddy_export() - make a dma-buf of a handle's block
 * @client: whose handle it should be
 * @handle: from userspace
 * @fd_flags: the dma-buf's access mode
 *
 * Context: may sleep.
 * Return: the dma-buf, or an error pointer.
 */
struct dma_buf *buddy_export(struct buddy_client *client, u64 handle, u32 fd_flags)
{
	return export_block(client, handle, fd_flags, NULL);
}

/**
 * buddy_alloc_dmabuf() - allocate a block that lives only as a dma-buf
 * @client: who pays
 * @request: not ASYNC
 * @fd_flags: the dma-buf's access mode
 * @killable: only a fatal signal ends a wait for room
 *
 * Context: may sleep.
 * Return: the dma-buf, or an error pointer as from buddy_alloc().
 */
struct dma_buf *buddy_alloc_dmabuf(struct buddy_client *client, struct buddy_arena_alloc *request,
				   u32 fd_flags, bool killable)
{
	int err = buddy_alloc(client, request, 0, killable);
	struct dma_buf *dmabuf;

	if (err)
		return ERR_PTR(err);

	dmabuf = export_block(client, request->handle, fd_flags, request);
	buddy_free(client, request->handle, false);
	return dmabuf;
}
