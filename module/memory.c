// SPDX-License-Identifier: GPL-2.0-only
/* Wiping and copying the arena's pages, and seeing who holds them. */
#include <linux/delay.h>
#include <linux/sched.h>
#include <linux/sizes.h>

#include "compat.h"
#include "memory.h"

/* Work between two chances to reschedule. */
#define STEP_PAGES ((u32)DIV_ROUND_UP(SZ_256K, PAGE_SIZE))

/* Waits double from 1 ms up to this, for a passing reference to go away. */
#define LONGEST_SETTLE_MS 8

void buddy_memory_wipe(const struct buddy_memory *memory, struct ba_range range)
{
	u32 done, step;

	for (done = 0; done < range.granules; done += step) {
		step = min(range.granules - done, STEP_PAGES);
		memset(buddy_vaddr(memory, range.offset + done), 0, buddy_bytes(step));
		cond_resched();
	}
}

/* The ranges may overlap, so a move upwards starts with its last pages. */
void buddy_memory_copy(const struct buddy_memory *memory, struct ba_range from, u32 to)
{
	u32 done, step, at;

	for (done = 0; done < from.granules; done += step) {
		step = min(from.granules - done, STEP_PAGES);
		at = to < from.offset ? done : from.granules - done - step;
		memmove(buddy_vaddr(memory, to + at), buddy_vaddr(memory, from.offset + at),
			buddy_bytes(step));
		cond_resched();
	}
}

/* The arena has one reference to each page. With @mapped, page tables may have more. */
static bool page_held(struct page *page, bool mapped)
{
	return page_ref_count(page) > 1 + (mapped ? buddy_page_mapcount(page) : 0);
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
 * Does direct I/O, a pipe or the like have one of the pages? Without @mapped, the caller has
 * removed all mappings and keeps new ones out, and "no" stays true. With it, this is a hint.
 */
bool buddy_memory_held_now(const struct buddy_memory *memory, struct ba_range range, bool mapped)
{
	u32 end = range.offset + range.granules;

	return first_held(memory, range.offset, end, mapped) < end;
}

/* The same, but sees past the references that munmap() and page scanners keep for a moment. */
bool buddy_memory_held(const struct buddy_memory *memory, struct ba_range range, bool mapped)
{
	u32 offset = range.offset, end = offset + range.granules;
	unsigned int ms;

	for (ms = 1;; ms *= 2) {
		offset = first_held(memory, offset, end, mapped);
		if (offset == end)
			return false;
		if (ms > LONGEST_SETTLE_MS ||
		    folio_maybe_dma_pinned(page_folio(buddy_page(memory, offset))))
			return true;
		fsleep(ms * USEC_PER_MSEC);
	}
}
