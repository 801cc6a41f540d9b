// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * window: make room in one small part of the arena, in the lightest of three ways.
 *
 * Emptying moves the blocks of a span, as long as the request, into gaps elsewhere. Sliding pushes
 * together a run of neighbouring blocks whose gaps add up to the request. That drags along all that
 * lies between those gaps, but needs no other gap, and so it makes this defragmenter complete.
 * Thinning out does some of each, for an arena that is too full for a span to be emptied.
 *
 * Cost: O(log N) for each changed leaf and each block moved, and searches that are limited in
 * proportion to the copies that they could save. Only if they find nothing is every leaf looked at.
 */
#include "evict.h"
#include "runs.h"
#include "spans.h"
#include "sweep.h"

#define SPANS 4

/*
 * The turns that a search always has, and the most that it can earn on top. With few gaps the index
 * is cheap to build, which leaves more.
 */
static const struct patience {
	u32 least;
	u32 most;
} among_few_gaps = { 128, 8192 }, among_many_gaps = { 4, 1024 };

enum way {
	NO_WAY,
	EMPTY_SPAN,
	SLIDE_RUN,
	THIN_OUT_RUN
};

/**
 * struct choice - the lightest way that has been found
 * @way: which
 * @place: the span or the run; of a run that slides, only its start
 * @moved: in granules, or BA_NONE
 * @room: if the plan has this choice's moves; else BA_NONE
 */
struct choice {
	enum way way;
	struct ba_range place;
	u32 moved;
	u32 room;
};

/**
 * struct window - a planner that empties spans and slides runs
 * @planner: its head
 * @gaps: by size
 * @request: the one at hand
 * @patience: how long to search for it
 * @began: the turn at which the search for it began
 * @best: what that has found
 */
struct window {
	struct ba_planner planner;
	struct ba_gap_index gaps;
	struct ba_request request;
	struct patience patience;
	u64 began;
	struct choice best;
};

static void window_lay_out(struct ba_planner *planner, struct ba_layout *layout,
			   const struct ba_planner_config *config)
{
	struct ba_gap_index *gaps = planner ? &((struct window *)planner)->gaps : NULL;

	ba_gaps_lay_out(gaps, planner, layout, config->arena.granules);
}

/* Replace the plan's moves. Returns the room, or BA_NONE. */
static u32 plan_way(struct window *window, enum way way, struct ba_range place, u32 moved_below)
{
	struct ba_sweep sweep = { .start = place.offset, .stops_at_room = true };

	if (way == EMPTY_SPAN)
		return ba_empty_span(&window->gaps, window->request, place.offset, moved_below);
	if (way == THIN_OUT_RUN)
		return ba_thin_out_run(&window->gaps, window->request, place);
	return ba_sweep(&window->planner, window->request, sweep);
}

/* Returns whether this way is the lightest so far. */
static bool try_way(struct window *window, enum way way, struct ba_range place)
{
	u32 room = plan_way(window, way, place, window->best.moved);
	u32 moved = window->planner.plan.moved_granules;

	window->best.room = BA_NONE;
	if (room == BA_NONE || moved >= window->best.moved)
		return false;
	window->best = (struct choice){ way, place, moved, room };
	return true;
}

/* Whether the search so far has cost less than the copies that more of it could save. */
static bool worth_going_on(struct window *window)
{
	u32 earned = ba_turns_worth(window->best.moved, window->patience.most);
	/* A small request has few copies at stake. */
	u32 granted = ba_min(2 * window->patience.least, window->request.granules / 2);

	return ba_plan_turn(&window->planner) &&
	       window->planner.turns - window->began < granted + earned;
}

/* Returns whether a span was emptied straight into gaps. */
static bool try_spans(struct window *window)
{
	struct ba_span spans[SPANS];
	u32 count =
		ba_find_spans(&window->gaps, window->request, window->patience.least, spans, SPANS);
	bool straight = false;

	for (u32 i = 0; i < count && (!i || worth_going_on(window)); i++)
		if (spans[i].live < window->best.moved &&
		    try_way(window, EMPTY_SPAN,
			    ba_range(spans[i].offset, window->request.granules)))
			straight = window->best.moved == spans[i].live;
	return straight;
}

static void try_sliding(struct window *window)
{
	struct ba_run run =
		ba_lightest_run(&window->gaps, window->request, window->best.moved, false);

	if (run.start == BA_NONE)
		return;
	try_way(window, SLIDE_RUN, ba_range(run.start, 0));
	if (window->best.moved <= run.live)
		return;

	/* Aligned blocks left gaps behind them. A run that has none may do better. */
	run = ba_lightest_run(&window->gaps, window->request, window->best.moved, true);
	if (run.start != BA_NONE)
		try_way(window, SLIDE_RUN, ba_range(run.start, 0));
	else if (!window->best.way)
		try_way(window, SLIDE_RUN, BA_NO_RANGE);
}

/* The longest run from the edge @start that has at most @live granules, and no block that stays. */
static struct ba_range run_from(struct ba_planner *planner, u32 start, u32 live)
{
	struct ba_block block = ba_mirror_next(&planner->mirror, start);

	while (!block.fixed && !block.align_order && block.granules <= live &&
	       ba_plan_turn(planner)) {
		live -= block.granules;
		block = ba_mirror_next(&planner->mirror, ba_block_end(block));
	}
	return ba_range(start, block.offset - start);
}

/*
 * Look for a run that halves what moves, again and again. It needs small blocks to fill the gaps
 * elsewhere, and policies put those at the arena's start first. Then try from each gap.
 */
static void try_thinning_out(struct window *window)
{
	struct ba_range gap = BA_NO_RANGE;

	while (window->best.moved / 2 > window->request.granules && worth_going_on(window)) {
		if (try_way(window, THIN_OUT_RUN,
			    run_from(&window->planner, gap.offset, window->best.moved / 2)))
			continue;
		if (!ba_gaps_refresh(&window->gaps))
			return;
		gap = ba_gaps_next_largest(&window->gaps, gap);
		if (!gap.granules)
			return;
	}
}

static u32 window_make(struct ba_planner *planner, struct ba_request request)
{
	struct window *window = (struct window *)planner;
	struct choice *best = &window->best;
	struct ba_range gap;

	if (!ba_gaps_refresh(&window->gaps))
		return BA_NONE;
	/* The policy's bounded search can miss a gap. */
	gap = ba_gaps_tightest(&window->gaps, request, BA_FEW_GAPS);
	if (gap.granules)
		return ba_align_up(gap.offset, request.align_order);

	window->request = request;
	window->patience = ba_gaps_are_few(&window->gaps) ? among_few_gaps : among_many_gaps;
	window->began = planner->turns;
	*best = (struct choice){ .moved = BA_NONE, .room = BA_NONE };
	/* A slide empties a span too, so it seldom beats one that needed no other to be emptied. */
	if (!try_spans(window) || ba_gaps_are_few(&window->gaps))
		try_sliding(window);
	if (!best->way)
		return BA_NONE;
	try_thinning_out(window);
	return best->room != BA_NONE ? best->room :
				       plan_way(window, best->way, best->place, BA_NONE);
}

static const struct ba_defrag_ops window_ops = {
	.state_bytes = sizeof(struct window),
	.lay_out = window_lay_out,
	.make = window_make,
};

const struct ba_defrag ba_window = {
	.name = "window",
	.family = BA_EXACT,
	.complete = true,
	.ops = &window_ops,
};
