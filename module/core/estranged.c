// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * estranged: free buddies stay apart until a request needs them joined.
 *
 * Each order has a buddy-busy list, and a buddy-free list that holds the low half of each pair. At
 * most MAX_PAIRS pairs stay apart; beyond that a freed block joins at once.
 *
 * Worst case: every pair joins through every order, which is O(MAX_PAIRS log N) steps.
 */
#include "stacks.h"

#define MAX_PAIRS 8

struct estranged {
	struct ba_stacks stacks;
	u32 pairs;
};

static ba_inline u32 pair_list(u32 order)
{
	return BA_ORDERS + order;
}

static ba_inline u32 busy_orders(const struct ba_stacks *stacks)
{
	return (u32)stacks->filled;
}

static ba_inline u32 pair_orders(const struct ba_stacks *stacks)
{
	return stacks->filled >> BA_ORDERS;
}

static ba_inline bool is_busy(const struct ba_stacks *stacks, u32 offset, u32 order)
{
	return stacks->tags[offset] == order + 1;
}

static ba_inline bool listed(const struct ba_arena *arena, u32 offset, u32 order)
{
	const struct ba_stacks *stacks = (const struct ba_stacks *)arena;

	return is_busy(stacks, offset, order) ||
	       stacks->tags[offset & ~(1U << order)] == pair_list(order) + 1;
}

static ba_inline void remove_pair(struct estranged *es, u32 offset, u32 order)
{
	ba_stack_remove(&es->stacks, pair_list(order), offset);
	es->pairs--;
}

static ba_inline void unlist(struct ba_arena *arena, u32 offset, u32 order)
{
	struct estranged *es = (struct estranged *)arena;

	if (is_busy(&es->stacks, offset, order)) {
		ba_stack_remove(&es->stacks, order, offset);
		return;
	}
	remove_pair(es, offset & ~(1U << order), order);
	ba_stack_push(&es->stacks, order, offset ^ 1U << order);
}

static ba_inline u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct estranged *es = (struct estranged *)arena;
	u32 joined = order, pairs = 0;

	ba_step(arena);
	for (; is_busy(&es->stacks, offset ^ 1U << joined, joined); joined++) {
		ba_step(arena);
		ba_stack_remove(&es->stacks, joined, offset ^ 1U << joined);
		offset &= ~(1U << joined);
		if (es->pairs < MAX_PAIRS) {
			pairs = 1;
			break;
		}
	}
	es->pairs += pairs;
	ba_stack_push(&es->stacks, pairs ? pair_list(joined) : joined, offset);
	return joined - order;
}

static const struct ba_buddy_ops blocks = { listed, unlist, release };

/* Join @block, on paper, with all that it can: listed buddies, and what earlier pairs became. */
static struct ba_range grow(const struct ba_stacks *stacks, struct ba_range block,
			    const struct ba_range *grown, u32 nr_grown, u32 *looked)
{
	for (;; block = ba_range(block.offset & ~block.granules, 2 * block.granules)) {
		u32 buddy = block.offset ^ block.granules, i = 0;

		++*looked;
		if (is_busy(stacks, buddy, ba_ctz32(block.granules)))
			continue;
		while (i < nr_grown &&
		       (grown[i].offset != buddy || grown[i].granules != block.granules))
			i++;
		*looked += i;
		if (i == nr_grown)
			return block;
	}
}

/* The largest block that joining would make. It changes nothing, so that a refusal does not. */
static u32 largest_joined(const struct ba_stacks *stacks, u32 *looked)
{
	struct ba_range grown[MAX_PAIRS];
	u32 nr_grown = 0, largest = 0;

	for (u32 orders = pair_orders(stacks); orders; orders &= orders - 1) {
		u32 order = ba_ctz32(orders), head = ba_stack_head(stacks, pair_list(order));

		for (u32 at = stacks->links[head].next; at != head; at = stacks->links[at].next) {
			grown[nr_grown] =
				grow(stacks, ba_range(at, 2U << order), grown, nr_grown, looked);
			largest = ba_max(largest, grown[nr_grown++].granules);
		}
	}
	return largest;
}

