// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "buddy.h"

/* Take the largest block from @order to @most at the arena's start. Returns its order or BA_NONE. */
static u32 take_start(struct ba_arena *arena, u32 order, u32 most, const struct ba_buddy_ops *ops)
{
	for (u32 whole = most + 1; whole-- > order;) {
		ba_step(arena);
		if (!ops->listed(arena, 0, whole))
			continue;
		ops->unlist(arena, 0, whole);
		arena->free_granules -= 1U << whole;
		ba_count_chunks(arena, 0, 1);
		return whole;
	}
	/* It may still be there in pieces. */
	return ops->delays_joins && ba_take(arena, ba_range(0, 1U << order)) ? order : BA_NONE;
}

struct ba_range ba_buddy_alloc_aligned(struct ba_arena *arena, u32 order, u32 whole,
				       const struct ba_buddy_ops *ops)
{
	struct ba_stats *stats = arena->stats;
	u64 served_at_once = stats ? stats->served_at_once : 0;
	struct ba_range block = ba_alloc(arena, 1U << whole, 0);

	/* The start suits every alignment, even one larger than the arena. */
	if (!block.granules) {
		whole = take_start(arena, order, ba_min(whole - 1, ba_log2(arena->granules)), ops);
		if (whole == BA_NONE)
			return BA_NO_RANGE;
		ba_count_alloc(arena, 0, 1, 1);
	}
	ops->trim(arena, block.offset, order, whole);
	arena->free_granules += (1U << whole) - (1U << order);
	ba_count_chunks(arena, whole - order, 0);
	if (stats) {
		stats->served_by_split += stats->served_at_once - served_at_once;
		stats->served_at_once = served_at_once;
	}
	return ba_range(block.offset, 1U << order);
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
