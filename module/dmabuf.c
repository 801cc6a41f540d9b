// SPDX-License-Identifier: GPL-2.0-only
/*
 * Blocks as dma-bufs. A dma-buf keeps its block alive. It keeps it in place only while a device is
 * attached or the kernel has it mapped; user mappings follow a move as the device's own do.
 */
#include <linux/dma-buf.h>
#include <linux/dma-mapping.h>
#include <linux/file.h>
#include <linux/module.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "arena.h"

BUDDY_IMPORT_DMA_BUF;

/* A scatterlist entry's length has 32 bits. */
#define SEGMENT_PAGES ((u32)(SZ_2G >> PAGE_SHIFT))

struct buddy_export {
	struct buddy_view view;
	struct inode *inode; /* owns view.mapping, and would otherwise go before our release */
	struct mutex lock; /* guards tables */
	struct list_head tables;
};

/* One dma_buf_map_attachment(). */
struct buddy_table {
	struct sg_table sgt;
	struct list_head link;
	struct device *dev;
	enum dma_data_direction direction;
};

/* Add 1 or -1 to the reasons why the block cannot move. Returns where it is. */
static u32 add_holds(struct buddy_export *export, int holds)
{
	struct buddy_arena *arena = export->view.arena;
	struct buddy_block *block = export->view.block;
	u32 offset;

	mutex_lock(&block->lock);
	spin_lock(&arena->lock);
	block->holds += holds;
	buddy_block_update(arena, block);
	offset = block->range.offset;
	spin_unlock(&arena->lock);
	/* The importer may write, and may keep references to the pages. */
	block->mapped = true;
	block->written = true;
	mutex_unlock(&block->lock);
	return offset;
}

static int export_attach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	attachment->priv = (void *)(unsigned long)add_holds(dmabuf->priv, 1);
	return 0;
}

static void export_detach(struct dma_buf *dmabuf, struct dma_buf_attachment *attachment)
{
	add_holds(dmabuf->priv, -1);
}

static int fill_table(struct sg_table *sgt, const struct buddy_view *view, u32 offset)
{
	u32 left = view->pages, pages;
	struct scatterlist *sg;
	unsigned int i;
	int err;

	err = sg_alloc_table(sgt, DIV_ROUND_UP(left, SEGMENT_PAGES), GFP_KERNEL);
	if (err)
		return err;

	for_each_sgtable_sg(sgt, sg, i) {
		pages = min(left, SEGMENT_PAGES);
		sg_set_page(sg, buddy_page(&view->arena->memory, offset), buddy_bytes(pages), 0);
		offset += pages;
		left -= pages;
	}
	return 0;
}

static struct sg_table *export_map(struct dma_buf_attachment *attachment,
				   enum dma_data_direction direction)
{
	struct buddy_export *export = attachment->dmabuf->priv;
	struct buddy_table *table = kzalloc(sizeof(*table), GFP_KERNEL);
	int err;

	if (!table)
		return ERR_PTR(-ENOMEM);

	err = fill_table(&table->sgt, &export->view, (unsigned long)attachment->priv);
	if (err)
		goto free_table;

	/* Other devices may have it mapped too, which the DMA API allows if we sync by hand. */
	err = dma_map_sgtable(attachment->dev, &table->sgt, direction, DMA_ATTR_SKIP_CPU_SYNC);
	if (err)
		goto free_entries;
	dma_sync_sgtable_for_device(attachment->dev, &table->sgt, direction);

	table->dev = attachment->dev;
	table->direction = direction;
	mutex_lock(&export->lock);
	list_add(&table->link, &export->tables);
	mutex_unlock(&export->lock);
	return &table->sgt;

free_entries:
	sg_free_table(&table->sgt);
free_table:
	kfree(table);
	return ERR_PTR(err);
}

static void export_unmap(struct dma_buf_attachment *attachment, struct sg_table *sgt,
			 enum dma_data_direction direction)
{
	struct buddy_table *table = container_of(sgt, struct buddy_table, sgt);
	struct buddy_export *export = attachment->dmabuf->priv;

	mutex_lock(&export->lock);
	list_del(&table->link);
	mutex_unlock(&export->lock);

