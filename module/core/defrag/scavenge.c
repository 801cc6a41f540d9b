// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * scavenge: every block moves to the other end, and the policy serves from that end afterwards.
 * They are the from-space and the to-space of a copying collector, in one arena.
 *
 * Cost: one step for each block.
 */
#include "sweep.h"

static u32 scavenge_make(struct ba_planner *planner, struct ba_request request)
{
	struct ba_sweep sweep = { .start = planner->flipped ? 0 : planner->mirror.granules,
				  .upwards = !planner->flipped };

	planner->flips = true;
	return ba_sweep(planner, request, sweep);
}

static const struct ba_defrag_ops scavenge_ops = {
	.state_bytes = sizeof(struct ba_planner),
	.make = scavenge_make,
};

const struct ba_defrag ba_scavenge = {
	.name = "scavenge",
	.family = BA_EXACT,
	.complete = true,
	.ops = &scavenge_ops,
};
