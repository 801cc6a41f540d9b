// SPDX-License-Identifier: GPL-2.0-only
/*
 * Filling a new mapping by PFN, which the kernel leaves out of MAP_POPULATE and mlockall().
 *
 * ->mmap() cannot do that itself. The mapping is not yet in its file's tree then, so a move or a free
 * would miss its entries. It is done by ordinary faults instead, as the system call returns. Modules
 * cannot add task work, but the last fput() of a file does, and so a file is made to carry it.
 */
#include <linux/anon_inodes.h>
#include <linux/file.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/slab.h>

#include "mapping/internal.h"

struct population {
	const struct address_space *mapping; /* only compared */
	unsigned long start;
	unsigned long end;
};

/* mmap() may have failed, or another thread may have replaced the mapping since. */
static bool fault_in(const struct population *population, unsigned long address)
{
	struct mm_struct *mm = current->mm;
	struct vm_area_struct *vma;
	bool unlocked, done = false;

	if (mmap_read_lock_killable(mm))
		return false;

	vma = vma_lookup(mm, address);
	if (vma && (vma->vm_flags & VM_PFNMAP) && vma->vm_file &&
	    vma->vm_file->f_mapping == population->mapping)
		done = !fixup_user_fault(
			mm, address, vma->vm_flags & VM_WRITE ? FAULT_FLAG_WRITE : 0, &unlocked);
	mmap_read_unlock(mm);
	return done;
}

static int populate(struct inode *inode, struct file *file)
{
	struct population *population = file->private_data;
	unsigned long address = population->start;

	while (current->mm && address < population->end && fault_in(population, address)) {
		address = ALIGN(address + 1, BUDDY_FAULT_AHEAD_BYTES);
		cond_resched();
	}
	kfree(population);
	return 0;
}

static const struct file_operations carrier_fops = {
	.owner = THIS_MODULE,
	.release = populate,
};

/**
 * buddy_populate_on_return() - have a mapping filled before its mmap() returns, if it is by PFN
 * @mapping: the address space that it maps
 * @start: its address
 * @bytes: its length
 *
 * As with MAP_POPULATE elsewhere, a failure is not reported, and leaves the pages to later faults.
 *
 * Context: mmap(). May sleep.
 */
void buddy_populate_on_return(const struct address_space *mapping, unsigned long start,
			      unsigned long bytes)
{
	struct population *population = kmalloc(sizeof(*population), GFP_KERNEL_ACCOUNT);
	struct file *carrier;

	if (!population)
		return;

	*population = (struct population){ mapping, start, start + bytes };
	carrier = anon_inode_getfile("[buddy_populate]", &carrier_fops, population, O_RDONLY);
	if (IS_ERR(carrier))
		kfree(population);
	else
		fput(carrier);
}
