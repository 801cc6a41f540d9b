/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* The map of blocks, and a planner's copy of it. */
#ifndef BA_MAP_H
#define BA_MAP_H

#include "../lib/bitmap.h"
#include "../plan.h"

#define BA_LEAF_ORDER 6
#define BA_LEAF_GRANULES (1U << BA_LEAF_ORDER)

/**
 * struct ba_leaf - the blocks that start in 64 granules
 * @starts: their first granules
 * @used: those of their granules that are in this leaf
 * @fixed: the starts of those that may not move
 * @aligned: the starts of those that have an entry in align_orders
 * @overhang: how far the last one reaches past this leaf; the leaves that it covers do not show it
 */
struct ba_leaf {
	u64 starts;
	u64 used;
	u64 fixed;
	u64 aligned;
	u32 overhang;
};

struct ba_map {
	struct ba_leaf *leaves;
	u8 *align_orders;
	u64 steps[1];
	struct ba_bitmap changed; /* leaves that the planner has yet to copy */
};

/**
 * struct ba_mirror - a planner's copy of the map
 * @granules: of the arena
 * @live: granules in all blocks
 * @leaves: as in the map
 * @align_orders: as in the map
 * @occupied: the leaves in which a block starts
 * @steps: the planner's count
 */
struct ba_mirror {
	u32 granules;
	u32 live;
	struct ba_leaf *leaves;
	u8 *align_orders;
	struct ba_bitmap occupied;
	u64 *steps;
};

/* A block of the mirror. Past the last comes a fixed one of no size, at the arena's end. */
struct ba_block {
	u32 offset;
	u32 granules;
	u8 align_order;
	bool fixed;
};

static inline u32 ba_last_leaf(u32 granules)
{
	return granules >> BA_LEAF_ORDER;
}

static inline u32 ba_leaf_live(const struct ba_leaf *leaf)
{
	return ba_popcount(leaf->used) + leaf->overhang;
}

void ba_mirror_lay_out(struct ba_mirror *mirror, struct ba_layout *layout, u32 granules,
		       u64 *steps);
void ba_mirror_copy_leaf(struct ba_mirror *mirror, const struct ba_map *map, u32 index);

/* The block that starts at @offset. */
static ba_inline struct ba_block ba_mirror_block(const struct ba_mirror *mirror, u32 offset)
{
	const struct ba_leaf *leaf = &mirror->leaves[offset >> BA_LEAF_ORDER];
	u32 bit = offset & 63;
	u64 stops = (leaf->starts | ~leaf->used) >> bit >> 1;

	return (struct ba_block){
		.offset = offset,
		.granules = stops ? ba_ctz64(stops) + 1 : BA_LEAF_GRANULES - bit + leaf->overhang,
		.align_order = leaf->aligned >> bit & 1 ? mirror->align_orders[offset] : 0,
		.fixed = leaf->fixed >> bit & 1,
	};
}

/* The first block that starts at or after @offset, which is at most the arena's end. */
static ba_inline struct ba_block ba_mirror_next(const struct ba_mirror *mirror, u32 offset)
{
	u32 index = offset >> BA_LEAF_ORDER;
	u64 starts = mirror->leaves[index].starts & ~0ULL << (offset & 63);

	ba_step(mirror);
	if (!starts) {
		index = ba_bitmap_next(&mirror->occupied, index + 1);
		if (index == BA_NONE)
			return (struct ba_block){ .offset = mirror->granules, .fixed = true };
		starts = mirror->leaves[index].starts;
	}
	return ba_mirror_block(mirror, index << BA_LEAF_ORDER | ba_ctz64(starts));
}

static inline u32 ba_block_end(struct ba_block block)
{
	return block.offset + block.granules;
}

/* The last block that starts before @offset, or a fixed one of no size at 0. */
struct ba_block ba_mirror_prev(const struct ba_mirror *mirror, u32 offset);

/* The first free range from @offset up to @end, if there is one. */
static ba_inline struct ba_range ba_mirror_gap(const struct ba_mirror *mirror, u32 offset, u32 end)
{
	/* Up to its first block, a leaf may be covered by one from further down. */
	if (!(mirror->leaves[offset >> BA_LEAF_ORDER].starts << (~offset & 63)))
		offset = ba_max(offset, ba_block_end(ba_mirror_prev(mirror, offset)));
	while (offset < end) {
		const struct ba_leaf *leaf = &mirror->leaves[offset >> BA_LEAF_ORDER];
		u64 unused = ~leaf->used >> (offset & 63), starts;
		u32 stop;

		ba_step(mirror);
		if (!unused) {
			offset = (offset | 63) + 1 + leaf->overhang;
			continue;
		}
		offset += ba_ctz64(unused);
		if (offset >= end)
			break;
		starts = leaf->starts >> (offset & 63);
		stop = starts ? offset + ba_ctz64(starts) : ba_mirror_next(mirror, offset).offset;
		return ba_range(offset, ba_min(stop, end) - offset);
	}
	return BA_NO_RANGE;
}

#endif
