// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * window: of the runs of neighbouring blocks whose gaps add up to the request, slide the one with
 * the least live memory, and of those the lowest.
 *
 * Cost: two steps for each gap. The lightest run that starts in each leaf is remembered, so a request
 * of the same size as the last, with no alignment, looks only at the runs that a change has touched.
 */
#include "runs.h"
#include "sweep.h"

/**
 * struct window - a planner that slides one run
 * @planner: its head
 * @granules: the request that @best is for, or 0
 * @first_leaf: the node of leaf 0
 * @best: a binary tree of the highest merit under each node, whose root is node 1
 * @rated: the leaves that have a merit
 * @changed: the leaves that have changed since
 */
struct window {
	struct ba_planner planner;
	u32 granules;
	u32 first_leaf;
	u64 *best;
	struct ba_bitmap rated;
	struct ba_bitmap changed;
};

/* Runs compare by this. 0 stands for no run, whose start and live memory read as BA_NONE. */
static u64 merit_of(const struct ba_scan *scan)
{
	return ~((u64)ba_scan_live(scan) << 32 | scan->first.start);
}

static u32 start_of(u64 merit)
{
	return ~(u32)merit;
}

static u32 live_of(u64 merit)
{
	return ~merit >> 32;
}

static u64 higher(u64 a, u64 b)
{
	return a > b ? a : b;
}

static void window_lay_out(struct ba_planner *planner, struct ba_layout *layout,
			   const struct ba_planner_config *config)
{
	struct window measured, *window = planner ? (struct window *)planner : &measured;
	u32 leaves = ba_last_leaf(config->arena.granules) + 1;

	window->first_leaf = leaves;
	window->best = ba_carve_zeroed(layout, 2 * leaves, sizeof(*window->best));
	ba_bitmap_lay_out(&window->rated, layout, leaves, ba_steps_of(planner));
	ba_bitmap_lay_out(&window->changed, layout, leaves, ba_steps_of(planner));
}

static void window_leaf_changes(struct ba_planner *planner, u32 index, const struct ba_leaf *leaf)
{
	(void)leaf;
	ba_bitmap_set(&((struct window *)planner)->changed, index);
}

static void rate(struct window *window, u32 index, u64 merit)
{
	u64 *best = window->best;

	if (merit)
		ba_bitmap_set(&window->rated, index);
	else
		ba_bitmap_clear(&window->rated, index);
	for (u32 node = window->first_leaf + index; node && best[node] != merit; node /= 2) {
		ba_step(&window->planner);
		best[node] = merit;
		merit = higher(merit, best[node ^ 1]);
	}
}

/* No run starts in the leaves from @index to before @end. */
static void unrate(struct window *window, u32 index, u32 end)
{
	for (u32 turns = 0; index < end; index++) {
		ba_plan_turn(&window->planner, &turns);
		index = ba_bitmap_next(&window->rated, index);
		if (index >= end)
			return;
		rate(window, index, 0);
	}
}

/* Rate the leaves from @index to before @end, with a scan that has come as far as the first. */
static void rate_leaves(struct window *window, struct ba_scan *from, u32 index, u32 end)
{
	struct ba_planner *planner = &window->planner;
	u32 limit = ba_min(end << BA_LEAF_ORDER, planner->mirror.granules);
	struct ba_request request = { .granules = window->granules };
	struct ba_scan scan = { from->first, from->last, from->free_granules, false, from->turns };

	while (ba_scan_find(planner, &scan, request, limit)) {
		u32 leaf = scan.first.start >> BA_LEAF_ORDER;
		u32 leaf_limit = ba_min((leaf + 1) << BA_LEAF_ORDER, limit);
		u64 merit = 0;

		do {
			merit = higher(merit, merit_of(&scan));
			ba_scan_advance(planner, &scan);
		} while (ba_scan_find(planner, &scan, request, leaf_limit));
		unrate(window, index, leaf);
		rate(window, leaf, merit);
		index = leaf + 1;
	}
	unrate(window, index, end);
	*from = scan;
}

