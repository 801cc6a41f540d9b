/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The map of blocks, which every request and every free updates. */
#ifndef BA_MAP_H
#define BA_MAP_H

#include "../lib/bitmap.h"
#include "../plan.h"

#define BA_LEAF_ORDER 6
#define BA_LEAF_GRANULES (1U << BA_LEAF_ORDER)

/* Bit 2^(a - 1) for each alignment of order a that a block inside a leaf can have. */
#define BA_ALIGN_MARKS 0x10116ULL

/**
 * struct ba_leaf - the blocks that start in 64 granules
 * @starts: their first granules
 * @used: those of their granules that are in this leaf
 * @fixed: the starts of those that may not move
 * @aligned: the starts of those that keep an alignment
 * @align_marks: a block at bit b that keeps order a has its lowest mark at b + 2^(a - 1). As b is
 *	a multiple of 2^a, no other block can have a mark there
 * @overhang: how far the last one reaches past this leaf; the leaves that it covers do not show it
 * @first_align_order: of a block at bit 0, which can be too large for a mark
 * @nr_used: the bits in @used; only a planner's copy counts them
 */
struct ba_leaf {
	u64 starts;
	u64 used;
	u64 fixed;
	u64 aligned;
	u64 align_marks;
	u32 overhang;
	u8 first_align_order;
	u8 nr_used;
};

struct ba_map {
	struct ba_leaf *leaves;
	u64 steps[1];
	struct ba_bitmap changed; /* leaves that the planner has yet to copy */
};

/* The arena's end lies in a leaf too, even if that has no granules. */
static inline u32 ba_last_leaf(u32 granules)
{
	return granules >> BA_LEAF_ORDER;
}

static inline void ba_leaf_add(struct ba_leaf *leaf, struct ba_range block)
{
	u32 end = (block.offset & 63) + block.granules;
	u64 start = ba_bit(block.offset);

	ba_assert(block.granules && !(leaf->used & start));
	leaf->starts |= start;
	if (end < BA_LEAF_GRANULES) {
		leaf->used |= ba_bit(end) - start;
	} else {
		leaf->used |= -start;
		leaf->overhang = end - BA_LEAF_GRANULES;
	}
}

static inline void ba_leaf_remove(struct ba_leaf *leaf, struct ba_range block)
{
	u32 end = (block.offset & 63) + block.granules;
	u64 start = ba_bit(block.offset);

	ba_assert(leaf->starts & start);
	leaf->starts &= ~start;
	leaf->fixed &= ~start;
	leaf->aligned &= ~start;
	if (end < BA_LEAF_GRANULES) {
		leaf->used &= ~(ba_bit(end) - start);
	} else {
		ba_assert(leaf->overhang == end - BA_LEAF_GRANULES);
		leaf->used &= start - 1;
		leaf->overhang = 0;
	}
}

static inline u32 ba_leaf_align_order(const struct ba_leaf *leaf, u32 bit)
{
	if (!(leaf->aligned >> bit & 1))
		return 0;
	if (!bit)
		return leaf->first_align_order;
	return ba_log2(ba_ctz64(leaf->align_marks >> bit & BA_ALIGN_MARKS)) + 1;
}

#endif
