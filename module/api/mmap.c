// SPDX-License-Identifier: GPL-2.0-only
/* mmap() on the device. */
#include <linux/compat.h>
#include <linux/mman.h>

#include "api/internal.h"

#if BUDDY_MMAP_PREPARE
int buddy_mmap_prepare(struct vm_area_desc *desc)
{
	struct buddy_mapping mapping = buddy_mapping_of_desc(desc);
	int err = buddy_mmap_offset_prepare(desc->file->private_data, &mapping, NULL);

	if (err)
		return err;

	buddy_mapping_to_desc(&mapping, desc);
	desc->vm_ops = &buddy_mmap_offset_vm_ops;
	return 0;
}
#else
int buddy_mmap(struct file *file, struct vm_area_struct *vma)
{
	struct buddy_mapping mapping = buddy_mapping_of_vma(vma);
	struct buddy_mappable *mappable;
	int err = buddy_mmap_offset_prepare(file->private_data, &mapping, &mappable);

	if (err)
		return err;

	buddy_mapping_to_vma(&mapping, vma);
	vma->vm_private_data = mappable;
	vma->vm_ops = &buddy_mmap_offset_vm_ops;
	return 0;
}
#endif

/* A huge page needs an address that lies within it as the memory does, however the block is aligned. */
static unsigned long huge_address(struct file *file, unsigned long address, unsigned long bytes,
				  unsigned long pgoff, unsigned long flags)
{
	unsigned long pfn =
		bytes >= PMD_SIZE ? buddy_mmap_offset_pfn(file->private_data, pgoff) : 0;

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
	if (BUDDY_HUGE_MAPPINGS)
		address = huge_address(file, address, bytes, pgoff, flags);
	else
		address = buddy_find_address(file, address, bytes, pgoff, flags);

	if (!IS_ERR_VALUE(address) && (flags & (MAP_POPULATE | MAP_NONBLOCK)) == MAP_POPULATE)
		buddy_populate_on_return(file->f_mapping, address, bytes);
	return address;
}
