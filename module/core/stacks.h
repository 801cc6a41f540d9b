/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Free buddy blocks on doubly linked lists, the newest first. The links are kept by offset, beside
 * the memory and not in it, with a tag that says which list a block is on.
 */
#ifndef BA_STACKS_H
#define BA_STACKS_H

#include "buddy.h"

/* List k holds blocks of order k. So does list BA_ORDERS + k, for a policy that wants two. */
#define BA_STACKS (2 * BA_ORDERS)

struct ba_link {
	u32 next;
	u32 prev;
};

struct ba_stacks {
	struct ba_arena arena;
	u64 filled; /* the lists that are not empty */
	struct ba_link *links; /* the lists' heads come after the last granule */
	u8 *tags; /* a free block's list plus one, or 0 */
};

void ba_stacks_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules);

/* Whether one list is linked and tagged properly. It tallies the blocks. */
bool ba_stacks_check(const struct ba_stacks *stacks, u32 list, const struct ba_buddy_ops *ops,
		     struct ba_tally *tally);

static ba_inline u32 ba_stack_head(const struct ba_stacks *stacks, u32 list)
{
	return stacks->arena.granules + list;
}

static ba_inline u32 ba_stack_top(const struct ba_stacks *stacks, u32 list)
{
	return stacks->links[ba_stack_head(stacks, list)].next;
}

static ba_inline void ba_stack_push(struct ba_stacks *stacks, u32 list, u32 offset)
{
	struct ba_link *links = stacks->links;
	u32 head = ba_stack_head(stacks, list), next = links[head].next;

	links[offset] = (struct ba_link){ next, head };
	links[next].prev = offset;
	links[head].next = offset;
	stacks->filled |= ba_bit(list);
	stacks->tags[offset] = list + 1;
}

static ba_inline void ba_stack_remove(struct ba_stacks *stacks, u32 list, u32 offset)
{
	struct ba_link *links = stacks->links, link = links[offset];

	links[link.prev].next = link.next;
	links[link.next].prev = link.prev;
	stacks->filled ^= (u64)(link.next == link.prev) << list;
	stacks->tags[offset] = 0;
}

/* Keep the low end of a block that is off the lists, and list the upper halves. */
static ba_inline void ba_stacks_split(struct ba_stacks *stacks, u32 offset, u32 found, u32 order)
{
	while (found > order) {
		ba_step(&stacks->arena);
		found--;
		ba_stack_push(stacks, found, offset + (1U << found));
	}
	stacks->arena.free_granules -= 1U << order;
}

#endif
