/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Arithmetic, step counting and buffer layout, for the whole core. */
#ifndef BA_UTIL_H
#define BA_UTIL_H

#include "../core.h"

#define BA_ORDERS 32
#define BA_NONE (~0U)
#define BA_NO_RANGE ((struct ba_range){ 0, 0 })

#ifdef BA_COUNT_STEPS
#define ba_steps_add(object, count) ((void)(*(object)->steps += (count)))
#else
#define ba_steps_add(object, count) ((void)(object), (void)(count))
#endif
#define ba_step(object) ba_steps_add(object, 1)

/* Where an object counts, for its parts to count there too. It is NULL while measuring. */
#define ba_steps_of(object) ((object) ? (object)->steps : NULL)

static inline u32 ba_min(u32 a, u32 b)
{
	return a < b ? a : b;
}

static inline u32 ba_max(u32 a, u32 b)
{
	return a > b ? a : b;
}

static inline struct ba_range ba_range(u32 offset, u32 granules)
{
	return (struct ba_range){ offset, granules };
}

static inline u32 ba_end(struct ba_range range)
{
	return range.offset + range.granules;
}

/* The order that holds 1 to BA_MAX_GRANULES. */
static inline u32 ba_order(u32 granules)
{
	return ba_log2(2 * granules - 1);
}

static inline u32 ba_align_down(u32 offset, u32 order)
{
	return offset >> order << order;
}

static inline u32 ba_align_up(u32 offset, u32 order)
{
	return ba_align_down(offset + (1U << order) - 1, order);
}

/* The buddy block of @order that holds @offset. */
static inline struct ba_range ba_block_around(u32 offset, u32 order)
{
	return ba_range(ba_align_down(offset, order), 1U << order);
}

/* Whether a range is a power of two, and aligned to its size. */
static inline bool ba_is_buddy_block(struct ba_range range)
{
	return !((range.offset | range.granules) & (range.granules - 1));
}

/* The order of the largest aligned block that starts a range. */
static inline u32 ba_first_order(struct ba_range range)
{
	return ba_ctz32(range.offset | 1U << ba_log2(range.granules));
}

/* A word whose lowest 1 to 64 bits are set. */
static inline u64 ba_ones(u32 bits)
{
	return ~0ULL >> (64 - bits);
}

static inline u64 ba_bit(u32 index)
{
	return 1ULL << (index & 63);
}

/* Where @granules aligned to @align_order go at one end of @chunk, or BA_NONE. */
static inline u32 ba_fit(struct ba_range chunk, u32 granules, u32 align_order, bool high)
{
	u32 lowest = ba_align_up(chunk.offset, align_order);

	if (chunk.granules < granules || lowest > ba_end(chunk) - granules)
		return BA_NONE;
	return high ? ba_align_down(ba_end(chunk) - granules, align_order) : lowest;
}

/* What ba_check() adds up while it walks the free chunks. */
struct ba_tally {
	u64 granules;
	u64 chunks;
};

static inline void ba_tally_add(struct ba_tally *tally, u32 granules)
{
	tally->granules += granules;
	tally->chunks++;
}

/*
 * Cuts a buffer into arrays. The code that lays an object out runs twice: with no @base to learn
 * the size, and again to set its pointers. So the two cannot disagree.
 */
struct ba_layout {
	char *base;
	u64 bytes;
	bool zeroed;
};

static inline void *ba_carve(struct ba_layout *layout, u64 count, size_t each_bytes)
{
	void *array = layout->base ? layout->base + layout->bytes : NULL;

	layout->bytes += (count * each_bytes + 7) & ~7ULL;
	return array;
}

static inline void *ba_carve_zeroed(struct ba_layout *layout, u64 count, size_t each_bytes)
{
	void *array = ba_carve(layout, count, each_bytes);

	if (array && !layout->zeroed)
		memset(array, 0, count * each_bytes);
	return array;
}

static inline size_t ba_layout_bytes(const struct ba_layout *layout)
{
	return layout->bytes > SIZE_MAX / 2 ? 0 : (size_t)layout->bytes;
}

#endif
