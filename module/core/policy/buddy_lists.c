// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "buddy_lists.h"

void ba_stacks_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct ba_stacks *stacks = (struct ba_stacks *)arena;
	u32 first_node = 1U << ba_order(granules), heads = (first_node + granules - 1) / 2 + 1;
	u8 *halves = ba_carve_zeroed(layout, heads + 1, sizeof(*halves));
	struct ba_link *links = ba_carve(layout, heads + BA_STACKS, sizeof(*links));

	if (!stacks)
		return;
	stacks->first_node = first_node;
	stacks->heads = heads;
	stacks->halves = halves;
	stacks->links = links;
	for (u32 head = heads; head < heads + BA_STACKS; head++)
		links[head] = (struct ba_link){ head, head };
}

void ba_stacks_trim(struct ba_arena *arena, u32 offset, u32 order, u32 whole)
{
	struct ba_stacks *stacks = (struct ba_stacks *)arena;
	u32 head = stacks->heads + order, last = stacks->heads + whole;
	u32 node = ba_node(stacks, offset, order);
	struct ba_link *links = stacks->links;
	u8 *halves = stacks->halves;

	stacks->filled |= (1U << whole) - (1U << order);
	for (; head != last; head++) {
		ba_step(arena);
		node /= 2;
		ba_link_after(links, head, node);
		halves[node] = BA_HIGH_HALF;
	}
}

bool ba_stacks_check(const struct ba_stacks *stacks, u32 list, const struct ba_buddy_ops *ops,
		     struct ba_tally *tally)
{
	u32 head = stacks->heads + list, at = ba_stack_top(stacks, list), prev = head;
	bool sound = (at != head) == (stacks->filled >> list & 1);
	u32 order = list % BA_ORDERS;

	for (; sound && at != head; prev = at, at = stacks->links[at].next) {
		u32 halves = stacks->halves[at];

		sound = halves && (halves == BA_BOTH_HALVES) == (list != order);
		sound &= stacks->links[at].prev == prev;
		for (u32 node = 2 * at; halves; node++, halves >>= 1)
			if (halves & 1)
				sound &= ba_buddy_check_block(&stacks->arena,
							      ba_node_offset(stacks, node, order),
							      order, ops, tally);
	}
	return sound & (stacks->links[head].prev == prev);
}
