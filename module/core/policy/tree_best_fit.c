// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * tree-best-fit: one descent, towards the side whose largest chunk is the tighter fit, keeping the
 * tightest chunk on the way. Ties go to the end that the request is served from.
 *
 * Worst case: as tree-first-fit, four walks of a height that is under 1.45 log N.
 */
#include "chunk_tree.h"

static ba_inline bool find_better(struct ba_arena *arena, struct ba_search *search)
{
	const struct ba_tree *tree = (const struct ba_tree *)arena;
	const struct ba_tree_node *nodes = tree->nodes, *node = &nodes[tree->root], *best = node;
	u32 granules = search->granules, searched = 1;
	/* A shortfall wraps round to this or more. */
	u32 shortfall = -granules, to_beat = shortfall;
	size_t nearer = search->high;

	/* A second search is padded for an alignment, so tightness says little about it. */
	if (search->searched)
		return ba_tree_find_first(arena, search);
	if (tree->largest < granules)
		return false;
	for (;; searched++) {
		u32 near = node->largest[nearer] - granules,
		    far = node->largest[!nearer] - granules;
		u32 spare = node->chunk.granules - granules;

		if (spare < to_beat) {
			best = node;
			if (ba_is_snug(arena, spare))
				break;
			to_beat = spare + (near <= far);
		}
		if (far < near && far < shortfall)
			node = &nodes[node->child[!nearer]];
		else if (near < shortfall)
			node = &nodes[node->child[nearer]];
		else
			break;
	}
	ba_tree_found(arena, search, best, searched);
	return true;
}

static struct ba_range better_fit_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	return ba_tree_alloc(arena, granules, flags, find_better);
}

static const struct ba_policy_ops better_fit_ops = BA_TREE_OPS(better_fit_alloc);

const struct ba_policy ba_tree_best_fit = {
	.name = "tree-best-fit",
	.family = BA_EXACT,
	.bounded = true,
	.two_ended = true,
	.ops = &better_fit_ops,
};
