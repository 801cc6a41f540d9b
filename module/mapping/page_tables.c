// SPDX-License-Identifier: GPL-2.0-only
/* Putting a run of the arena's pages into a process's page table. */
#include "mapping/internal.h"

#define BATCH_PAGES 64

static int do_nothing(pte_t *pte, unsigned long address, void *data)
{
	return 0;
}

/**
 * buddy_prepare_page_table() - allocate the page table that a fault will fill, if it has none
 * @vmf: the fault
 *
 * Inserting pages then does not sleep. A failure here shows again there.
 *
 * Context: a fault handler, which keeps huge pages from being inserted meanwhile. May sleep.
 */
void buddy_prepare_page_table(struct vm_fault *vmf)
{
	if (pmd_none(READ_ONCE(*vmf->pmd)))
		apply_to_page_range(vmf->vma->vm_mm, vmf->address & PAGE_MASK, PAGE_SIZE,
				    do_nothing, NULL);
}

static int insert_pages(struct vm_area_struct *vma, unsigned long address, unsigned long pfn,
			u32 count)
{
	struct page *pages[BATCH_PAGES];
	unsigned long left;
	u32 done, step, i;
	int err;

	for (done = 0; done < count; done += step) {
		step = min_t(u32, count - done, BATCH_PAGES);
		for (i = 0; i < step; i++)
			pages[i] = pfn_to_page(pfn + done + i);

		left = step;
		err = vm_insert_pages(vma, address + buddy_bytes(done), pages, &left);
		/* EBUSY means that another thread was first. */
		if (err)
			return done || left < step || err == -EBUSY ? 0 : err;
	}
	return 0;
}

static int insert_pfns(struct vm_area_struct *vma, unsigned long address, unsigned long pfn,
		       u32 count)
{
	u32 i;

	for (i = 0; i < count; i++)
		if (vmf_insert_pfn(vma, address + buddy_bytes(i), pfn + i) & VM_FAULT_ERROR)
			return i ? 0 : -ENOMEM;
	return 0;
}

struct pfn_run {
	struct vm_area_struct *vma;
	unsigned long pfn;
};

static int set_next_pfn(pte_t *pte, unsigned long address, void *data)
{
	struct pfn_run *run = data;
	unsigned long pfn = run->pfn++;

	if (pte_none(ptep_get(pte)))
		set_pte_at(run->vma->vm_mm, address, pte,
			   pte_mkspecial(pfn_pte(pfn, run->vma->vm_page_prot)));
	return 0;
}

/**
 * buddy_insert_small() - map a range with small pages
 * @memory: the arena's
 * @vma: by PFN, or of ordinary pages
 * @address: where the range's first page goes. All of them lie in one page table.
 * @range: the pages. All but the first are a bonus.
 *
 * Context: a fault handler, under the block's fault_lock, after buddy_prepare_page_table().
 * Return: 0, or a negative errno if the first page could not be mapped.
 */
int buddy_insert_small(const struct buddy_memory *memory, struct vm_area_struct *vma,
		       unsigned long address, struct ba_range range)
{
	struct pfn_run run = { vma, buddy_pfn(memory, range.offset) };

	if (!(vma->vm_flags & VM_PFNMAP))
		return insert_pages(vma, address, run.pfn, range.granules);

	/* On x86, vmf_insert_pfn() searches the memory map for each page's cache mode. Ours is known. */
	if (IS_ENABLED(CONFIG_X86) && buddy_has_pages(memory))
		return apply_to_page_range(vma->vm_mm, address, buddy_bytes(range.granules),
					   set_next_pfn, &run);
	return insert_pfns(vma, address, run.pfn, range.granules);
}
