// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * window: of the runs of neighbouring blocks whose gaps add up to the request, slide the one with
 * the least live memory.
 *
 * Cost: two steps for each block.
 */
#include "sweep.h"

struct window {
	u32 start;
	u32 live;
};

/* With @aligned_stay, a block that has an alignment ends a run as a fixed one does. */
static struct window lightest_window(struct ba_planner *planner, struct ba_request request,
				     bool aligned_stay)
{
	struct window best = { BA_NONE, BA_NONE }, open = {};
	struct ba_block block = {};
	u32 turns = 0;

	do {
		ba_plan_turn(planner, &turns);
		block = ba_mirror_next(&planner->mirror, ba_block_end(block));
		while (ba_fit(ba_range(open.start + open.live,
				       block.offset - open.start - open.live),
			      request.granules, request.align_order, false) != BA_NONE) {
			struct ba_block first;

			if (open.live < best.live)
				best = open;
			if (!open.live)
				return best;
			first = ba_mirror_next(&planner->mirror, open.start);
			open = (struct window){ ba_block_end(first), open.live - first.granules };
		}
		open.live += block.granules;
		if (block.fixed || (aligned_stay && block.align_order))
			open = (struct window){ ba_block_end(block), 0 };
	} while (block.granules);
	return best;
}

static u32 slide_from(struct ba_planner *planner, struct ba_request request, u32 start)
{
	return ba_sweep(planner, request,
			(struct ba_sweep){ .start = start, .stops_at_room = true });
}

static u32 window_make(struct ba_planner *planner, struct ba_request request)
{
	struct window hoped = lightest_window(planner, request, false), sure;
	u32 room;

	if (hoped.start == BA_NONE)
		return BA_NONE;
	room = slide_from(planner, request, hoped.start);
	if (room != BA_NONE && planner->plan.moved_granules <= hoped.live)
		return room;

	/* Aligned blocks left gaps behind them. A run that has none may do better. */
	sure = lightest_window(planner, request, true);
	if (room != BA_NONE && planner->plan.moved_granules <= sure.live)
		return room;
	return slide_from(planner, request, sure.start == BA_NONE ? 0 : sure.start);
}

static const struct ba_defrag_ops window_ops = {
	.state_bytes = sizeof(struct ba_planner),
	.make = window_make,
};

const struct ba_defrag ba_window = {
	.name = "window",
	.family = BA_EXACT,
	.complete = true,
	.ops = &window_ops,
};
