// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * list-best-fit: the tightest fit of one unsorted list. It is a baseline to measure against.
 *
 * Worst case: every free chunk, which is O(N) steps.
 */
#include "chunk_lists.h"

static bool find_best(struct ba_arena *arena, struct ba_search *search)
{
	return ba_list_search((struct ba_lists *)arena, 0, BA_NONE, true, search);
}

static struct ba_range list_best_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	return ba_exact_alloc(arena, granules, flags & BA_ALIGN_MASK, false, find_best,
			      ba_lists_cut);
}

static const struct ba_policy_ops list_best_ops = BA_LIST_OPS(list_best_alloc);

const struct ba_policy ba_list_best_fit = {
	.name = "list-best-fit",
	.family = BA_EXACT,
	.ops = &list_best_ops,
};
