// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * tree-first-fit: the lowest chunk that fits, or from the other end the highest.
 *
 * Worst case: four walks of the tree's height, which is under 1.45 log N. Two are searches, and
 * only a request with an alignment needs the second.
 */
#include "chunk_tree.h"

static struct ba_range first_fit_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	return ba_tree_alloc(arena, granules, flags, ba_tree_find_first);
}

static const struct ba_policy_ops first_fit_ops = BA_TREE_OPS(first_fit_alloc);

const struct ba_policy ba_tree_first_fit = {
	.name = "tree-first-fit",
	.family = BA_EXACT,
	.bounded = true,
	.two_ended = true,
	.ops = &first_fit_ops,
};
