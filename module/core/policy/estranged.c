// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * estranged: free buddies stay apart until a request needs them joined.
 *
 * Each order has a buddy-busy list, and a buddy-free list that has one entry for each pair. Any
 * number of pairs stay apart that could join once and no further. Of those that could go on
 * joining, only the newest does: the loose pair. The one before it is joined as far as it goes.
 * So a request that the lists cannot serve has one place to look.
 *
 * Worst case: the loose pair joins through every order. That is O(log N) steps.
 */
#include "buddy_lists.h"

struct estranged {
	struct ba_stacks stacks;
	u32 loose; /* the parent of the loose pair, or 0 */
};

static inline u32 pair_list(u32 order)
{
	return BA_ORDERS + order;
}

static inline u32 busy_orders(const struct ba_stacks *stacks)
{
	return (u32)stacks->filled;
}

static inline u32 pair_orders(const struct ba_stacks *stacks)
{
	return stacks->filled >> BA_ORDERS;
}

static inline void remove_pair(struct estranged *es, u32 parent, u32 order)
{
	ba_stack_remove(&es->stacks, pair_list(order), parent);
	es->loose = es->loose == parent ? 0 : es->loose;
}

static inline void unlist_node(struct estranged *es, u32 node, u32 order)
{
	if (es->stacks.halves[node / 2] != BA_BOTH_HALVES) {
		ba_stack_remove(&es->stacks, order, node / 2);
		return;
	}
	remove_pair(es, node / 2, order);
	ba_stack_push(&es->stacks, order, node / 2, ba_half(node ^ 1));
}

static void unlist(struct ba_arena *arena, u32 offset, u32 order)
{
	struct estranged *es = (struct estranged *)arena;

	unlist_node(es, ba_node(&es->stacks, offset, order), order);
}

/* Whether the buddy of @node, which is larger than a granule and not listed, is a block or a pair. */
static inline bool has_free_buddy(const struct ba_stacks *stacks, u32 node)
{
	return stacks->halves[node / 2] || stacks->halves[node ^ 1] == BA_BOTH_HALVES;
}

static inline u32 order_of(const struct ba_stacks *stacks, u32 node)
{
	return ba_ctz32(stacks->first_node) - ba_log2(node);
}

/* The largest block that the pair under @node can become. It changes nothing. */
static inline u32 joined_node(const struct ba_stacks *stacks, u32 node)
{
	while (has_free_buddy(stacks, node))
		node /= 2;
	return node;
}

/* Take the pair under @node off the lists, and all else up to @top. Returns the number of joins. */
static u32 join(struct estranged *es, u32 node, u32 top)
{
	struct ba_stacks *stacks = &es->stacks;
	u32 order = order_of(stacks, node), joins = 1 + ba_log2(node) - ba_log2(top), emptied = 0;
	struct ba_link *links = stacks->links;
	u8 *halves = stacks->halves;

	ba_assert(halves[node] == BA_BOTH_HALVES);
	remove_pair(es, node, order - 1);
	for (u32 size = 1U << order; node != top; node /= 2, size *= 2) {
		ba_step(&stacks->arena);
		if (halves[node / 2]) {
			halves[node / 2] = 0;
			emptied |= ba_unlink(links, node / 2) ? size : 0;
		} else {
			remove_pair(es, node ^ 1, ba_ctz32(size) - 1);
			joins++;
		}
	}
	stacks->filled ^= emptied;
	return joins;
}

static u32 settle(struct estranged *es, u32 parent)
{
	u32 top = joined_node(&es->stacks, parent), joins;

	ba_steps_add(&es->stacks.arena, ba_log2(parent) - ba_log2(top));
	if (top == parent)
		return 0;
	joins = join(es, parent, top);
	ba_stack_push(&es->stacks, order_of(&es->stacks, top), top / 2, ba_half(top));
	return joins;
}

static inline u32 make_loose(struct estranged *es, u32 parent)
{
	u32 before = es->loose;

	es->loose = parent;
	return before && before != parent ? settle(es, before) : 0;
}

