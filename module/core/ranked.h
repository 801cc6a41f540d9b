/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A set that is asked for its lowest member. That one is kept in a word of its own, BA_NONE if the
 * set is empty, and the others in a bitmap. So a set of one, as after a split, costs next to nothing.
 */
#ifndef BA_RANKED_H
#define BA_RANKED_H

#include "bitmap.h"

static ba_inline bool ba_ranked_has(const u32 *lowest, const struct ba_bitmap *others, u32 index)
{
	return *lowest == index || ba_bitmap_test(others, index);
}

static ba_inline void ba_ranked_add(u32 *lowest, struct ba_bitmap *others, u32 index)
{
	u32 old = *lowest;

	*lowest = ba_min(old, index);
	if (old != BA_NONE)
		ba_bitmap_set(others, ba_max(old, index));
}

static ba_inline void ba_ranked_remove(u32 *lowest, struct ba_bitmap *others, u32 index)
{
	if (*lowest == index) {
		u64 near = others->level[0][index >> 6];

		if (!near && ba_bitmap_empty(others)) {
			*lowest = BA_NONE;
			return;
		}
		index = near ? (index & ~63U) | ba_ctz64(near) :
			       ba_bitmap_descend(others, others->top, 0);
		*lowest = index;
	}
	ba_bitmap_clear(others, index);
}

#endif
