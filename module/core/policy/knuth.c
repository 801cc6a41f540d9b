// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * knuth: the smallest free block that is large enough, and of those the one listed last.
 *
 * Worst case: one split or one join for each order, each in constant time. That is log N steps.
 */
#include "buddy_lists.h"

static void unlist(struct ba_arena *arena, u32 offset, u32 order)
{
	struct ba_stacks *stacks = (struct ba_stacks *)arena;

	ba_stack_remove(stacks, order, ba_node(stacks, offset, order) / 2);
}

static inline u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct ba_stacks *stacks = (struct ba_stacks *)arena;
	u32 node = ba_node(stacks, offset, order), joined = order;

	ba_step(arena);
	ba_assert(!ba_stacks_listed(arena, offset, order));
	for (; stacks->halves[node / 2]; node /= 2, joined++) {
		ba_step(arena);
		ba_stack_remove(stacks, joined, node / 2);
	}
	ba_stack_push(stacks, joined, node / 2, ba_half(node));
	return joined - order;
}

static const struct ba_buddy_ops blocks = { ba_stacks_listed, unlist, release, ba_stacks_trim,
					    false };

/* Take the newest block off a list that has one, and return its node. */
static ba_inline u32 pop(struct ba_stacks *stacks, u32 order)
{
	u32 parent = ba_stack_top(stacks, order), node = 2 * parent + (stacks->halves[parent] >> 1);

	ba_stack_remove(stacks, order, parent);
	return node;
}

static ba_noinline struct ba_range alloc_by_split(struct ba_arena *arena, u32 order, bool counted)
{
	struct ba_stacks *stacks = (struct ba_stacks *)arena;
	u32 found;

	if (ba_unlikely(!((u32)stacks->filled >> order)))
		return BA_NO_RANGE;
	ba_step(arena);
	found = order + ba_ctz32((u32)stacks->filled >> order);
	if (counted)
		ba_count_alloc(arena, 0, found - order, 1);
	return ba_stacks_split(stacks, pop(stacks, found), found, order);
}

/* Most requests find a block of their own order, and are spared setting up a split. */
static ba_inline struct ba_range alloc(struct ba_arena *arena, u32 order, bool counted)
{
	struct ba_stacks *stacks = (struct ba_stacks *)arena;
	u32 granules = 1U << order, offset;

	if (!(stacks->filled & granules))
		return alloc_by_split(arena, order, counted);
	ba_step(arena);
	if (counted)
		ba_count_alloc(arena, 0, 0, 1);
	arena->free_granules -= granules;
	offset = ba_node_offset(stacks, pop(stacks, order), order);
	return ba_range(offset, granules);
}

static struct ba_range knuth_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	u32 order = ba_order(granules);

	if (ba_unlikely((flags & BA_ALIGN_MASK) > order))
		return ba_buddy_alloc_aligned(arena, order, flags & BA_ALIGN_MASK, &blocks);
	return alloc(arena, order, true);
}

static struct ba_range knuth_alloc_order(struct ba_arena *arena, u32 order)
{
	return alloc(arena, order, false);
}

static int knuth_free_order(struct ba_arena *arena, u32 offset, u32 order)
{
	arena->free_granules += 1U << order;
	release(arena, offset, order);
	return 0;
}

static void knuth_free(struct ba_arena *arena, struct ba_range block)
{
	ba_buddy_free(arena, block, &blocks);
}

static bool knuth_take(struct ba_arena *arena, struct ba_range range)
{
	return ba_buddy_take(arena, range, &blocks);
}

static void knuth_give(struct ba_arena *arena, struct ba_range range)
{
	ba_buddy_give(arena, range, &blocks);
}

static u32 knuth_largest(const struct ba_arena *arena)
{
	return ba_largest_of_orders(((const struct ba_stacks *)arena)->filled);
}

static bool knuth_check(const struct ba_arena *arena)
{
	struct ba_tally tally = {};
	bool sound = true;

	for (u32 order = 0; order < BA_ORDERS; order++)
		sound &= ba_stacks_check((const struct ba_stacks *)arena, order, &blocks, &tally);
	return sound & ba_tally_agrees(&tally, arena);
}

static u64 knuth_worst_steps(u32 granules, bool ranges)
{
	return (ba_log2(granules) + 1ULL) * (ranges ? BA_RANGE_STEPS_AN_ORDER : 1);
}

static const struct ba_policy_ops knuth_ops = {
	.state_bytes = sizeof(struct ba_stacks),
	.lay_out = ba_stacks_lay_out,
	.alloc = knuth_alloc,
	.free = knuth_free,
	.by_order = { knuth_alloc_order, knuth_free_order },
	.take = knuth_take,
	.give = knuth_give,
	.largest = knuth_largest,
	.check = knuth_check,
	.worst_steps = knuth_worst_steps,
};

const struct ba_policy ba_knuth = {
	.name = "knuth",
	.family = BA_BUDDY,
	.bounded = true,
	.ops = &knuth_ops,
};
