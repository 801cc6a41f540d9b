// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * tree-best-fit: one descent, towards the side whose largest chunk is the tighter fit, keeping the
 * tightest chunk on the way. Ties go to the end that the request is served from.
 *
 * Worst case: as tree-first-fit, five walks of a height that is under 1.45 log N.
 */
#include "tree.h"

static ba_inline bool find_better(struct ba_arena *arena, struct ba_search *search)
{
	const struct ba_tree *tree = (const struct ba_tree *)arena;
	const struct ba_tree_node *nodes = tree->nodes;
	u32 index = tree->root, granules = search->granules, least_spare = BA_NONE;
	bool best_is_nearer = false;

	if (nodes[index].largest < granules)
		return false;
	do {
		const struct ba_tree_node *node = &nodes[index];
		u32 nearer = node->child[search->high], further = node->child[!search->high];
		u32 spare = node->chunk.granules - granules;
		bool turns_away;

		ba_step(arena);
		search->searched++;
		/* A shortfall wraps round to more than any spare. */
		turns_away = nodes[further].largest - granules < nodes[nearer].largest - granules;
		if (node->chunk.granules >= granules && spare + best_is_nearer <= least_spare) {
			least_spare = spare;
			search->node = index;
		}
		best_is_nearer = search->node == index ? turns_away : best_is_nearer;
		index = turns_away ? further : nearer;
	} while (!ba_is_snug(arena, least_spare) && nodes[index].largest >= granules);
	search->chunk = nodes[search->node].chunk;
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
