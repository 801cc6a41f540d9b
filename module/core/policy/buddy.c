// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The paths that buddy policies share and seldom take. */
#include "buddy.h"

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
