// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "bitmap.h"

u32 ba_bitmap_levels(u32 most)
{
	return ba_log2(most | 1) / 6 + 1;
}

void ba_bitmap_lay_out_levels(struct ba_bitmap *bitmap, struct ba_layout *layout, u32 most,
			      u32 levels, u64 *steps)
{
	struct ba_bitmap made = { .top = ba_max(ba_bitmap_levels(most), levels) - 1 };

	for (u32 level = 0; level <= made.top; level++) {
		most >>= 6;
		made.level[level] = ba_carve_zeroed(layout, most + 1, sizeof(u64));
	}
#ifdef BA_COUNT_STEPS
	made.steps = steps;
#else
	(void)steps;
#endif
	if (bitmap)
		*bitmap = made;
}

void ba_bitmap_lay_out(struct ba_bitmap *bitmap, struct ba_layout *layout, u32 most, u64 *steps)
{
	ba_bitmap_lay_out_levels(bitmap, layout, most, 1, steps);
}

u32 ba_bitmap_next(const struct ba_bitmap *bitmap, u32 index)
{
	u64 word = bitmap->level[0][index >> 6] & ~0ULL << (index & 63);
	u32 level = 0;

	while (!word) {
		ba_step(bitmap);
		if (level++ == bitmap->top)
			return BA_NONE;
		index >>= 6;
		word = bitmap->level[level][index >> 6] & ~1ULL << (index & 63);
	}
	index = (index & ~63U) | ba_ctz64(word);
	return level ? ba_bitmap_descend(bitmap, level - 1, index) : index;
}

u32 ba_bitmap_prev(const struct ba_bitmap *bitmap, u32 index)
{
	u64 word = bitmap->level[0][index >> 6] & ba_ones((index & 63) + 1);
	u32 level = 0;

	while (!word) {
		ba_step(bitmap);
		if (level++ == bitmap->top)
			return BA_NONE;
		index >>= 6;
		word = bitmap->level[level][index >> 6] & (ba_bit(index) - 1);
	}
	index = (index & ~63U) | ba_log2_64(word);
	while (level--) {
		ba_step(bitmap);
		index = index << 6 | ba_log2_64(bitmap->level[level][index]);
	}
	return index;
}

bool ba_bitmap_check(const struct ba_bitmap *bitmap, u32 most)
{
	bool sound = true;

	for (u32 level = 0; level < bitmap->top; level++) {
		const u64 *summary = bitmap->level[level + 1];

		most >>= 6;
		for (u32 i = 0; i <= most; i++)
			sound &= !bitmap->level[level][i] == !(summary[i >> 6] & ba_bit(i));
	}
	return sound;
}