static inline u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct estranged *es = (struct estranged *)arena;
	struct ba_stacks *stacks = &es->stacks;
	u32 node = ba_node(stacks, offset, order), parent = node / 2;

	ba_step(arena);
	ba_assert(!ba_stacks_listed(arena, offset, order));
	if (stacks->halves[parent]) {
		ba_stack_remove(stacks, order, parent);
		ba_stack_push(stacks, pair_list(order), parent, BA_BOTH_HALVES);
		return has_free_buddy(stacks, parent) ? make_loose(es, parent) : 0;
	}
	ba_stack_push(stacks, order, parent, ba_half(node));
	return order && stacks->halves[node ^ 1] == BA_BOTH_HALVES ? make_loose(es, node ^ 1) : 0;
}

static const struct ba_buddy_ops blocks = { ba_stacks_listed, unlist, release, ba_stacks_trim,
					    true };

static u32 loose_granules(const struct estranged *es)
{
	return es->loose ? 1U << order_of(&es->stacks, joined_node(&es->stacks, es->loose)) : 0;
}

/* No list has a block or a pair that is large enough. */
static struct ba_range alloc_loose(struct estranged *es, u32 order)
{
	struct ba_stacks *stacks = &es->stacks;
	u32 granules = loose_granules(es), climb, node;

	ba_steps_add(&stacks->arena,
		     granules ? ba_log2(granules) - order_of(stacks, es->loose) : 0);
	if (!(granules >> order))
		return BA_NO_RANGE;
	climb = order - order_of(stacks, es->loose);
	node = es->loose >> climb;
	ba_count_alloc(&stacks->arena, join(es, es->loose, node), 0, climb + 1);
	return ba_stacks_split(stacks, node, order, order);
}

static struct ba_range estranged_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	struct estranged *es = (struct estranged *)arena;
	struct ba_stacks *stacks = &es->stacks;
	u32 order = ba_order(granules), found = order, node;
	u32 fitting = (busy_orders(stacks) | pair_orders(stacks)) >> order;
	bool joins = !(fitting & 1) && pair_orders(stacks) << 1 >> order & 1;

	if (ba_unlikely((flags & BA_ALIGN_MASK) > order))
		return ba_buddy_alloc_aligned(arena, order, flags & BA_ALIGN_MASK, &blocks);
	ba_step(arena);
	if (joins) {
		node = ba_stack_top(stacks, pair_list(order - 1));
		remove_pair(es, node, order - 1);
	} else if (ba_likely(fitting)) {
		found += ba_ctz32(fitting);
		node = ba_stack_top(stacks,
				    busy_orders(stacks) >> found & 1 ? found : pair_list(found));
		node = 2 * node + (stacks->halves[node] == BA_HIGH_HALF);
		unlist_node(es, node, found);
	} else {
		return alloc_loose(es, order);
	}
	ba_count_alloc(arena, joins, found - order, 1);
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
	const struct estranged *es = (const struct estranged *)arena;
	u32 orders = busy_orders(&es->stacks) | pair_orders(&es->stacks) << 1;

	return ba_max(ba_largest_of_orders(orders), loose_granules(es));
}

/* Whether no pair of @order could go on joining, unless it or its neighbour is the loose one. */
static bool pairs_are_settled(const struct estranged *es, u32 order)
{
	const struct ba_stacks *stacks = &es->stacks;
	u32 head = stacks->heads + pair_list(order);
	bool sound = true;

	for (u32 at = stacks->links[head].next; at != head; at = stacks->links[at].next)
		sound &= (at | 1) == (es->loose | 1) || !has_free_buddy(stacks, at);
	return sound;
}

static bool estranged_check(const struct ba_arena *arena)
{
	const struct estranged *es = (const struct estranged *)arena;
	bool sound = !es->loose || es->stacks.halves[es->loose] == BA_BOTH_HALVES;
	struct ba_tally tally = {};

	for (u32 order = 0; order < BA_ORDERS; order++) {
		sound &= ba_stacks_check(&es->stacks, order, &blocks, &tally);
		sound &= ba_stacks_check(&es->stacks, pair_list(order), &blocks, &tally);
		sound &= pairs_are_settled(es, order);
	}
	return sound & ba_tally_agrees(&tally, arena);
}

static u64 estranged_worst_steps(u32 granules, bool ranges)
{
	return (ba_log2(granules) + 1ULL) * (ranges ? 16 : 6);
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
