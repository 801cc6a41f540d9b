// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * tree-first-fit: the lowest chunk that fits, or from the other end the highest.
 *
 * Worst case: five walks of the tree's height, which is under 1.45 log N. Two are searches, and
 * only a request with an alignment needs the second.
 */
#include "tree.h"

static ba_inline bool find_first(struct ba_arena *arena, struct ba_search *search)
{
	const struct ba_tree *tree = (const struct ba_tree *)arena;
	const struct ba_tree_node *nodes = tree->nodes;
	u32 index = tree->root;

	if (nodes[index].largest < search->granules)
		return false;
	for (;;) {
		u32 nearer = nodes[index].child[search->high];

		ba_step(arena);
		search->searched++;
		if (nodes[nearer].largest >= search->granules)
			index = nearer;
		else if (nodes[index].chunk.granules < search->granules)
			index = nodes[index].child[!search->high];
		else
			break;
	}
	search->node = index;
	search->chunk = nodes[index].chunk;
	return true;
}

static struct ba_range first_fit_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	return ba_tree_alloc(arena, granules, flags, find_first);
}

static const struct ba_policy_ops first_fit_ops = BA_TREE_OPS(first_fit_alloc);

const struct ba_policy ba_tree_first_fit = {
	.name = "tree-first-fit",
	.family = BA_EXACT,
	.bounded = true,
	.two_ended = true,
	.ops = &first_fit_ops,
};
