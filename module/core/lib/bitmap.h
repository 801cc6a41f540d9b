/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A set of integers, as a bitmap under 64-way summaries. A bit of one level says that a word of the
 * level below is not zero. The top level is one word, and every call visits a level at most twice.
 */
#ifndef BA_BITMAP_H
#define BA_BITMAP_H

#include "util.h"

#define BA_BITMAP_LEVELS 6

struct ba_bitmap {
	u64 *level[BA_BITMAP_LEVELS + 1]; /* ending in NULL */
	u32 top;
#ifdef BA_COUNT_STEPS
	u64 *steps;
#endif
};

/* An empty set of 0 to @most. While @layout only measures, @bitmap is NULL. */
void ba_bitmap_lay_out(struct ba_bitmap *bitmap, struct ba_layout *layout, u32 most, u64 *steps);

/* The same with no fewer than @levels. */
void ba_bitmap_lay_out_levels(struct ba_bitmap *bitmap, struct ba_layout *layout, u32 most,
			      u32 levels, u64 *steps);

u32 ba_bitmap_levels(u32 most);
bool ba_bitmap_check(const struct ba_bitmap *bitmap, u32 most);

/* The nearest member at or beyond @index, or BA_NONE. */
u32 ba_bitmap_next(const struct ba_bitmap *bitmap, u32 index);
u32 ba_bitmap_prev(const struct ba_bitmap *bitmap, u32 index);

static inline bool ba_bitmap_test(const struct ba_bitmap *bitmap, u32 index)
{
	return bitmap->level[0][index >> 6] >> (index & 63) & 1;
}

static inline bool ba_bitmap_empty(const struct ba_bitmap *bitmap)
{
	return !*bitmap->level[bitmap->top];
}

/* These two change bit @index of level @first, and the summaries above it. */
static inline void ba_bitmap_set_from(struct ba_bitmap *bitmap, u32 first, u32 index)
{
	for (u64 *const *level = &bitmap->level[first];; index >>= 6) {
		u64 *word = &(*level)[index >> 6];
		u64 old = *word;

		ba_step(bitmap);
		*word = old | ba_bit(index);
		if (old || !*++level)
			return;
	}
}

static inline void ba_bitmap_clear_from(struct ba_bitmap *bitmap, u32 first, u32 index)
{
	for (u64 *const *level = &bitmap->level[first];; index >>= 6) {
		u64 *word = &(*level)[index >> 6];

		ba_step(bitmap);
		*word &= ~ba_bit(index);
		if (*word || !*++level)
			return;
	}
}

static inline void ba_bitmap_set(struct ba_bitmap *bitmap, u32 index)
{
	ba_bitmap_set_from(bitmap, 0, index);
}

static inline void ba_bitmap_clear(struct ba_bitmap *bitmap, u32 index)
{
	ba_bitmap_clear_from(bitmap, 0, index);
}

/* The lowest bit of level @last under word @index of @level, which is not zero. */
static inline u32 ba_bitmap_descend_to(const struct ba_bitmap *bitmap, u32 level, u32 index,
				       u32 last)
{
	do {
		ba_step(bitmap);
		index = index << 6 | ba_ctz64(bitmap->level[level][index]);
	} while (level-- != last);
	return index;
}

static inline u32 ba_bitmap_descend(const struct ba_bitmap *bitmap, u32 level, u32 index)
{
	return ba_bitmap_descend_to(bitmap, level, index, 0);
}

/* Remove and return the lowest member, or BA_NONE. */
static inline u32 ba_bitmap_pop(struct ba_bitmap *bitmap)
{
	u32 index;

	if (ba_bitmap_empty(bitmap))
		return BA_NONE;
	index = ba_bitmap_descend(bitmap, bitmap->top, 0);
	ba_bitmap_clear(bitmap, index);
	return index;
}

#endif
