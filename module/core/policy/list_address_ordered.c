// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * list-address-ordered: the tightest fit of one list that is sorted by address, and of those the
 * lowest. It is a baseline to measure against.
 *
 * Worst case: every free chunk, for a request and for a free. That is O(N) steps.
 */
#include "chunk_lists.h"

static bool find_best(struct ba_arena *arena, struct ba_search *search)
{
	return ba_list_search((struct ba_lists *)arena, 0, BA_NONE, true, search);
}

static struct ba_range sorted_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	return ba_exact_alloc(arena, granules, flags & BA_ALIGN_MASK, false, find_best,
			      ba_lists_cut);
}

/*
 * The last chunk that ends before @offset, or BA_NONE. The bitmap of starts could tell, but this
 * walk is the published cost of a free.
 */
static u32 find_place(struct ba_lists *lists, u32 offset, u32 *searched)
{
	u32 prev = BA_NONE;

	for (u32 at = lists->heads[0]; at != BA_NONE; at = ba_list_entry(lists, at)->next) {
		ba_step(&lists->arena);
		++*searched;
		if (at + ba_list_entry(lists, at)->granules >= offset)
			break;
		prev = at;
	}
	return prev;
}

static void sorted_free(struct ba_arena *arena, struct ba_range block)
{
	struct ba_lists *lists = (struct ba_lists *)arena;
	u32 searched = 0, prev = find_place(lists, block.offset, &searched);

	ba_count_free_search(arena, searched);
	ba_count_free(arena, ba_lists_release(lists, block, prev));
}

static void sorted_give(struct ba_arena *arena, struct ba_range range)
{
	struct ba_lists *lists = (struct ba_lists *)arena;
	u32 searched = 0, prev = find_place(lists, range.offset, &searched);

	ba_count_chunks(arena, 1, ba_lists_release(lists, range, prev));
}

static bool sorted_check(const struct ba_arena *arena)
{
	const struct ba_lists *lists = (const struct ba_lists *)arena;
	bool sound = ba_lists_check(arena);

	for (u32 at = lists->heads[0]; sound && at != BA_NONE; at = ba_list_entry(lists, at)->next)
		sound = ba_list_entry(lists, at)->next > at;
	return sound;
}

static const struct ba_policy_ops sorted_ops = {
	.state_bytes = sizeof(struct ba_lists),
	.lay_out = ba_lists_lay_out,
	.alloc = sorted_alloc,
	.free = sorted_free,
	.take = ba_lists_take,
	.give = sorted_give,
	.largest = ba_lists_largest,
	.check = sorted_check,
	.worst_steps = ba_lists_worst_steps,
};

const struct ba_policy ba_list_address_ordered = {
	.name = "list-address-ordered",
	.family = BA_EXACT,
	.ops = &sorted_ops,
};
