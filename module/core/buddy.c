// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The paths that buddy policies share and seldom take. */
#include "buddy.h"

/* The counters see one request, whatever it took to serve it. */
static void count_as_split(struct ba_stats *stats, u64 served_at_once)
{
	stats->served_by_split += stats->served_at_once - served_at_once;
	stats->served_at_once = served_at_once;
}

struct ba_range ba_buddy_alloc_aligned(struct ba_arena *arena, u32 order, u32 align_order)
{
	u64 served_at_once = arena->stats ? arena->stats->served_at_once : 0;
	struct ba_range block = ba_alloc(arena, 1U << align_order, 0);
	u32 granules = 1U << order;

	if (block.granules) {
		ba_give(arena, ba_range(block.offset + granules, block.granules - granules));
		if (arena->stats)
			count_as_split(arena->stats, served_at_once);
		return ba_range(block.offset, granules);
	}

	/* The start suits every alignment, even one larger than the arena. */
	if (!ba_take(arena, ba_range(0, granules)))
		return BA_NO_RANGE;
	ba_count_alloc(arena, 0, 1, 1);
	return ba_range(0, granules);
}

void ba_buddy_free_range(struct ba_arena *arena, struct ba_range range)
{
	ba_give(arena, range);
	if (arena->stats)
		arena->stats->frees++;
}

bool ba_buddy_check_block(const struct ba_arena *arena, u32 offset, u32 order,
			  const struct ba_buddy_ops *ops, struct ba_tally *tally)
{
	bool sound = (u64)offset + (1U << order) <= arena->granules;

	ba_tally_add(tally, 1U << order);
	while (sound && order++ < ba_log2(arena->granules))
		sound = !ops->listed(arena, ba_align_down(offset, order), order);
	return sound;
}
