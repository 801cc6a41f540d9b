// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * slide: every block slides to the bottom, or as far as a fixed one.
 *
 * Cost: one step for each block.
 */
#include "sweep.h"

static u32 slide_make(struct ba_planner *planner, struct ba_request request)
{
	return ba_sweep(planner, request, (struct ba_sweep){ .start = 0 });
}

static const struct ba_defrag_ops slide_ops = {
	.state_bytes = sizeof(struct ba_planner),
	.make = slide_make,
};

const struct ba_defrag ba_slide = {
	.name = "slide",
	.family = BA_EXACT,
	.complete = true,
	.ops = &slide_ops,
};
