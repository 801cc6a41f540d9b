/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A planner's copy of the map, and walking its blocks and gaps. */
#ifndef BA_MIRROR_H
#define BA_MIRROR_H

#include "map.h"

/**
 * struct ba_mirror - a planner's copy of the map
 * @granules: of the arena
 * @live: granules in all blocks
 * @leaves: as in the map
 * @occupied: the leaves in which a block starts
 * @stale: the leaves that have changed since the defragmenter last looked
 * @steps: the planner's count
 */
struct ba_mirror {
	u32 granules;
	u32 live;
	struct ba_leaf *leaves;
	struct ba_bitmap occupied;
	struct ba_bitmap stale;
	u64 *steps;
};

/* A block of the mirror. Past the last comes a fixed one of no size, at the arena's end. */
struct ba_block {
	u32 offset;
	u32 granules;
	u8 align_order;
	bool fixed;
};

/* Some of the 64 leaves from @first on. */
struct ba_leaf_set {
	u32 first;
	u64 members;
};

void ba_mirror_lay_out(struct ba_mirror *mirror, struct ba_layout *layout, u32 granules,
		       u64 *steps);

/* ba_planner_sync() */
bool ba_mirror_sync(struct ba_mirror *mirror, struct ba_map *map);

/* The lowest stale leaves, which then count as seen. The set is empty if there are none. */
struct ba_leaf_set ba_mirror_take_stale(struct ba_mirror *mirror);

static inline u32 ba_leaf_set_lowest(struct ba_leaf_set set)
{
	return set.first + ba_ctz64(set.members);
}

static inline u32 ba_leaf_set_pop(struct ba_leaf_set *set)
{
	u32 index = ba_leaf_set_lowest(*set);

	set->members &= set->members - 1;
	return index;
}

static inline u32 ba_leaf_live(const struct ba_leaf *leaf)
{
	return leaf->nr_used + leaf->overhang;
}

static inline u32 ba_block_end(struct ba_block block)
{
	return block.offset + block.granules;
}

static inline struct ba_block ba_leaf_block(const struct ba_leaf *leaf, u32 offset)
{
	u32 bit = offset & 63;
	u64 stops = (leaf->starts | ~leaf->used) >> 1 >> bit;

	ba_assert(leaf->starts >> bit & 1);
	return (struct ba_block){
		.offset = offset,
		.granules = stops ? ba_ctz64(stops) + 1 : BA_LEAF_GRANULES - bit + leaf->overhang,
		.align_order = ba_leaf_align_order(leaf, bit),
		.fixed = leaf->fixed >> bit & 1,
	};
}

/* The block that starts at @offset. */
static inline struct ba_block ba_mirror_block(const struct ba_mirror *mirror, u32 offset)
{
	return ba_leaf_block(&mirror->leaves[offset >> BA_LEAF_ORDER], offset);
}

/* A walk up through the blocks: those that are still to come of the leaf at @base. */
struct ba_walk {
	const struct ba_leaf *leaf;
	u64 starts;
	u32 base;
};

/* Begin with the first block that starts at or after @offset, which is at most the arena's end. */
static inline struct ba_walk ba_walk_from(const struct ba_mirror *mirror, u32 offset)
{
	const struct ba_leaf *leaf = &mirror->leaves[offset >> BA_LEAF_ORDER];

	ba_assert(offset <= mirror->granules);
	return (struct ba_walk){ leaf, leaf->starts & ~0ULL << (offset & 63), offset & ~63U };
}

static inline struct ba_block ba_walk_next(const struct ba_mirror *mirror, struct ba_walk *walk)
{
	u32 offset;

	ba_step(mirror);
	if (!walk->starts) {
		u32 index = ba_bitmap_next(&mirror->occupied, (walk->base >> BA_LEAF_ORDER) + 1);

		if (index == BA_NONE)
			return (struct ba_block){ .offset = mirror->granules, .fixed = true };
		*walk = ba_walk_from(mirror, index << BA_LEAF_ORDER);
	}
	offset = walk->base + ba_ctz64(walk->starts);
	walk->starts &= walk->starts - 1;
	return ba_leaf_block(walk->leaf, offset);
}

/* The first block of such a walk. */
static inline struct ba_block ba_mirror_next(const struct ba_mirror *mirror, u32 offset)
{
	struct ba_walk walk = ba_walk_from(mirror, offset);

	return ba_walk_next(mirror, &walk);
}

/* The last block that starts before @offset, or a fixed one of no size at 0. */
struct ba_block ba_mirror_prev(const struct ba_mirror *mirror, u32 offset);

/* The end of the last block that ends at or before @offset, or 0. */
u32 ba_mirror_edge(const struct ba_mirror *mirror, u32 offset);

/* Fix a movable block, or the other way round. A defragmenter undoes this before it returns. */
static inline void ba_mirror_toggle_fixed(struct ba_mirror *mirror, u32 offset)
{
	struct ba_leaf *leaf = &mirror->leaves[offset >> BA_LEAF_ORDER];

	ba_assert(leaf->starts & ba_bit(offset));
	leaf->fixed ^= ba_bit(offset);
}

#endif
