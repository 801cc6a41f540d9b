/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * The live memory in every aligned chunk of a buddy arena, for finding the emptiest of an order.
 *
 * A binary tree over the mirror's leaves holds the sums, and for each order the least cost below
 * each node. The orders that are smaller than a leaf share one word, and are worked out together
 * for each changed leaf. For a larger order, a search recomputes the nodes above a change. So the
 * work follows the changes, not the size of the arena.
 */
#ifndef BA_LIVE_TREE_H
#define BA_LIVE_TREE_H

#include "defrag.h"

/* The cost of a chunk that is full, reserved, outside the arena or has a fixed block. */
#define BA_UNUSABLE BA_NONE

/**
 * struct ba_chunk_node - an aligned chunk of one leaf or more
 * @weight: the granules of the blocks that start in it, plus 2^32 for each leaf with a fixed block
 * @floors: for each order k below a leaf's, bit 2^k + c says that every chunk costs more than c
 * @fresh: the larger orders whose least cost here is up to date
 * @reserved: a plan has the whole of it
 */
struct ba_chunk_node {
	u64 weight;
	u64 floors;
	u32 fresh;
	bool reserved;
};

/**
 * struct ba_chunks - the tree, whose root is node 1 and whose node n has children 2n and 2n + 1
 * @planner: whose mirror it follows
 * @root_order: of the chunk that the root stands for, which holds the arena
 * @first_leaf: the node of leaf 0
 * @nodes: the sums
 * @reserved: for each leaf, the granules in smaller chunks that a plan has
 * @least: for each order from a leaf's up, and each node that is no smaller, the least cost of a
 *	chunk in it
 */
struct ba_chunks {
	struct ba_planner *planner;
	u32 root_order;
	u32 first_leaf;
	struct ba_chunk_node *nodes;
	u64 *reserved;
	u32 *least[BA_ORDERS];
};

/* While @layout only measures, @planner is NULL. */
void ba_chunks_lay_out(struct ba_chunks *chunks, struct ba_planner *planner,
		       struct ba_layout *layout, u32 granules);

/* Catch up with the mirror. Returns false if the plan was abandoned first. */
bool ba_chunks_refresh(struct ba_chunks *chunks);

/* Set a chunk aside, or put it back. In between, no larger order may be searched. */
void ba_chunks_reserve(struct ba_chunks *chunks, u32 offset, u32 order, bool reserved);

/* The live granules in a chunk, or BA_UNUSABLE. */
u32 ba_chunks_cost(const struct ba_chunks *chunks, u32 offset, u32 order);

/* The least cost of any chunk of @order. It is BA_UNUSABLE too if the plan is abandoned. */
u32 ba_chunks_least(struct ba_chunks *chunks, u32 order);

/* The first chunk that costs at most @cost, which is no less than ba_chunks_least() just gave. */
u32 ba_chunks_first(const struct ba_chunks *chunks, u32 order, u32 cost);

/*
 * The first chunk from @offset on that costs at most @cost, or BA_NONE. Since the last call of
 * ba_chunks_least() for @order, only memory below @offset may have changed.
 */
u32 ba_chunks_next(const struct ba_chunks *chunks, u32 offset, u32 order, u32 cost);

/*
 * The same from the end of @last, the chunk that it found before. This need not start at the root.
 */
u32 ba_chunks_after(const struct ba_chunks *chunks, u32 last, u32 order, u32 cost);

/* The granules of the leaf at @offset that are neither used nor reserved. */
struct ba_vacancies {
	u32 offset;
	u64 bits;
};

/*
 * The first leaf that has any, after the one found @last, or BA_NONE at first. There must be one.
 */
struct ba_vacancies ba_chunks_vacancies(const struct ba_chunks *chunks, u32 last);

#endif
