/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What a defragmenter implements. Adding one takes a file, and a line in list.h. */
#ifndef BA_DEFRAG_H
#define BA_DEFRAG_H

#include "map.h"

#define BA_DEFRAG(name) extern const struct ba_defrag ba_##name;
#include "list.h"
#undef BA_DEFRAG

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
 * @moves: what @plan points to
 * @max_blocks: the length of @moves
 * @seed: changes with each grant, so that a dropped plan leaves no trace
 * @abandon: the caller's flag, or NULL
 * @abandoned: it was seen set while the latest plan was made
 * @flipped: follows the arena's
 * @flips: granting @plan makes the arena's ends change places
 * @claim: what is left of the destination that is being claimed
 * @next_claim: the move whose destination comes next; the room comes after the last
 * @steps: for ba_planner_steps()
 * @held: where the ranges that were claimed or vacated begin and end
 */
struct ba_planner {
	const struct ba_defrag *defrag;
	struct ba_mirror mirror;
	struct ba_plan plan;
	struct ba_move *moves;
	u32 max_blocks;
	u32 seed;
	const bool *abandon;
	bool abandoned;
	bool flipped;
	bool flips;
	struct ba_range claim;
	u32 next_claim;
	u64 steps[1];
	struct ba_bitmap held;
};

/**
 * struct ba_defrag_ops - a defragmenter's operations
 * @state_bytes: of the structure that starts with the planner, which is zeroed
 * @lay_out: optional; carve more arrays. @planner is NULL while measuring
 * @leaf_changes: optional; the mirror is about to take @leaf as its leaf @index
 * @make: add moves to an empty plan, and return the offset of the room or BA_NONE
 */
struct ba_defrag_ops {
	size_t state_bytes;
	void (*lay_out)(struct ba_planner *planner, struct ba_layout *layout,
			const struct ba_planner_config *config);
	void (*leaf_changes)(struct ba_planner *planner, u32 index, const struct ba_leaf *leaf);
	u32 (*make)(struct ba_planner *planner, struct ba_request request);
};

/* One turn of a loop that may be long. */
static ba_inline void ba_plan_turn(struct ba_planner *planner, u32 *turns)
{
	ba_step(planner);
	if (!(++*turns & 1023))
		ba_relax();
}

static inline void ba_plan_clear(struct ba_planner *planner)
{
	planner->plan.nr_moves = 0;
	planner->plan.moved_granules = 0;
}

/* No block moves twice, so there is always room for this. */
static inline void ba_plan_add(struct ba_planner *planner, u32 from, u32 to, u32 granules)
{
	planner->moves[planner->plan.nr_moves++] = (struct ba_move){ from, to, granules };
	planner->plan.moved_granules += granules;
}

#endif
