// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * greedy: empty the aligned chunk with the least live memory, and place each of its blocks the
 * same way.
 *
 * Cost: O(log N) for each block moved, and for each changed leaf at each order that the plan uses.
 */
#include "evacuate.h"

static u32 greedy_make(struct ba_planner *planner, struct ba_request request)
{
	return ba_evacuate(planner, request, ba_emptiest_chunk);
}

static const struct ba_defrag_ops greedy_ops = BA_EVACUATION_OPS(greedy_make);

const struct ba_defrag ba_greedy = {
	.name = "greedy",
	.family = BA_BUDDY,
	.complete = true,
	.ops = &greedy_ops,
};
