// SPDX-License-Identifier: GPL-2.0-only
/* A dma-buf as one of the places through which its block can be mapped. */
#include <linux/dma-buf.h>
#include <linux/pid.h>
#include <linux/vmalloc.h>

#include "mapping/internal.h"

/* The caller counts among the uses of the block, and @export shows its first @pages. */
void buddy_export_init(struct buddy_export *export, struct buddy_sharing *sharing, u32 pages,
		       u32 map_flags)
{
	buddy_mappable_init(&export->mappable, sharing, 0, pages);
	export->map_flags = map_flags;
}

/* With @heap_buffer, the block was allocated as this dma-buf. */
void buddy_export_open(struct buddy_export *export, struct dma_buf *dmabuf, bool heap_buffer)
{
	struct buddy_sharing *sharing = export->mappable.sharing;
	struct buddy_arena *arena = sharing->arena;

	export->inode = file_inode(dmabuf->file);
	export->mappable.mapping = dmabuf->file->f_mapping;
	ihold(export->inode);

	rt_mutex_lock(&sharing->lock);
	hlist_add_head(&export->mappable.link, &sharing->mappables);
	rt_mutex_unlock(&sharing->lock);

	spin_lock(&arena->lock);
	sharing->nr_exports++;
	if (heap_buffer) {
		sharing->heap_buffer = dmabuf;
		sharing->tail = sharing->uses.block->range.granules - export->mappable.pages;
		sharing->pid = get_pid(task_tgid(current));
	}
	spin_unlock(&arena->lock);
}

void buddy_export_close(struct buddy_export *export, struct dma_buf *dmabuf)
{
	struct buddy_sharing *sharing = export->mappable.sharing;

	rt_mutex_lock(&sharing->lock);
	buddy_mappable_revoke(&export->mappable);
	sharing->cpu_writers -= export->cpu_writers;
	rt_mutex_unlock(&sharing->lock);

	spin_lock(&sharing->arena->lock);
	sharing->nr_exports--;
	if (sharing->heap_buffer == dmabuf)
		sharing->heap_buffer = NULL;
	spin_unlock(&sharing->arena->lock);
	iput(export->inode);
}

static const struct vm_operations_struct export_vm_ops = {
	.open = buddy_mappable_open,
	.access = buddy_mappable_peek,
	BUDDY_MAPPABLE_FAULTS,
};

int buddy_export_mmap(struct buddy_export *export, struct vm_area_struct *vma)
{
	struct buddy_mapping mapping = buddy_mapping_of_vma(vma);
	int err = buddy_mappable_prepare(&export->mappable, &mapping, export->map_flags);

	if (err)
		return err;

	buddy_mapping_to_vma(&mapping, vma);
	vma->vm_private_data = &export->mappable;
	vma->vm_ops = &export_vm_ops;
	return 0;
}

/**
 * buddy_export_vmap() - map a dma-buf for the kernel, and keep its block in place
 * @export: the dma-buf
 * @vaddr: gets the address, for buddy_export_vunmap()
 *
 * Context: may sleep.
 * Return: 0 or -ENOMEM.
 */
int buddy_export_vmap(struct buddy_export *export, void **vaddr)
{
	struct buddy_sharing *sharing = export->mappable.sharing;
	struct buddy_arena *arena = sharing->arena;
	struct ba_range range;
	int err = buddy_uses_anchor(arena, &sharing->uses, BUDDY_BY_VMAP, &range);

	if (err)
		return err;

	range.granules = export->mappable.pages;
	*vaddr = sharing->uncached ? buddy_memory_vmap_uncached(&arena->memory, range) :
				     buddy_vaddr(&arena->memory, range.offset);
	if (*vaddr)
		return 0;
	buddy_uses_unanchor(arena, &sharing->uses, BUDDY_BY_VMAP);
	return -ENOMEM;
}

void buddy_export_vunmap(struct buddy_export *export, void *vaddr)
{
	struct buddy_sharing *sharing = export->mappable.sharing;

	if (sharing->uncached)
		vunmap(vaddr);
	buddy_uses_unanchor(sharing->arena, &sharing->uses, BUDDY_BY_VMAP);
}
