// SPDX-License-Identifier: GPL-2.0-only
/* Wiping, copying and syncing the arena's pages, and seeing who holds them. */
#include <linux/dma-mapping.h>
#include <linux/sched.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "backing/internal.h"

const char *buddy_source_name(enum buddy_source source)
{
	static const char *const names[] = {
		[BUDDY_FROM_PAGES] = "pages",   [BUDDY_FROM_CMA] = "cma",
		[BUDDY_FROM_REGION] = "region", [BUDDY_FROM_REUSABLE] = "reusable",
		[BUDDY_FROM_NO_MAP] = "no-map",
	};

	return names[source];
}

/**
 * buddy_memory_reset_tags() - let one pointer reach all of the memory under tag-based KASAN
 * @memory: fresh from the page allocator, which gave each of its pieces another tag
 *
 * Context: may sleep.
 */
void buddy_memory_reset_tags(const struct buddy_memory *memory)
{
	u32 offset;

	if (!IS_ENABLED(CONFIG_KASAN_SW_TAGS) && !IS_ENABLED(CONFIG_KASAN_HW_TAGS))
		return;

	for (offset = 0; offset < memory->pages; offset++) {
		page_kasan_tag_reset(buddy_page(memory, offset));
		cond_resched();
	}
}

/**
 * buddy_memory_map_dma() - make the memory one DMA mapping, since the API syncs only within one
 * @memory: which has pages
 *
 * Context: may sleep.
 * Return: 0, or a negative errno whose reason has been logged.
 */
