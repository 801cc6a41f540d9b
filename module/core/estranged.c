// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * estranged: free buddies stay apart until a request needs them joined.
 *
 * Each order has a buddy-busy list, and a buddy-free list that has one entry for each pair. At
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

static ba_inline u32 pop_pair(struct estranged *es, u32 order)
{
	u32 parent = ba_stack_top(&es->stacks, pair_list(order));

	ba_stack_remove(&es->stacks, pair_list(order), parent);
	es->pairs--;
	return parent;
}

static ba_inline void unlist_node(struct estranged *es, u32 node, u32 order)
{
	if (es->stacks.halves[node / 2] != BA_BOTH_HALVES) {
		ba_stack_remove(&es->stacks, order, node / 2);
		return;
	}
	ba_stack_remove(&es->stacks, pair_list(order), node / 2);
	es->pairs--;
	ba_stack_push(&es->stacks, order, node / 2, ba_half(node ^ 1));
}

static void unlist(struct ba_arena *arena, u32 offset, u32 order)
{
	struct estranged *es = (struct estranged *)arena;

	unlist_node(es, ba_node(&es->stacks, offset, order), order);
}

/* Returns the order at which the block came to rest. */
static ba_inline u32 release_node(struct estranged *es, u32 node, u32 order)
{
	struct ba_stacks *stacks = &es->stacks;

	ba_step(&stacks->arena);
	for (; stacks->halves[node / 2]; node /= 2, order++) {
		ba_step(&stacks->arena);
		ba_stack_remove(stacks, order, node / 2);
		if (es->pairs < MAX_PAIRS) {
			es->pairs++;
			ba_stack_push(stacks, pair_list(order), node / 2, BA_BOTH_HALVES);
			return order;
		}
	}
	ba_stack_push(stacks, order, node / 2, ba_half(node));
	return order;
}

static ba_inline u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct estranged *es = (struct estranged *)arena;

	return release_node(es, ba_node(&es->stacks, offset, order), order) - order;
}

static const struct ba_buddy_ops blocks = { ba_stacks_listed, unlist, release };

/* Join @node, on paper, with all that it can: free buddies, and what earlier pairs became. */
static u32 grow(const struct ba_stacks *stacks, u32 node, const u32 *grown, u32 nr_grown,
		u32 *looked)
{
	for (;; node /= 2) {
		u32 i = 0;

		++*looked;
		if (stacks->halves[node / 2])
			continue;
		while (i < nr_grown && grown[i] != (node ^ 1))
			i++;
		*looked += i;
		if (i == nr_grown)
			return node;
	}
}

/* The largest block that joining would make. It changes nothing, so that a refusal does not. */
static u32 largest_joined(const struct ba_stacks *stacks, u32 *looked)
{
	u32 grown[MAX_PAIRS];
	u32 nr_grown = 0, largest = 0;

	for (u32 orders = pair_orders(stacks); orders; orders &= orders - 1) {
		u32 head = stacks->heads + pair_list(ba_ctz32(orders));

		for (u32 at = stacks->links[head].next; at != head; at = stacks->links[at].next) {
			grown[nr_grown] = grow(stacks, at, grown, nr_grown, looked);
			largest = ba_max(largest, stacks->first_node >> ba_log2(grown[nr_grown++]));
		}
	}
	return largest;
}

/* Join pairs, the smallest first, until one would make a block of @order. Returns how many. */
static ba_noinline u32 join_pairs(struct estranged *es, u32 order, u32 *looked)
{
	struct ba_stacks *stacks = &es->stacks;
	u32 largest = largest_joined(stacks, looked), joins = 0;

	ba_steps_add(&stacks->arena, *looked);
	if (!(largest >> order))
		return 0;
	for (; !(pair_orders(stacks) >> (order - 1)); joins++) {
		u32 lowest = ba_ctz32(pair_orders(stacks));

		release_node(es, pop_pair(es, lowest), lowest + 1);
	}
	return joins;
}

static struct ba_range estranged_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	struct estranged *es = (struct estranged *)arena;
	struct ba_stacks *stacks = &es->stacks;
	u32 order = ba_order(granules), found = order, joins = 0, searched = 1, node;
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
		node = pop_pair(es, order - 1);
		joins++;
	} else {
		found += ba_ctz32(fitting);
		node = ba_stack_top(stacks,
				    busy_orders(stacks) >> found & 1 ? found : pair_list(found));
		node = 2 * node + (stacks->halves[node] == BA_HIGH_HALF);
		unlist_node(es, node, found);
	}
	ba_count_alloc(arena, joins, found - order, searched);
	return ba_stacks_split(stacks, node, found, order);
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
	tally.granules += halves.granules;
	tally.chunks += halves.chunks;
	return sound & (halves.chunks == 2ULL * es->pairs) & ba_tally_agrees(&tally, arena);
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
