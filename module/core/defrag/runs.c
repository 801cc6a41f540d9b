// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "runs.h"

/* How long to look for a lighter run, among many gaps. */
#define MOST_TURNS 1024

/* A free range. With @walled, a block that stays lies between it and the gap before. */
struct gap {
	u32 start;
	u32 end;
	bool walled;
};

struct search {
	struct ba_planner *planner;
	struct ba_request request;
	bool aligned_stay;
	struct ba_run best;
};

static inline u64 walls_in(const struct search *search, const struct ba_leaf *leaf)
{
	return leaf->fixed | (search->aligned_stay ? leaf->aligned : 0);
}

/*
 * The first gap from @at on, which is an edge of a block or of the arena. Past the last comes a
 * walled one of no size, at the arena's end.
 */
static ba_inline struct gap next_gap(const struct search *search, u32 at)
{
	const struct ba_mirror *mirror = &search->planner->mirror;
	u64 walls = 0;

	for (;;) {
		const struct ba_leaf *leaf = &mirror->leaves[at >> BA_LEAF_ORDER];
		u64 stays = walls_in(search, leaf) >> (at & 63);
		u64 unused = ~leaf->used >> (at & 63), starts;

		if (!ba_plan_turn(search->planner))
			return (struct gap){ mirror->granules, mirror->granules, true };
		walls |= stays & (unused - 1) & ~unused;
		if (!unused) {
			at = (at | 63) + 1 + leaf->overhang;
			continue;
		}
		at += ba_ctz64(unused);
		starts = leaf->starts >> (at & 63);
		if (starts)
			return (struct gap){ at, at + ba_ctz64(starts), walls };
		return (struct gap){ at, ba_mirror_next(mirror, at).offset,
				     walls || at == mirror->granules };
	}
}

/*
 * Find the shortest run that starts with each gap from the edge @from to before @limit, by moving
 * both of its ends upwards. Once there is a run, stop at turn @deadline.
 */
static void scan(struct search *search, u32 from, u32 limit, u64 deadline)
{
	const struct ba_mirror *mirror = &search->planner->mirror;
	/* The free granules that a run can leave out. */
	u32 spare = mirror->granules - mirror->live - search->request.granules;
	u32 align_mask = (1U << search->request.align_order) - 1;
	struct gap first = next_gap(search, from), last = first;
	u32 free_granules = first.end - first.start;

	while (first.start < limit &&
	       (search->planner->turns < deadline || search->best.live == BA_NONE)) {
		u32 live = last.end - first.start - free_granules;
		/* The blocks that slide leave all the free granules at the run's end. */
		u32 padding = (free_granules - last.end) & align_mask;

		if (live < search->best.live &&
		    free_granules < search->request.granules + padding) {
			last = next_gap(search, last.end);
			if (last.walled) {
				first = last;
				free_granules = 0;
			}
			free_granules += last.end - last.start;
			continue;
		}
		if (live < search->best.live)
			search->best = (struct ba_run){ first.start, live };
		if (first.end - first.start > spare)
			return;
		spare -= first.end - first.start;
		free_granules -= first.end - first.start;
		first = next_gap(search, first.end);
		if (!free_granules) {
			last = first;
			free_granules = first.end - first.start;
		}
	}
}

static void scan_near_largest_gaps(struct search *search, struct ba_gap_index *gaps)
{
	struct ba_planner *planner = search->planner;
	u32 granules = search->request.granules;
	struct ba_range gap = BA_NO_RANGE;
	u64 began = planner->turns;

	while (ba_plan_turn(planner) && (gap = ba_gaps_next_largest(gaps, gap)).granules) {
		u32 live = search->best.live == BA_NONE ? granules : search->best.live;
		u64 deadline = began + ba_turns_worth(live, MOST_TURNS);
		u32 from = ba_end(gap) - ba_min(ba_end(gap), granules + live);

		if (planner->turns >= deadline)
			return;
		scan(search, ba_mirror_edge(&planner->mirror, from), gap.offset + 1, deadline);
	}
}

/* A quick test. If it holds, no two of a leaf's @walls have @granules free between them. */
static inline bool is_cramped(const struct ba_leaf *leaf, u64 walls, u32 granules)
{
	u64 clear = ~walls;

	if (BA_LEAF_GRANULES - leaf->nr_used < granules)
		return true;
	for (u32 length = 1; 2 * length <= granules; length *= 2)
		clear &= clear >> length;
	return !clear;
}

/*
 * The start of the first stretch between blocks that stay with enough free for the request, or else
 * of the last. This takes a leaf at a time, where a scan takes a gap.
 */
static u32 first_roomy_stretch(const struct search *search)
{
	const struct ba_mirror *mirror = &search->planner->mirror;
	/* The stretch has enough free if it reaches @enough_at with no more blocks. */
	u32 granules = search->request.granules, start = 0, enough_at = granules;

	for (u32 index = 0; (index = ba_bitmap_next(&mirror->occupied, index)) != BA_NONE &&
			    ba_plan_turn(search->planner);
	     index++) {
		const struct ba_leaf *leaf = &mirror->leaves[index];
		u64 walls = walls_in(search, leaf), ahead = leaf->used;
		u32 base = index << BA_LEAF_ORDER;
		bool cramped;

		if (base >= enough_at)
			break;
		if (!walls) {
			enough_at += ba_leaf_live(leaf);
			continue;
		}
		cramped = is_cramped(leaf, walls, granules);
		for (; walls; walls &= walls - 1) {
			u32 wall = base + ba_ctz64(walls);

			ba_step(mirror);
			if (wall >= enough_at &&
			    wall - enough_at >= ba_popcount(ahead & (ba_bit(wall) - 1)))
				return start;
			if (cramped) {
				wall = base + ba_log2_64(walls);
				walls = 0;
			}
			ahead &= -ba_bit(wall);
			start = wall;
			enough_at = wall + granules;
		}
		enough_at += ba_popcount(ahead) + leaf->overhang;
	}
	return start;
}

struct ba_run ba_lightest_run(struct ba_gap_index *gaps, struct ba_request request, u32 live_below,
			      bool aligned_stay)
{
	struct search search = { gaps->planner, request, aligned_stay, { BA_NONE, live_below } };
	u32 end = gaps->planner->mirror.granules;

	if (ba_gaps_are_few(gaps)) {
		scan(&search, 0, end, ~0ULL);
		return search.best;
	}
	if (ba_gaps_refresh(gaps))
		scan_near_largest_gaps(&search, gaps);
	if (search.best.live == BA_NONE)
		scan(&search, first_roomy_stretch(&search), end, 0);
	return search.best;
}