/* Join pairs, the smallest first, until one makes a block of @order. Returns how many. */
static ba_noinline u32 join_pairs(struct estranged *es, u32 order, u32 *looked)
{
	struct ba_stacks *stacks = &es->stacks;
	u32 largest = largest_joined(stacks, looked), joins = 0;

	ba_steps_add(&stacks->arena, *looked);
	if (!(largest >> order))
		return 0;
	for (; !(pair_orders(stacks) >> (order - 1)); joins++) {
		u32 lowest = ba_ctz32(pair_orders(stacks));
		u32 offset = ba_stack_top(stacks, pair_list(lowest));

		remove_pair(es, offset, lowest);
		release(&stacks->arena, offset, lowest + 1);
	}
	return joins;
}

static struct ba_range estranged_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	struct estranged *es = (struct estranged *)arena;
	struct ba_stacks *stacks = &es->stacks;
	u32 order = ba_order(granules), found = order, joins = 0, searched = 1, offset;
	u32 fitting = (busy_orders(stacks) | pair_orders(stacks)) >> order;

	if (ba_unlikely((flags & BA_ALIGN_MASK) > order))
		return ba_buddy_alloc_aligned(arena, order, flags & BA_ALIGN_MASK);
	ba_step(arena);
	if (ba_unlikely(!fitting && !(pair_orders(stacks) << 1 >> order))) {
		joins = join_pairs(es, order, &searched);
		if (!joins)
			return BA_NO_RANGE;
	}

	if (!(fitting & 1) && pair_orders(stacks) << 1 >> order & 1) {
		offset = ba_stack_top(stacks, pair_list(order - 1));
		remove_pair(es, offset, order - 1);
		joins++;
	} else {
		found += ba_ctz32(fitting);
		offset = ba_stack_top(stacks,
				      busy_orders(stacks) >> found & 1 ? found : pair_list(found));
		unlist(arena, offset, found);
	}
	ba_stacks_split(stacks, offset, found, order);
	ba_count_alloc(arena, joins, found - order, searched);
	return ba_range(offset, 1U << order);
}

static void estranged_free(struct ba_arena *arena, struct ba_range block)
{
	ba_buddy_free(arena, block, &blocks);
}

static bool estranged_take(struct ba_arena *arena, struct ba_range range)
{
	return ba_buddy_take(arena, range, &blocks);
}

static void estranged_give(struct ba_arena *arena, struct ba_range range)
{
	ba_buddy_give(arena, range, &blocks);
}

static u32 estranged_largest(const struct ba_arena *arena)
{
	const struct ba_stacks *stacks = (const struct ba_stacks *)arena;
	u32 looked = 0;

	return ba_max(ba_largest_of_orders(busy_orders(stacks)), largest_joined(stacks, &looked));
}

static bool estranged_check(const struct ba_arena *arena)
{
	const struct estranged *es = (const struct estranged *)arena;
	struct ba_tally tally = {}, halves = {};
	bool sound = es->pairs <= MAX_PAIRS;

	for (u32 order = 0; order < BA_ORDERS; order++) {
		sound &= ba_stacks_check(&es->stacks, order, &blocks, &tally);
		sound &= ba_stacks_check(&es->stacks, pair_list(order), &blocks, &halves);
	}
	tally.granules += 2 * halves.granules;
	tally.chunks += 2 * halves.chunks;
	return sound & (halves.chunks == es->pairs) & ba_tally_agrees(&tally, arena);
}

static u64 estranged_worst_steps(u32 granules, bool ranges)
{
	u64 orders = ba_log2(granules) + 1;

	return MAX_PAIRS * (4 * orders + MAX_PAIRS * MAX_PAIRS / 2) + (ranges ? 12 * orders : 0);
}

static const struct ba_policy_ops estranged_ops = {
	.state_bytes = sizeof(struct estranged),
	.lay_out = ba_stacks_lay_out,
	.alloc = estranged_alloc,
	.free = estranged_free,
	.take = estranged_take,
	.give = estranged_give,
	.largest = estranged_largest,
	.check = estranged_check,
	.worst_steps = estranged_worst_steps,
};

const struct ba_policy ba_estranged = {
	.name = "estranged",
	.family = BA_BUDDY,
	.bounded = true,
	.ops = &estranged_ops,
};
