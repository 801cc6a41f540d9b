// SPDX-License-Identifier: GPL-2.0-only
/* mmap() on the device. */
#include <linux/compat.h>
#include <linux/mman.h>

#include "aperture.h"
#include "mappers.h"
#include "mmap.h"
#include "populate.h"

static struct buddy_mmap_offset *vma_mmap_offset(struct vm_area_struct *vma)
{
	return container_of(vma->vm_private_data, struct buddy_mmap_offset, mappable);
}

/* The mapping takes over a reference. Returns its private data. */
static struct buddy_mappable *add_mapping(struct buddy_mmap_offset *mmap_offset, struct mm_struct *mm)
{
	if (mmap_offset->in_contract)
		buddy_mapper_add(mmap_offset->mappable.sharing, mm);
	return &mmap_offset->mappable;
}

static void mmap_offset_vm_open(struct vm_area_struct *vma)
{
	kref_get(&vma_mmap_offset(vma)->ref);
	add_mapping(vma_mmap_offset(vma), vma->vm_mm);
	buddy_mappable_open(vma);
}

static void mmap_offset_vm_close(struct vm_area_struct *vma)
{
	struct buddy_mmap_offset *mmap_offset = vma_mmap_offset(vma);

	/* A mapping can fail between ->mmap_prepare() and ->mapped(). */
	if (!vma->vm_private_data)
		return;

	if (mmap_offset->in_contract)
		buddy_mapper_remove(mmap_offset->mappable.sharing, vma->vm_mm);
	buddy_mmap_offset_put(mmap_offset);
}

#if BUDDY_MMAP_PREPARE
static int mmap_offset_vm_mapped(unsigned long start, unsigned long end, pgoff_t pgoff,
			      const struct file *file, void **private_data)
{
	struct buddy_mmap_offset *mmap_offset = buddy_mmap_offset_get(file->private_data, pgoff);

	if (!mmap_offset)
		return -ENXIO;
	*private_data = add_mapping(mmap_offset, current->mm);
	return 0;
}
#endif

static const struct vm_operations_struct mmap_offset_vm_ops = {
	.open = mmap_offset_vm_open,
	.close = mmap_offset_vm_close,
#if BUDDY_MMAP_PREPARE
	.mapped = mmap_offset_vm_mapped,
#endif
	.access = buddy_mappable_peek,
	BUDDY_MAPPABLE_FAULTS,
};

/* Returns the mmap_offset with a reference, or an error pointer. */
static struct buddy_mmap_offset *prepare(struct file *file, struct buddy_mapping *mapping)
{
	struct buddy_mmap_offset *mmap_offset = buddy_mmap_offset_get(file->private_data, mapping->pgoff);
	int err;

	if (!mmap_offset)
		return ERR_PTR(-ENXIO);

	err = buddy_mappable_prepare(&mmap_offset->mappable, mapping, READ_ONCE(mmap_offset->flags));
	if (err)
		buddy_mmap_offset_put(mmap_offset);
	return err ? ERR_PTR(err) : mmap_offset;
}

#if BUDDY_MMAP_PREPARE
int buddy_mmap_prepare(struct vm_area_desc *desc)
{
	struct buddy_mapping mapping = buddy_mapping_of_desc(desc);
	struct buddy_mmap_offset *mmap_offset = prepare(desc->file, &mapping);

	if (IS_ERR(mmap_offset))
		return PTR_ERR(mmap_offset);

	buddy_mmap_offset_put(mmap_offset);
	buddy_mapping_to_desc(&mapping, desc);
	desc->vm_ops = &mmap_offset_vm_ops;
	return 0;
}
#else
int buddy_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct buddy_mapping mapping = buddy_mapping_of_vma(vma);
	struct buddy_mmap_offset *mmap_offset = prepare(file, &mapping);

	if (IS_ERR(mmap_offset))
		return PTR_ERR(mmap_offset);

	buddy_mapping_to_vma(&mapping, vma);
	vma->vm_private_data = add_mapping(mmap_offset, vma->vm_mm);
	vma->vm_ops = &mmap_offset_vm_ops;
	return 0;
}
#endif

/* Where in physical memory an offset of the file is, for now; or 0 if that does not matter. */
static unsigned long pfn_to_match(struct buddy_client *client, pgoff_t pgoff)
{
	struct buddy_mmap_offset *mmap_offset = buddy_mmap_offset_get(client, pgoff);
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;
	unsigned long pfn = 0;

	if (!mmap_offset)
		return 0;

	spin_lock(&arena->lock);
	block = mmap_offset->mappable.sharing->block;
	if (block && buddy_maps_huge(&arena->memory, READ_ONCE(mmap_offset->flags)))
		pfn = buddy_pfn(&arena->memory, block->range.offset) + pgoff - mmap_offset->mappable.first;
	spin_unlock(&arena->lock);
	buddy_mmap_offset_put(mmap_offset);
	return pfn;
}

/* A huge page needs an address that lies within it as the memory does, however the block is aligned. */
static unsigned long huge_address(struct file *file, unsigned long address, unsigned long bytes,
				  unsigned long pgoff, unsigned long flags)
{
	unsigned long pfn = bytes >= PMD_SIZE ? pfn_to_match(file->private_data, pgoff) : 0;

	/* The kernel aligns nothing for a 32-bit program, so ask it for room to do that here. */
	if (pfn && in_compat_syscall() && !address && !(flags & MAP_FIXED)) {
		unsigned long room = buddy_find_address(file, 0, bytes + PMD_SIZE, 0, flags);

		if (!IS_ERR_VALUE(room))
			return room + ((pfn << PAGE_SHIFT) - room) % PMD_SIZE;
	}
	return buddy_find_address(file, address, bytes, pfn % (PMD_SIZE >> PAGE_SHIFT), flags);
}

/* This is the only call in which a driver sees the flags of mmap(). */
unsigned long buddy_get_unmapped_area(struct file *file, unsigned long address, unsigned long bytes,
				      unsigned long pgoff, unsigned long flags)
{
	struct buddy_client *client = file->private_data;

	if (BUDDY_HUGE_MAPPINGS)
		address = huge_address(file, address, bytes, pgoff, flags);
	else
		address = buddy_find_address(file, address, bytes, pgoff, flags);

	if (!IS_ERR_VALUE(address) && (flags & (MAP_POPULATE | MAP_NONBLOCK)) == MAP_POPULATE)
		buddy_populate_on_return(&client->mapping, address, bytes);
	return address;
}
