// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * right-first: fill each free block, from the bottom, with the highest live blocks above it that
 * fit.
 *
 * Cost: O(log N) for each block and each free block.
 */
#include "compact.h"

static u32 right_first_make(struct ba_planner *planner, struct ba_request request)
{
	return ba_compact(planner, request, true);
}

static const struct ba_defrag_ops right_first_ops = {
	.state_bytes = sizeof(struct ba_compaction),
	.lay_out = ba_compaction_lay_out,
	.make = right_first_make,
};

const struct ba_defrag ba_right_first = {
	.name = "right-first",
	.family = BA_BUDDY,
	.ops = &right_first_ops,
};
