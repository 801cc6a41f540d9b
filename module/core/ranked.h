/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A set that is asked for its lowest member. That one is kept out of the bitmap, so a set of one,
 * as after a split, costs no bitmap work at all.
 */
#ifndef BA_RANKED_H
#define BA_RANKED_H

#include "bitmap.h"

/* One set for each order. */
struct ba_ranked {
	u32 lowest[BA_ORDERS + 4]; /* or BA_NONE; a whole number of tiers of six */
	struct ba_bitmap others[BA_ORDERS];
};

static ba_inline bool ba_ranked_has(const struct ba_ranked *sets, u32 order, u32 index)
{
	return sets->lowest[order] == index || ba_bitmap_test(&sets->others[order], index);
}

static ba_inline void ba_ranked_add(struct ba_ranked *sets, u32 order, u32 index)
{
	u32 lowest = sets->lowest[order];

	sets->lowest[order] = ba_min(lowest, index);
	if (lowest != BA_NONE)
		ba_bitmap_set(&sets->others[order], ba_max(lowest, index));
}

static ba_inline void ba_ranked_drop_lowest(struct ba_ranked *sets, u32 order)
{
	sets->lowest[order] = ba_bitmap_pop(&sets->others[order]);
}

static ba_inline void ba_ranked_remove(struct ba_ranked *sets, u32 order, u32 index)
{
	if (sets->lowest[order] == index)
		ba_ranked_drop_lowest(sets, order);
	else
		ba_bitmap_clear(&sets->others[order], index);
}

#endif
