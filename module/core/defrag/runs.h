/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Runs of neighbouring blocks whose gaps hold a request. A scan finds the shortest run that starts
 * with each gap in turn, by moving both of its ends upwards.
 */
#ifndef BA_RUNS_H
#define BA_RUNS_H

#include "defrag.h"

/* A free range. With @walled, a block that stays lies between it and the gap before. */
struct ba_gap {
	u32 start;
	u32 end;
	bool walled;
};

/**
 * struct ba_scan - a run
 * @first: its first gap; past the last comes a walled one of no size, at the arena's end
 * @last: its last gap
 * @free_granules: in those two and all between
 * @aligned_stay: a block that has an alignment ends a run as a fixed one does
 * @turns: for ba_plan_turn()
 */
struct ba_scan {
	struct ba_gap first;
	struct ba_gap last;
	u32 free_granules;
	bool aligned_stay;
	u32 turns;
};

/* The first gap from @at on, which is an edge of a block or of the arena. */
static ba_inline struct ba_gap ba_scan_gap(struct ba_planner *planner, struct ba_scan *scan, u32 at)
{
	const struct ba_mirror *mirror = &planner->mirror;
	u64 walls = 0;

	for (;;) {
		const struct ba_leaf *leaf = &mirror->leaves[at >> BA_LEAF_ORDER];
		u64 stays = (leaf->fixed | (scan->aligned_stay ? leaf->aligned : 0)) >> (at & 63);
		u64 unused = ~leaf->used >> (at & 63), starts;

		ba_plan_turn(planner, &scan->turns);
		walls |= stays & (unused - 1) & ~unused;
		if (!unused) {
			at = (at | 63) + 1 + leaf->overhang;
			continue;
		}
		at += ba_ctz64(unused);
		starts = leaf->starts >> (at & 63);
		if (starts)
			return (struct ba_gap){ at, at + ba_ctz64(starts), walls };
		return (struct ba_gap){ at, ba_mirror_next(mirror, at).offset,
					walls || at == mirror->granules };
	}
}

static ba_inline void ba_scan_restart(struct ba_scan *scan, struct ba_gap gap)
{
	scan->first = gap;
	scan->last = gap;
	scan->free_granules = gap.end - gap.start;
}

/*
 * Move on to the next run that holds @request and starts before @limit, if there is one. The blocks
 * that slide leave all of its free granules at its end.
 */
static ba_inline bool ba_scan_find(struct ba_planner *planner, struct ba_scan *scan,
				   struct ba_request request, u32 limit)
{
	while (scan->first.start < limit) {
		u32 padding =
			(scan->free_granules - scan->last.end) & ((1U << request.align_order) - 1);

		if (scan->free_granules >= request.granules + padding)
			return true;
		scan->last = ba_scan_gap(planner, scan, scan->last.end);
		if (scan->last.walled)
			ba_scan_restart(scan, scan->last);
		else
			scan->free_granules += scan->last.end - scan->last.start;
	}
	return false;
}

static ba_inline u32 ba_scan_live(const struct ba_scan *scan)
{
	return scan->last.end - scan->first.start - scan->free_granules;
}

/* Drop the run's first gap. */
static ba_inline void ba_scan_advance(struct ba_planner *planner, struct ba_scan *scan)
{
	scan->free_granules -= scan->first.end - scan->first.start;
	scan->first = ba_scan_gap(planner, scan, scan->first.end);
	if (!scan->free_granules)
		ba_scan_restart(scan, scan->first);
}

#endif
