/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Free buddy blocks on doubly linked lists, the newest first.
 *
 * A block is a node of a complete binary tree: node n has halves 2n and 2n + 1. Two buddies never
 * need a link each, so they share their parent's, and blocks of one order stay close in the cache.
 */
#ifndef BA_BUDDY_LISTS_H
#define BA_BUDDY_LISTS_H

#include "buddy.h"

/* List k holds blocks of order k. So does list BA_ORDERS + k, for a policy that wants two. */
#define BA_STACKS (2 * BA_ORDERS)

struct ba_link {
	u32 next;
	u32 prev;
};

enum {
	BA_LOW_HALF = 1,
	BA_HIGH_HALF = 2,
	BA_BOTH_HALVES = 3
};

/**
 * struct ba_stacks - an arena of such lists
 * @arena: its head
 * @filled: the lists that are not empty
 * @first_node: the node of granule 0, a power of two
 * @heads: the link of list 0's head, which comes after those of the nodes
 * @links: for each node that has a free half
 * @halves: for each node and for the buddy of the last, those that are free
 */
struct ba_stacks {
	struct ba_arena arena;
	u64 filled;
	u32 first_node;
	u32 heads;
	struct ba_link *links;
	u8 *halves;
};

void ba_stacks_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules);
void ba_stacks_trim(struct ba_arena *arena, u32 offset, u32 order, u32 whole);

/* Whether one list is linked and marked properly. It tallies the blocks. */
bool ba_stacks_check(const struct ba_stacks *stacks, u32 list, const struct ba_buddy_ops *ops,
		     struct ba_tally *tally);

static inline u32 ba_node(const struct ba_stacks *stacks, u32 offset, u32 order)
{
	return (stacks->first_node + offset) >> order;
}

static inline u32 ba_node_offset(const struct ba_stacks *stacks, u32 node, u32 order)
{
	return (node << order) - stacks->first_node;
}

/* Which half of its parent a node is. */
static inline u32 ba_half(u32 node)
{
	return BA_LOW_HALF + (node & 1);
}

static inline bool ba_stacks_listed(const struct ba_arena *arena, u32 offset, u32 order)
{
	const struct ba_stacks *stacks = (const struct ba_stacks *)arena;
	u32 node = ba_node(stacks, offset, order);

	return stacks->halves[node / 2] & ba_half(node);
}

/* The parent of the newest block on a list. */
static inline u32 ba_stack_top(const struct ba_stacks *stacks, u32 list)
{
	return stacks->links[stacks->heads + list].next;
}

static inline void ba_link_after(struct ba_link *links, u32 head, u32 parent)
{
	u32 next = links[head].next;

	links[parent] = (struct ba_link){ next, head };
	links[next].prev = parent;
	links[head].next = parent;
}

/*
 * Returns whether that leaves the list empty. The links are read one by one, as they were written:
 * a load that spans two recent stores has to wait for both to reach the cache.
 */
static inline bool ba_unlink(struct ba_link *links, u32 parent)
{
	u32 next = links[parent].next, prev = links[parent].prev;

	ba_assert(links[prev].next == parent && links[next].prev == parent);
	links[prev].next = next;
	links[next].prev = prev;
	return next == prev;
}

static inline void ba_stack_push(struct ba_stacks *stacks, u32 list, u32 parent, u32 halves)
{
	ba_assert(!stacks->halves[parent]);
	ba_link_after(stacks->links, stacks->heads + list, parent);
	stacks->filled |= ba_bit(list);
	stacks->halves[parent] = halves;
}

static inline void ba_stack_remove(struct ba_stacks *stacks, u32 list, u32 parent)
{
	ba_assert(stacks->halves[parent] && stacks->filled & ba_bit(list));
	stacks->filled ^= (u64)ba_unlink(stacks->links, parent) << list;
	stacks->halves[parent] = 0;
}

/*
 * Grant the low end of a block that is off the lists, and list the upper halves. It was the
 * smallest that fitted, so their lists are empty.
 */
static inline struct ba_range ba_stacks_split(struct ba_stacks *stacks, u32 node, u32 found,
					      u32 order)
{
	struct ba_range block = { ba_node_offset(stacks, node, found), 1U << order };
	u32 head = stacks->heads + found, last = stacks->heads + order;
	struct ba_link *links = stacks->links;
	u8 *halves = stacks->halves;

	ba_assert(!(stacks->filled & ((1U << found) - block.granules)));
	stacks->arena.free_granules -= block.granules;
	stacks->filled |= (1U << found) - block.granules;
	for (; head-- != last; node *= 2) {
		ba_step(&stacks->arena);
		links[node] = (struct ba_link){ head, head };
		links[head] = (struct ba_link){ node, node };
		halves[node] = BA_HIGH_HALF;
	}
	return block;
}

#endif
