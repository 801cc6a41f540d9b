/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A set that is asked for its lowest member. That one is kept in a word of its own, BA_NONE if the
 * set is empty, and the others in a bitmap. So a set of one, as after a split, costs next to nothing.
 *
 * These sets are sparse, and no branch predictor can tell how far up the summaries a change goes.
 * So the bitmap has at least three levels, and those are always written, with no branch.
 */
#ifndef BA_RANKED_H
#define BA_RANKED_H

#include "bitmap.h"

#define BA_RANKED_LEVELS 3

static inline void ba_ranked_lay_out(struct ba_bitmap *others, struct ba_layout *layout, u32 most,
				     u64 *steps)
{
	ba_bitmap_lay_out_levels(others, layout, most, BA_RANKED_LEVELS, steps);
}

/* The most steps of one change. Each level past the third can cost one down and one up. */
static inline u32 ba_ranked_worst_steps(u32 most)
{
	return most ? 1 + 2 * (ba_max(ba_bitmap_levels(most), BA_RANKED_LEVELS) -
			       BA_RANKED_LEVELS) :
		      0;
}

static inline bool ba_ranked_is_tall(const struct ba_bitmap *others)
{
	return ba_unlikely(others->level[BA_RANKED_LEVELS]);
}

static inline bool ba_ranked_has(const u32 *lowest, const struct ba_bitmap *others, u32 index)
{
	return *lowest == index || ba_bitmap_test(others, index);
}

static ba_inline void ba_ranked_add(u32 *lowest, struct ba_bitmap *others, u32 index)
{
	u32 old = *lowest;

	ba_assert(!ba_ranked_has(lowest, others, index));
	*lowest = ba_min(old, index);
	if (old == BA_NONE)
		return;

	ba_step(others);
	index = ba_max(old, index);
	others->level[0][index >> 6] |= ba_bit(index);
	others->level[1][index >> 12] |= ba_bit(index >> 6);
	others->level[2][index >> 18] |= ba_bit(index >> 12);
	if (ba_ranked_is_tall(others))
		ba_bitmap_set_from(others, BA_RANKED_LEVELS, index >> 18);
}

/* Clear the lowest bit of a word if @emptied. Returns whether that leaves it empty. */
static inline bool ba_ranked_drop(u64 *word, bool emptied)
{
	*word &= *word - emptied;
	return !*word;
}

/* Remove the lowest member. */
static ba_inline void ba_ranked_pop(u32 *lowest, struct ba_bitmap *others)
{
	size_t high = 0, middle, low;
	u64 *const *level = others->level;
	bool emptied;

	if (ba_ranked_is_tall(others) && !ba_bitmap_empty(others))
		high = ba_bitmap_descend_to(others, others->top, 0, BA_RANKED_LEVELS);
	if (!level[2][high]) {
		*lowest = BA_NONE;
		return;
	}

	ba_step(others);
	middle = high << 6 | ba_ctz64(level[2][high]);
	low = middle << 6 | ba_ctz64(level[1][middle]);
	*lowest = low << 6 | ba_ctz64(level[0][low]);
	emptied = ba_ranked_drop(&level[0][low], true);
	emptied = ba_ranked_drop(&level[1][middle], emptied);
	emptied = ba_ranked_drop(&level[2][high], emptied);
	if (ba_ranked_is_tall(others) && emptied)
		ba_bitmap_clear_from(others, BA_RANKED_LEVELS, high);
}

/* Clear bit @index of a level if @emptied. Returns whether that leaves its word empty. */
static inline bool ba_ranked_clear(u64 *level, u32 index, bool emptied)
{
	level[index >> 6] ^= (u64)emptied << (index & 63);
	return !level[index >> 6];
}

static ba_inline void ba_ranked_remove(u32 *lowest, struct ba_bitmap *others, u32 index)
{
	bool emptied;

	ba_assert(ba_ranked_has(lowest, others, index));
	if (*lowest == index) {
		ba_ranked_pop(lowest, others);
		return;
	}

	ba_step(others);
	emptied = ba_ranked_clear(others->level[0], index, true);
	emptied = ba_ranked_clear(others->level[1], index >> 6, emptied);
	emptied = ba_ranked_clear(others->level[2], index >> 12, emptied);
	if (ba_ranked_is_tall(others) && emptied)
		ba_bitmap_clear_from(others, BA_RANKED_LEVELS, index >> 18);
}

#endif
