// SPDX-License-Identifier: GPL-2.0-only
/*
 * Blocks as dma-bufs. A dma-buf keeps its block alive, and keeps it in place while a device is
 * attached or the kernel has it mapped. User mappings follow a move as the device's own do.
 */
#include <linux/dma-buf.h>
#include <linux/dma-resv.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "api/internal.h"

BUDDY_IMPORT_DMA_BUF;

static struct buddy_sharing *sharing_of(struct dma_buf *dmabuf)
{
	return ((struct buddy_export *)dmabuf->priv)->mappable.sharing;
}

static int export_attach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	struct buddy_sharing *sharing = sharing_of(dmabuf);
	struct ba_range range = {};
	int err = buddy_uses_anchor(sharing->arena, &sharing->uses, BUDDY_BY_IMPORTER, &range);

	attachment->priv = (void *)(unsigned long)range.offset;
	return err;
}

static void export_detach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	struct buddy_sharing *sharing = sharing_of(dmabuf);

	buddy_uses_unanchor(sharing->arena, &sharing->uses, BUDDY_BY_IMPORTER);
}

static struct sg_table *export_map(struct dma_buf_attachment *attachment,
				   enum dma_data_direction direction)
{
	return buddy_attachment_map(attachment->dmabuf->priv, (unsigned long)attachment->priv,
				    attachment->dev, direction);
}

static void export_unmap(struct dma_buf_attachment *attachment, struct sg_table *sgt,
			 enum dma_data_direction direction)
{
	buddy_attachment_unmap(attachment->dmabuf->priv, sgt);
}

/*
 * The dma-buf core waits for fences only after it has called us. That would be too late for the fetch,
 * and a signal in that wait would leave a bracket counted that was never opened.
 */
static int export_begin_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	long left =
		dma_resv_wait_timeout(dmabuf->resv, dma_resv_usage_rw(direction != DMA_FROM_DEVICE),
				      true, MAX_SCHEDULE_TIMEOUT);

	return left < 0 ? left : buddy_export_begin_cpu_access(dmabuf->priv, direction);
}

static int export_end_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	return buddy_export_end_cpu_access(dmabuf->priv, direction);
}

static int export_mmap(struct dma_buf *dmabuf, struct vm_area_struct *vma)
{
	return buddy_export_mmap(dmabuf->priv, vma);
}

static int export_vmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	void *vaddr;
	int err = buddy_export_vmap(dmabuf->priv, &vaddr);

	if (!err)
		iosys_map_set_vaddr(map, vaddr);
	return err;
}

static void export_vunmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	buddy_export_vunmap(dmabuf->priv, map->vaddr);
}

static void export_release(struct dma_buf *dmabuf)
{
	struct buddy_sharing *sharing = sharing_of(dmabuf);
	struct buddy_arena *arena = sharing->arena;

	buddy_export_close(dmabuf->priv, dmabuf);
	buddy_unuse(sharing);
	kfree(dmabuf->priv);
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

/* With @request, the block has just been allocated for it, and the dma-buf is as long as it asked. */
static struct dma_buf *export_block(struct buddy_client *client, u64 handle, u32 fd_flags,
				    const struct buddy_arena_alloc *request)
{
	struct buddy_export *export = kzalloc(sizeof(*export), GFP_KERNEL_ACCOUNT);
	DEFINE_DMA_BUF_EXPORT_INFO(info);
	struct buddy_sharing *sharing;
	struct dma_buf *dmabuf;
	u32 pages, map_flags = 0;

	if (!export)
		return ERR_PTR(-ENOMEM);

	sharing = buddy_use(client, handle);
	if (IS_ERR(sharing)) {
		dmabuf = ERR_CAST(sharing);
		goto free_export;
	}

	spin_lock(&client->arena->lock);
	pages = sharing->uses.block->range.granules;
	spin_unlock(&client->arena->lock);
	if (request) {
		pages = min_t(u64, DIV_ROUND_UP_ULL(request->size, PAGE_SIZE), pages);
		if (request->flags & BUDDY_ARENA_ALLOC_HUGE)
			map_flags = BUDDY_ARENA_MAP_HUGE;
	}
	buddy_export_init(export, sharing, pages, map_flags);

	info.ops = &export_ops;
	info.size = buddy_bytes(pages);
	info.flags = fd_flags;
	info.priv = export;
	dmabuf = dma_buf_export(&info);
	if (!IS_ERR(dmabuf)) {
		kref_get(&client->arena->ref);
		buddy_export_open(export, dmabuf, request);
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
 * @how: what ends a wait for room
 *
 * Context: may sleep.
 * Return: the dma-buf, or an error pointer as from buddy_alloc().
 */
struct dma_buf *buddy_alloc_dmabuf(struct buddy_client *client, struct buddy_arena_alloc *request,
				   u32 fd_flags, enum buddy_wait how)
{
	int err = buddy_alloc(client, request, 0, how);
	struct dma_buf *dmabuf;

	if (err)
		return ERR_PTR(err);

	dmabuf = export_block(client, request->handle, fd_flags, request);
	buddy_free(client, request->handle, false);
	return dmabuf;
}

/**
 * buddy_give_dmabuf_fd() - give the caller a descriptor, and copy the ioctl's structure back
 * @dmabuf: whose reference this takes over, or an error pointer to pass on
 * @fd_flags: for the descriptor
 * @fd: where in @args it goes
 * @uarg: the caller's structure
 * @args: ours
 * @size: how much to copy
 *
 * Installing comes last, because a descriptor cannot be taken back.
 *
 * Context: may sleep.
 * Return: 0 or a negative errno.
 */
long buddy_give_dmabuf_fd(struct dma_buf *dmabuf, u32 fd_flags, s32 *fd, void __user *uarg,
			  const void *args, size_t size)
{
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);

	*fd = get_unused_fd_flags(fd_flags);
	if (*fd < 0) {
		dma_buf_put(dmabuf);
		return *fd;
	}
	if (copy_to_user(uarg, args, size)) {
		put_unused_fd(*fd);
		dma_buf_put(dmabuf);
		return -EFAULT;
	}
	fd_install(*fd, dmabuf->file);
	return 0;
}
