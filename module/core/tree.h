/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Free chunks in an AVL tree by address, in which each node knows the largest chunk below it. The
 * nodes come from an array with room for every other granule to be a chunk.
 */
#ifndef BA_TREE_H
#define BA_TREE_H

#include "exact.h"

/* Node 0 stands for no node. It has no chunk and no height. */
struct ba_tree_node {
	u32 child[2]; /* the lower addresses, then the higher */
	u32 largest;
	struct ba_range chunk;
	u32 parent;
	u32 height;
};

struct ba_tree {
	struct ba_arena arena;
	struct ba_tree_node *nodes;
	u32 root;
	u32 unused; /* a list through the parent fields */
	u32 last_used; /* the nodes after this one have never been touched */
};

void ba_tree_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules);
void ba_tree_cut(struct ba_arena *arena, const struct ba_search *search, struct ba_range block);
void ba_tree_free(struct ba_arena *arena, struct ba_range block);
bool ba_tree_take(struct ba_arena *arena, struct ba_range range);
void ba_tree_give(struct ba_arena *arena, struct ba_range range);
u32 ba_tree_largest(const struct ba_arena *arena);
bool ba_tree_check(const struct ba_arena *arena);
u64 ba_tree_worst_steps(u32 granules, bool ranges);

static ba_inline struct ba_range ba_tree_alloc(struct ba_arena *arena, u32 granules, u32 flags,
					       ba_find_chunk find)
{
	bool high = flags & BA_HIGH || granules < arena->high_below;

	return ba_exact_alloc(arena, granules, flags & BA_ALIGN_MASK, high, find, ba_tree_cut);
}

/* The operations of a policy that differs in its search alone. */
#define BA_TREE_OPS(policy_alloc)                                                         \
	{                                                                                 \
		.state_bytes = sizeof(struct ba_tree), .lay_out = ba_tree_lay_out,        \
		.alloc = (policy_alloc), .free = ba_tree_free, .take = ba_tree_take,      \
		.give = ba_tree_give, .largest = ba_tree_largest, .check = ba_tree_check, \
		.worst_steps = ba_tree_worst_steps,                                       \
	}

#endif