int buddy_memory_map_dma(struct buddy_memory *memory)
{
	memory->dma = dma_map_page_attrs(memory->dev, buddy_page(memory, 0), 0,
					 buddy_bytes(memory->pages), DMA_BIDIRECTIONAL,
					 DMA_ATTR_SKIP_CPU_SYNC);
	if (dma_mapping_error(memory->dev, memory->dma)) {
		dev_err(memory->dev,
			"cannot map the arena for DMA; it does not work with forced bounce buffers\n");
		return -EIO;
	}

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

/**
 * buddy_memory_sync() - pass a range between the CPU and devices, through the arena's own device
 * @memory: the arena's
 * @start: in bytes from its start
 * @bytes: the range's length
 * @direction: in which data goes
 * @for_cpu: who gets the range
 *
 * Context: process context; may reschedule. The caller keeps the range from changing hands.
 */
void buddy_memory_sync(const struct buddy_memory *memory, u64 start, u64 bytes,
		       enum dma_data_direction direction, bool for_cpu)
{
	u64 end = start + bytes, step;

	buddy_memory_drain(memory);
	for (; memory->needs_sync && start < end; start += step) {
		step = min(end - start, buddy_bytes(BUDDY_STEP_PAGES));
		if (for_cpu)
			dma_sync_single_range_for_cpu(memory->dev, memory->dma, start, step,
						      direction);
		else
			dma_sync_single_range_for_device(memory->dev, memory->dma, start, step,
							 direction);
		cond_resched();
	}
}

static void sync_pages(const struct buddy_memory *memory, u32 offset, u32 pages, bool for_cpu)
{
	buddy_memory_sync(memory, buddy_bytes(offset), buddy_bytes(pages), DMA_BIDIRECTIONAL,
			  for_cpu);
}

/**
 * buddy_memory_check_coherent() - can blocks of this memory do without syncs?
 * @memory: the arena's
 *
 * Context: any.
 * Return: 0, or -EOPNOTSUPP with the reason logged.
 */
int buddy_memory_check_coherent(const struct buddy_memory *memory)
{
	const char *reason = NULL;

	if (!buddy_needs_uncached(memory))
		return 0;

	if (pgprot_val(pgprot_writecombine(PAGE_KERNEL)) == pgprot_val(PAGE_KERNEL))
		reason = "this CPU's page tables cannot turn the caches off";
	else if (IS_ENABLED(CONFIG_ARM) &&
		 (!IS_ENABLED(CONFIG_CPU_V7) || IS_ENABLED(CONFIG_CPU_V6) ||
		  IS_ENABLED(CONFIG_CPU_V6K)))
		reason =
			"before ARMv7 a page must not be mapped both cached and uncached, so use a no-map region";
	if (!reason)
		return 0;

	dev_warn_ratelimited(
		memory->dev,
		"cannot give coherent blocks: devices do not see the caches, and %s; ordinary blocks work, with syncs\n",
		reason);
	return -EOPNOTSUPP;
}

/* A write-combined mapping for the kernel, to be ended with vunmap(). Returns NULL if memory is short. */
void *buddy_memory_vmap_uncached(const struct buddy_memory *memory, struct ba_range range)
{
	struct page **pages = kvmalloc_array(range.granules, sizeof(*pages), GFP_KERNEL);
	void *vaddr;
	u32 i;

	if (!pages)
		return NULL;

	for (i = 0; i < range.granules; i++)
		pages[i] = buddy_page(memory, range.offset + i);
	vaddr = vmap(pages, range.granules, VM_MAP, pgprot_writecombine(PAGE_KERNEL));
	kvfree(pages);
	return vaddr;
}

/* Take a range that has no dirty line out of the caches. Some CPUs look there even for uncached reads. */
void buddy_memory_drop_lines(const struct buddy_memory *memory, struct ba_range range)
{
	sync_pages(memory, range.offset, range.granules, true);
}

static void zero_pages(const struct buddy_memory *memory, u32 offset, u32 pages)
{
	if (likely(!READ_ONCE(memory->has_poison))) {
		memset(buddy_vaddr(memory, offset), 0, buddy_bytes(pages));
		return;
	}
	for (; pages; pages--, offset++)
		if (!PageHWPoison(buddy_page(memory, offset)))
			memset(buddy_vaddr(memory, offset), 0, PAGE_SIZE);
}

/**
 * buddy_memory_wipe() - zero a range, so that neither a device nor an invalidation finds old data
 * @memory: the arena's
 * @range: which nobody else can reach
 *
 * Context: process context; may reschedule.
 */
void buddy_memory_wipe(const struct buddy_memory *memory, struct ba_range range)
{
	u32 done, step;

	for (done = 0; done < range.granules; done += step) {
		step = min(range.granules - done, BUDDY_STEP_PAGES);
		zero_pages(memory, range.offset + done, step);
		sync_pages(memory, range.offset + done, step, false);
		cond_resched();
	}
}

/**
 * buddy_memory_copy() - copy one step of a move, whether the CPU or a device wrote it last
 * @memory: the arena's
 * @from: at most BUDDY_STEP_PAGES, which nobody else can reach
 * @to: may overlap it
 *
 * Context: process context; may reschedule.
 */
void buddy_memory_copy(const struct buddy_memory *memory, struct ba_range from, u32 to)
{
	sync_pages(memory, from.offset, from.granules, false);
	sync_pages(memory, from.offset, from.granules, true);
	memmove(buddy_vaddr(memory, to), buddy_vaddr(memory, from.offset),
		buddy_bytes(from.granules));
	sync_pages(memory, to, from.granules, false);
}

/* The arena has one reference to each page. With @mapped, page tables may have more. */
static bool page_held(struct page *page, bool mapped)
{
	int others = page_ref_count(page) - 1;

	return unlikely(others > 0) && (!mapped || others > buddy_page_mapcount(page));
}

/**
 * buddy_memory_held() - does direct I/O, a pipe or the like have one of a range's pages?
 * @memory: which has pages
 * @range: the pages
 * @mapped: they may be in page tables, so the answer is only a hint. Otherwise the caller has
 *	removed all mappings and keeps new ones out, and "no" stays true.
 *
 * Context: any.
 * Return: whether so. munmap() and page scanners also keep a page, for a moment.
 */
bool buddy_memory_held(const struct buddy_memory *memory, struct ba_range range, bool mapped)
{
	u32 offset = range.offset, end = offset + range.granules;

	while (offset < end && !page_held(buddy_page(memory, offset), mapped))
		offset++;

	/* What the last holder wrote comes before our copy or wipe. */
	smp_mb();
	return offset < end;
}
