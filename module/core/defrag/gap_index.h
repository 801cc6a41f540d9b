/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The gaps between a mirror's blocks, by size.
 *
 * Sizes fall into 64 classes, and a binary tree over the leaves has a word for the classes below
 * each node. A gap belongs to the leaf of the block that ends it. So the index keeps nothing for
 * each gap, and is quick to build.
 *
 * To try a plan out, a defragmenter can fill gaps with fixed blocks, and then empty them all again.
 */
#ifndef BA_GAP_INDEX_H
#define BA_GAP_INDEX_H

#include "defrag.h"

#define BA_GAP_CLASSES 64

/* A search can afford to look at every one of this many gaps. */
#define BA_FEW_GAPS 1024

/**
 * struct ba_gap_index - the tree, whose root is node 1 and whose node n has children 2n and 2n + 1
 * @planner: whose mirror it follows
 * @first_leaf: the node of leaf 0
 * @nr_gaps: as of the last refresh
 * @classes: for each node. Filling a gap does not take its class out
 * @counts: the gaps of each leaf
 * @filled: for each leaf, the granules that only ba_gaps_fill() uses
 * @left: the classes that have not been found used up since the last refresh
 * @after: for each class, an offset at or before which none of its gaps ends
 */
struct ba_gap_index {
	struct ba_planner *planner;
	u32 first_leaf;
	u32 nr_gaps;
	u64 *classes;
	u8 *counts;
	u64 *filled;
	u64 left;
	u32 after[BA_GAP_CLASSES];
};

/* While @layout only measures, @gaps and @planner are NULL. */
void ba_gaps_lay_out(struct ba_gap_index *gaps, struct ba_planner *planner,
		     struct ba_layout *layout, u32 granules);

/* Catch up with the mirror. Returns false if the plan was abandoned first. */
bool ba_gaps_refresh(struct ba_gap_index *gaps);

static inline bool ba_gaps_are_few(const struct ba_gap_index *gaps)
{
	return gaps->nr_gaps <= BA_FEW_GAPS;
}

/* Go through the gaps from the largest class down. Start with BA_NO_RANGE, which also ends it. */
struct ba_range ba_gaps_next_largest(struct ba_gap_index *gaps, struct ba_range last);

/* The tightest gap that holds @request, among the lowest @looks of each class, if there is one. */
struct ba_range ba_gaps_tightest(struct ba_gap_index *gaps, struct ba_request request, u32 looks);

/* Fill the start of a tight gap for @request. Returns where, or BA_NONE. */
u32 ba_gaps_place(struct ba_gap_index *gaps, struct ba_request request);

/* Fill all the free granules of @range. */
void ba_gaps_fill(struct ba_gap_index *gaps, struct ba_range range);

/* Empty all that was filled since the last refresh. Refresh again before the next search. */
void ba_gaps_unfill(struct ba_gap_index *gaps);

#endif