/* A leaf before which no run starts that reaches leaf @index. It looks no lower than @floor. */
static u32 reach_back(struct window *window, u32 index, u32 floor)
{
	const struct ba_mirror *mirror = &window->planner.mirror;
	u32 end = index << BA_LEAF_ORDER, live = 0, turns = 0;

	while (index > floor) {
		const struct ba_leaf *leaf;

		ba_plan_turn(&window->planner, &turns);
		index = ba_bitmap_prev(&mirror->occupied, index - 1);
		if (index == BA_NONE)
			return floor;
		leaf = &mirror->leaves[index];
		live += ba_leaf_live(leaf);
		if (leaf->fixed ||
		    (index << BA_LEAF_ORDER) + ba_ctz64(leaf->starts) + live + window->granules <=
			    end)
			break;
	}
	return ba_max(index, floor);
}

/* A leaf from which on no gap starts at a block that leaf @index has or had. */
static u32 reach_on(const struct ba_mirror *mirror, u32 index)
{
	u32 next = ba_min((index + 1) << BA_LEAF_ORDER, mirror->granules);

	return ba_last_leaf(ba_mirror_next(mirror, next).offset - 1) + 1;
}

/* Start a scan at the first gap that starts in leaf @index or later. */
static void scan_from(struct ba_planner *planner, struct ba_scan *scan, u32 index)
{
	u32 at = index ? ba_mirror_next(&planner->mirror, index << BA_LEAF_ORDER).offset : 0;

	if (index) {
		u32 end_before = ba_block_end(ba_mirror_prev(&planner->mirror, at));

		at = end_before >> BA_LEAF_ORDER >= index ? end_before : at;
	}
	ba_scan_restart(scan, ba_scan_gap(planner, scan, at));
}

static u64 lightest_remembered(struct window *window, u32 granules)
{
	struct ba_planner *planner = &window->planner;
	u32 leaves = window->first_leaf, done = 0, index;
	struct ba_scan scan = {};

	if (window->granules != granules) {
		window->granules = granules;
		scan_from(planner, &scan, 0);
		rate_leaves(window, &scan, 0, leaves);
		done = leaves;
	}
	while ((index = ba_bitmap_pop(&window->changed)) != BA_NONE) {
		u32 end = reach_on(&planner->mirror, index), start;

		ba_plan_turn(planner, &scan.turns);
		if (end <= done)
			continue;
		start = reach_back(window, index, done);
		if (!done || start > done)
			scan_from(planner, &scan, start);
		rate_leaves(window, &scan, start, end);
		done = end;
	}
	return window->best[1];
}

static u64 lightest(struct ba_planner *planner, struct ba_request request, bool aligned_stay)
{
	struct ba_scan scan = { .aligned_stay = aligned_stay };
	u64 merit = 0;

	if (!request.align_order && !aligned_stay)
		return lightest_remembered((struct window *)planner, request.granules);
	scan_from(planner, &scan, 0);
	while (ba_scan_find(planner, &scan, request, planner->mirror.granules)) {
		merit = higher(merit, merit_of(&scan));
		ba_scan_advance(planner, &scan);
	}
	return merit;
}

static u32 slide_from(struct ba_planner *planner, struct ba_request request, u32 start)
{
	return ba_sweep(planner, request,
			(struct ba_sweep){ .start = start, .stops_at_room = true });
}

static u32 window_make(struct ba_planner *planner, struct ba_request request)
{
	u64 hoped = lightest(planner, request, false), sure;
	u32 room;

	if (!hoped)
		return BA_NONE;
	room = slide_from(planner, request, start_of(hoped));
	if (room != BA_NONE && planner->plan.moved_granules <= live_of(hoped))
		return room;

	/* Aligned blocks left gaps behind them. A run that has none may do better. */
	sure = lightest(planner, request, true);
	if (room != BA_NONE && planner->plan.moved_granules <= live_of(sure))
		return room;
	return slide_from(planner, request, sure ? start_of(sure) : 0);
}

static const struct ba_defrag_ops window_ops = {
	.state_bytes = sizeof(struct window),
	.lay_out = window_lay_out,
	.leaf_changes = window_leaf_changes,
	.make = window_make,
};

const struct ba_defrag ba_window = {
	.name = "window",
	.family = BA_EXACT,
	.complete = true,
	.ops = &window_ops,
};
