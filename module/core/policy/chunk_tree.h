/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Free chunks in an AVL tree by address, in which each node knows the largest chunk below it. The
 * nodes come from an array with room for every other granule to be a chunk.
 */
#ifndef BA_CHUNK_TREE_H
#define BA_CHUNK_TREE_H

#include "exact.h"

/*
 * A node holds what it needs to know of its children, so a walk reads one node a level. Node 0
 * stands for no node: it has no chunk and no height.
 */
struct ba_tree_node {
	u32 child[2]; /* the lower addresses, then the higher */
	u32 largest[2]; /* the largest chunk on each side */
	struct ba_range chunk;
	u32 parent;
	u8 heights[2];
	u8 height;
	u8 side; /* which child it is */
};

struct ba_tree {
	struct ba_arena arena;
	struct ba_tree_node *nodes;
	u32 root;
	u32 largest;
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

static inline void ba_tree_found(struct ba_arena *arena, struct ba_search *search,
				 const struct ba_tree_node *node, u32 searched)
{
	ba_assert(node->chunk.granules >= search->granules);
	ba_steps_add(arena, searched);
	search->searched += searched;
	search->node = node - ((struct ba_tree *)arena)->nodes;
	search->chunk = node->chunk;
}

static inline bool ba_tree_find_first(struct ba_arena *arena, struct ba_search *search)
{
	const struct ba_tree *tree = (const struct ba_tree *)arena;
	const struct ba_tree_node *nodes = tree->nodes, *node = &nodes[tree->root];
	u32 granules = search->granules, searched = 1;
	size_t nearer = search->high;

	if (tree->largest < granules)
		return false;
	for (;; searched++) {
		if (node->largest[nearer] >= granules)
			node = &nodes[node->child[nearer]];
		else if (node->chunk.granules < granules)
			node = &nodes[node->child[!nearer]];
		else
			break;
	}
	ba_tree_found(arena, search, node, searched);
	return true;
}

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
