// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * left-first: fill each free block, from the bottom, with the nearest live blocks above it that
 * fit.
 *
 * Cost: O(log N) for each block and each free block.
 */
#include "compact.h"

static u32 left_first_make(struct ba_planner *planner, struct ba_request request)
{
	return ba_compact(planner, request, false);
}

static const struct ba_defrag_ops left_first_ops = {
	.state_bytes = sizeof(struct ba_compaction),
	.lay_out = ba_compaction_lay_out,
	.make = left_first_make,
};

const struct ba_defrag ba_left_first = {
	.name = "left-first",
	.family = BA_BUDDY,
	.ops = &left_first_ops,
};
