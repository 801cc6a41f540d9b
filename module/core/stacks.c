// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "stacks.h"

void ba_stacks_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct ba_stacks *stacks = (struct ba_stacks *)arena;
	/* The last block's buddy may start at the arena's end. */
	u8 *tags = ba_carve_zeroed(layout, granules + 1, sizeof(*tags));
	struct ba_link *links = ba_carve(layout, granules + BA_STACKS, sizeof(*links));

	if (!stacks)
		return;
	stacks->tags = tags;
	stacks->links = links;
	for (u32 head = granules; head < granules + BA_STACKS; head++)
		links[head] = (struct ba_link){ head, head };
}

bool ba_stacks_check(const struct ba_stacks *stacks, u32 list, const struct ba_buddy_ops *ops,
		     struct ba_tally *tally)
{
	u32 head = ba_stack_head(stacks, list), at = ba_stack_top(stacks, list), prev = head;
	bool sound = (at != head) == (stacks->filled >> list & 1);

	for (; sound && at != head; prev = at, at = stacks->links[at].next) {
		sound = ba_buddy_check_block(&stacks->arena, at, list % BA_ORDERS, ops, tally);
		sound &= stacks->links[at].prev == prev;
		sound &= stacks->tags[at] == list + 1;
	}
	return sound & (stacks->links[head].prev == prev);
}
