// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * segregated: the first fit in the request's size class, else a chunk of the next class with one.
 *
 * Only the newest CLASS_SEARCH chunks of the request's own class are tried. So it can refuse though
 * a chunk fits, but only one that is less than a quarter larger than the request.
 *
 * Worst case: those chunks, and a few updates of summarised bitmaps. That is O(log N) steps.
 */
#include "chunk_lists.h"

#define CLASS_SEARCH 8

static void segregated_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	ba_lists_lay_out(arena, layout, granules);
	if (arena)
		((struct ba_lists *)arena)->classed = true;
}

static ba_inline bool find_in_class(struct ba_arena *arena, struct ba_search *search)
{
	struct ba_lists *lists = (struct ba_lists *)arena;
	u32 list = ba_list_class(lists, search->granules);

	if (ba_list_search(lists, list, CLASS_SEARCH, false, search))
		return true;
	list = ba_bitmap_next(&lists->filled, list + 1);
	return list != BA_NONE && ba_list_search(lists, list, 1, false, search);
}

static struct ba_range segregated_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	return ba_exact_alloc(arena, granules, flags & BA_ALIGN_MASK, false, find_in_class,
			      ba_lists_cut);
}

static u32 segregated_largest(const struct ba_arena *arena)
{
	return ba_lists_largest_within(arena, CLASS_SEARCH);
}

static u64 segregated_worst_steps(u32 granules, bool ranges)
{
	/* A request with an alignment may search twice. */
	return ba_lists_upkeep_steps(granules) + (ranges ? 0 : 2 * (CLASS_SEARCH + 4));
}

static const struct ba_policy_ops segregated_ops = {
	.state_bytes = sizeof(struct ba_lists),
	.lay_out = segregated_lay_out,
	.alloc = segregated_alloc,
	.free = ba_lists_free,
	.take = ba_lists_take,
	.give = ba_lists_give,
	.largest = segregated_largest,
	.check = ba_lists_check,
	.worst_steps = segregated_worst_steps,
};

const struct ba_policy ba_segregated = {
	.name = "segregated",
	.family = BA_EXACT,
	.bounded = true,
	.ops = &segregated_ops,
};