	dma_unmap_sgtable(attachment->dev, sgt, direction, 0);
	sg_free_table(sgt);
	kfree(table);
}

static int sync_tables(struct buddy_export *export, bool for_cpu)
{
	struct buddy_table *table;

	mutex_lock(&export->lock);
	list_for_each_entry(table, &export->tables, link) {
		if (for_cpu)
			dma_sync_sgtable_for_cpu(table->dev, &table->sgt, table->direction);
		else
			dma_sync_sgtable_for_device(table->dev, &table->sgt, table->direction);
	}
	mutex_unlock(&export->lock);
	return 0;
}

static int export_begin_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	return sync_tables(dmabuf->priv, true);
}

static int export_end_cpu_access(struct dma_buf *dmabuf, enum dma_data_direction direction)
{
	return sync_tables(dmabuf->priv, false);
}

static const struct vm_operations_struct export_vm_ops = {
	.fault = buddy_view_fault,
};

static int export_mmap(struct dma_buf *dmabuf, struct vm_area_struct *vma)
{
	struct buddy_export *export = dmabuf->priv;
	int err = buddy_view_mmap(&export->view, vma);

	if (!err)
		vma->vm_ops = &export_vm_ops;
	return err;
}

static int export_vmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	struct buddy_export *export = dmabuf->priv;

	iosys_map_set_vaddr(map, buddy_vaddr(&export->view.arena->memory, add_holds(export, 1)));
	return 0;
}

static void export_vunmap(struct dma_buf *dmabuf, struct iosys_map *map)
{
	add_holds(dmabuf->priv, -1);
}

static void export_release(struct dma_buf *dmabuf)
{
	struct buddy_export *export = dmabuf->priv;

	buddy_free_view(&export->view);
	iput(export->inode);
	buddy_arena_put(export->view.arena);
	kfree(export);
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

/* Make @view one of its block's users, with nothing to map yet. */
static int join_block(struct buddy_client *client, u64 handle, struct buddy_view *view)
{
	struct buddy_block *block = buddy_block_find_lock(client, handle);

	if (IS_ERR(block))
		return PTR_ERR(block);

	*view = (struct buddy_view){
		.arena = client->arena,
		.block = block,
		.pages = block->range.granules,
	};
	spin_lock(&client->arena->lock);
	block->nr_exports++;
	spin_unlock(&client->arena->lock);
	mutex_unlock(&block->lock);
	return 0;
}

static void open_view(struct buddy_export *export, struct file *file)
{
	struct buddy_block *block = export->view.block;

	export->inode = file_inode(file);
	export->view.mapping = file->f_mapping;
	ihold(export->inode);
	kref_get(&export->view.arena->ref);

	mutex_lock(&block->lock);
	hlist_add_head(&export->view.link, &block->views);
	mutex_unlock(&block->lock);
}

/* Make a dma-buf of the first @bytes of a block, or of all of it for 0. Returns its file. */
struct file *buddy_export(struct buddy_client *client, u64 handle, u64 bytes, u32 fd_flags)
{
	struct buddy_export *export = kzalloc(sizeof(*export), GFP_KERNEL_ACCOUNT);
	DEFINE_DMA_BUF_EXPORT_INFO(info);
	struct dma_buf *dmabuf;
	int err;

	if (!export)
		return ERR_PTR(-ENOMEM);

	mutex_init(&export->lock);
	INIT_LIST_HEAD(&export->tables);
	err = join_block(client, handle, &export->view);
	if (err)
		goto free_export;
	if (bytes)
		export->view.pages =
			min_t(u64, DIV_ROUND_UP_ULL(bytes, PAGE_SIZE), export->view.pages);

	/* Not under block->lock: this takes a lock that is held around reservation locks. */
	info.ops = &export_ops;
	info.size = buddy_bytes(export->view.pages);
	info.flags = fd_flags;
	info.priv = export;
	dmabuf = dma_buf_export(&info);
	if (IS_ERR(dmabuf)) {
		err = PTR_ERR(dmabuf);
		goto leave_block;
	}

	open_view(export, dmabuf->file);
	return dmabuf->file;

leave_block:
	buddy_free_view(&export->view);
free_export:
	kfree(export);
	return ERR_PTR(err);
}
