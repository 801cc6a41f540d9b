/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What a defragmenter implements. Adding one takes a file, and a line in list.h. */
#ifndef BA_DEFRAG_H
#define BA_DEFRAG_H

#include "mirror.h"

/* Declare each defragmenter. The last name only ends the declaration. */
/* clang-format off */
#define BA_DEFRAG(name) ba_##name,
extern const struct ba_defrag
#include "list.h"
	ba_no_defrag;
#undef BA_DEFRAG
/* clang-format on */

/* A request, rounded. For a buddy policy @align_order is at least the block's order. */
struct ba_request {
	u32 granules;
	u32 align_order;
};

/**
 * struct ba_planner - the first member of every defragmenter's state
 * @defrag: the one in use
 * @mirror: the blocks, as of the last sync
 * @plan: the latest
 * @moves: what @plan points into
 * @max_moves: the length of @moves
 * @seed: changes with each grant, so that a dropped plan leaves no trace
 * @abandon: the caller's flag, or NULL
 * @abandoned: it was seen set while the latest plan was made
 * @turns: of ba_plan_turn(), for the latest plan
 * @pause_at: the turn at which to let other threads run
 * @flipped: follows the arena's
 * @flips: granting @plan makes the arena's ends change places
 * @claim_at: how far the destination at hand has been claimed
 * @claim_end: its end
 * @next_claim: the move whose destination comes next; the room comes after the last
 * @steps: for ba_planner_steps()
 * @held: where the ranges that were claimed or vacated begin and end
 */
struct ba_planner {
	const struct ba_defrag *defrag;
	struct ba_mirror mirror;
	struct ba_plan plan;
	struct ba_move *moves;
	u32 max_moves;
	u32 seed;
	const bool *abandon;
	bool abandoned;
	u64 turns;
	u64 pause_at;
	bool flipped;
	bool flips;
	u32 claim_at;
	u32 claim_end;
	u32 next_claim;
	u64 steps[1];
	struct ba_bitmap held;
};

/**
 * struct ba_defrag_ops - a defragmenter's operations
 * @state_bytes: of the structure that starts with the planner, which is zeroed
 * @evicts_only: each move uses up a free granule, so at most half of the arena's blocks move
 * @lay_out: optional; carve more arrays. @planner is NULL while measuring
 * @make: add moves to an empty plan, and return the offset of the room or BA_NONE
 */
struct ba_defrag_ops {
	size_t state_bytes;
	bool evicts_only;
	void (*lay_out)(struct ba_planner *planner, struct ba_layout *layout,
			const struct ba_planner_config *config);
	u32 (*make)(struct ba_planner *planner, struct ba_request request);
};

bool ba_plan_pause(struct ba_planner *planner);

/*
 * One turn of a loop that may be long. Once the plan is abandoned this returns false, and whatever
 * the defragmenter then returns is ignored. It must still undo its changes to the mirror.
 */
static inline bool ba_plan_turn(struct ba_planner *planner)
{
	ba_step(planner);
	return ba_likely(++planner->turns < planner->pause_at) || ba_plan_pause(planner);
}

/*
 * The turns, up to @most, that a search may take in the hope of not copying @granules. Copying a
 * page takes as many instructions as about five turns.
 */
static inline u32 ba_turns_worth(u32 granules, u32 most)
{
	return 2 * ba_min(granules, most / 2);
}

static inline void ba_plan_clear(struct ba_planner *planner)
{
	planner->plan.moves = planner->moves;
	planner->plan.nr_moves = 0;
	planner->plan.moved_granules = 0;
}

/* No block moves twice, so there is always room for this. */
static inline void ba_plan_add(struct ba_planner *planner, u32 from, u32 to, u32 granules)
{
	ba_assert(planner->plan.nr_moves < planner->max_moves && from != to);
	planner->moves[planner->plan.nr_moves++] = (struct ba_move){ from, to, granules };
	planner->plan.moved_granules += granules;
}

#endif
