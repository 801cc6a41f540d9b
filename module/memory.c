// SPDX-License-Identifier: GPL-2.0-only
/* Wiping, copying and syncing the arena's pages, and seeing who holds them. */
#include <linux/delay.h>
#include <linux/dma-mapping.h>
#include <linux/sched.h>
#include <linux/sizes.h>

#include "compat.h"
#include "memory.h"

/* Work between two chances to reschedule. */
#define STEP_PAGES ((u32)DIV_ROUND_UP(SZ_256K, PAGE_SIZE))

/* Waits double from 1 ms up to this, for a passing reference to go away. */
#define LONGEST_SETTLE_MS 8

/* The DMA API syncs only within a mapping, so the whole arena is one for as long as it exists. */
int buddy_memory_map_dma(struct buddy_memory *memory)
{
	memory->dma = dma_map_page_attrs(memory->dev, buddy_page(memory, 0), 0,
					 buddy_bytes(memory->pages), DMA_BIDIRECTIONAL,
					 DMA_ATTR_SKIP_CPU_SYNC);
	if (dma_mapping_error(memory->dev, memory->dma))
		return dev_err_probe(
			memory->dev, -EIO,
			"cannot map the arena for DMA; it does not work with forced bounce buffers\n");

	memory->needs_sync = true;
	if (!dma_need_sync(memory->dev, memory->dma)) {
		buddy_memory_unmap_dma(memory);
		memory->needs_sync = false;
	}
	return 0;
}

void buddy_memory_unmap_dma(const struct buddy_memory *memory)
{
	if (memory->needs_sync)
		dma_unmap_page_attrs(memory->dev, memory->dma, buddy_bytes(memory->pages),
				     DMA_BIDIRECTIONAL, DMA_ATTR_SKIP_CPU_SYNC);
}

void buddy_memory_sync(const struct buddy_memory *memory, u64 start, u64 bytes, bool for_cpu)
{
	u64 end = start + bytes, step;

	/* With no cache in the way, write buffers still are. */
	if (memory->no_map)
		mb(); /* pairs with the device's accesses */

	for (; memory->needs_sync && start < end; start += step) {
		step = min(end - start, buddy_bytes(STEP_PAGES));
		if (for_cpu)
			dma_sync_single_range_for_cpu(memory->dev, memory->dma, start, step,
						      DMA_BIDIRECTIONAL);
		else
			dma_sync_single_range_for_device(memory->dev, memory->dma, start, step,
							 DMA_BIDIRECTIONAL);
		cond_resched();
	}
}

static void sync_pages(const struct buddy_memory *memory, u32 offset, u32 pages, bool for_cpu)
{
	buddy_memory_sync(memory, buddy_bytes(offset), buddy_bytes(pages), for_cpu);
}

/* The zeroes reach memory, so that neither a device nor a cache invalidation finds the old data. */
void buddy_memory_wipe(const struct buddy_memory *memory, struct ba_range range)
{
	u32 done, step;

	for (done = 0; done < range.granules; done += step) {
		step = min(range.granules - done, STEP_PAGES);
		memset(buddy_vaddr(memory, range.offset + done), 0, buddy_bytes(step));
		cond_resched();
	}
	sync_pages(memory, range.offset, range.granules, false);
}

/* The ranges may overlap, so a move upwards starts with its last pages. */
void buddy_memory_copy(const struct buddy_memory *memory, struct ba_range from, u32 to)
{
	u32 done, step, at;

	/* Either side may have written last: save the CPU's writes, then fetch the device's. */
	sync_pages(memory, from.offset, from.granules, false);
	sync_pages(memory, from.offset, from.granules, true);

	for (done = 0; done < from.granules; done += step) {
		step = min(from.granules - done, STEP_PAGES);
		at = to < from.offset ? done : from.granules - done - step;
		memmove(buddy_vaddr(memory, to + at), buddy_vaddr(memory, from.offset + at),
			buddy_bytes(step));
		cond_resched();
	}
	sync_pages(memory, to, from.granules, false);
}

/* The arena has one reference to each page. With @mapped, page tables may have more. */
static bool page_held(struct page *page, bool mapped)
{
	int others = page_ref_count(page) - 1;

	return unlikely(others > 0) && (!mapped || others > buddy_page_mapcount(page));
}

static u32 first_held(const struct buddy_memory *memory, u32 offset, u32 end, bool mapped)
{
	while (offset < end && !page_held(buddy_page(memory, offset), mapped))
		offset++;

	/* What the last holder wrote comes before our copy or wipe. */
	smp_mb();
	return offset;
}

/*
 * Does direct I/O, a pipe or the like have one of the pages? Without BUDDY_LOOK_MAPPED, the caller
 * has removed all mappings and keeps new ones out, and "no" stays true. With it, this is a hint.
 */
bool buddy_memory_held(const struct buddy_memory *memory, struct ba_range range, unsigned int look)
{
	u32 offset = range.offset, end = offset + range.granules;
	unsigned int ms;

	for (ms = 1;; ms *= 2) {
		offset = first_held(memory, offset, end, look & BUDDY_LOOK_MAPPED);
		if (offset == end)
			return false;
		if (!(look & BUDDY_LOOK_SETTLE) || ms > LONGEST_SETTLE_MS ||
		    folio_maybe_dma_pinned(page_folio(buddy_page(memory, offset))))
			return true;
		fsleep(ms * USEC_PER_MSEC);
	}
}
