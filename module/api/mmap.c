// SPDX-License-Identifier: GPL-2.0-only
/* mmap() on the device. */
#include <linux/compat.h>
#include <linux/mman.h>

#include "aperture.h"
#include "mappers.h"
#include "mmap.h"
#include "populate.h"

static struct buddy_aperture *vma_aperture(struct vm_area_struct *vma)
{
	return container_of(vma->vm_private_data, struct buddy_aperture, view);
}

/* The mapping takes over a reference. Returns its private data. */
static struct buddy_view *add_mapping(struct buddy_aperture *aperture, struct mm_struct *mm)
{
	if (aperture->in_contract)
		buddy_mapper_add(aperture->view.access, mm);
	return &aperture->view;
}

static void aperture_vm_open(struct vm_area_struct *vma)
{
	kref_get(&vma_aperture(vma)->ref);
	add_mapping(vma_aperture(vma), vma->vm_mm);
	buddy_view_open(vma);
}

static void aperture_vm_close(struct vm_area_struct *vma)
{
	struct buddy_aperture *aperture = vma_aperture(vma);

	/* A mapping can fail between ->mmap_prepare() and ->mapped(). */
	if (!vma->vm_private_data)
		return;

	if (aperture->in_contract)
		buddy_mapper_remove(aperture->view.access, vma->vm_mm);
	buddy_aperture_put(aperture);
}

#if BUDDY_MMAP_PREPARE
static int aperture_vm_mapped(unsigned long start, unsigned long end, pgoff_t pgoff,
			      const struct file *file, void **private_data)
{
	struct buddy_aperture *aperture = buddy_aperture_get(file->private_data, pgoff);

	if (!aperture)
		return -ENXIO;
	*private_data = add_mapping(aperture, current->mm);
	return 0;
}
#endif

static const struct vm_operations_struct aperture_vm_ops = {
	.open = aperture_vm_open,
	.close = aperture_vm_close,
#if BUDDY_MMAP_PREPARE
	.mapped = aperture_vm_mapped,
#endif
	.access = buddy_view_access,
	BUDDY_VIEW_FAULTS,
};

/* Returns the aperture with a reference, or an error pointer. */
static struct buddy_aperture *prepare(struct file *file, struct buddy_mapping *mapping)
{
	struct buddy_aperture *aperture = buddy_aperture_get(file->private_data, mapping->pgoff);
	int err;

	if (!aperture)
		return ERR_PTR(-ENXIO);

	err = buddy_view_prepare(&aperture->view, mapping, READ_ONCE(aperture->flags));
	if (err)
		buddy_aperture_put(aperture);
	return err ? ERR_PTR(err) : aperture;
}

#if BUDDY_MMAP_PREPARE
int buddy_mmap_prepare(struct vm_area_desc *desc)
{
	struct buddy_mapping mapping = buddy_mapping_of_desc(desc);
	struct buddy_aperture *aperture = prepare(desc->file, &mapping);

	if (IS_ERR(aperture))
		return PTR_ERR(aperture);

	buddy_aperture_put(aperture);
	buddy_mapping_to_desc(&mapping, desc);
	desc->vm_ops = &aperture_vm_ops;
	return 0;
}
#else
int buddy_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct buddy_mapping mapping = buddy_mapping_of_vma(vma);
	struct buddy_aperture *aperture = prepare(file, &mapping);

	if (IS_ERR(aperture))
		return PTR_ERR(aperture);

	buddy_mapping_to_vma(&mapping, vma);
	vma->vm_private_data = add_mapping(aperture, vma->vm_mm);
	vma->vm_ops = &aperture_vm_ops;
	return 0;
}
#endif

/* Where in physical memory an offset of the file is, for now; or 0 if that does not matter. */
static unsigned long pfn_to_match(struct buddy_client *client, pgoff_t pgoff)
{
	struct buddy_aperture *aperture = buddy_aperture_get(client, pgoff);
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;
	unsigned long pfn = 0;

	if (!aperture)
		return 0;

	spin_lock(&arena->lock);
	block = aperture->view.access->block;
	if (block && buddy_maps_huge(&arena->memory, READ_ONCE(aperture->flags)))
		pfn = buddy_pfn(&arena->memory, block->range.offset) + pgoff - aperture->view.first;
	spin_unlock(&arena->lock);
	buddy_aperture_put(aperture);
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
