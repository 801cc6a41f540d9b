/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Planning moves.
 *
 * A policy knows free space only, so whoever wants moves also keeps a map of the blocks. A planner
 * works on its own copy of that map and never touches the arena. So it needs none of the caller's
 * locks while it thinks, and dropping a plan changes nothing.
 *
 * Every caller carries a plan out in this order, so that all reach the same state:
 *
 *	while (!ba_planner_sync(planner, map)) ;
 *	plan = ba_plan_make(planner, granules, flags);
 *	while (ba_plan_next_claim(planner, &range))
 *		if (ba_take(arena, range)) ba_plan_claimed(planner, range); else give up;
 *	for each move: copy, update the map, ba_plan_moved(planner, move);
 *	ba_plan_grant(planner, arena), and add plan->room to the map;
 *	while (ba_plan_next_spare(planner, &range))
 *		ba_give(arena, range);
 *
 * To give up at any point, go to the last step.
 */
#ifndef BA_PLAN_H
#define BA_PLAN_H

#include "core.h"

struct ba_map;

size_t ba_map_bytes(u32 granules);
struct ba_map *ba_map_init(void *metadata, u32 granules);

/* The same for metadata that is all zero already, most of which then stays untouched. */
struct ba_map *ba_map_init_zeroed(void *metadata, u32 granules);

/* These take constant time, whatever the block's size. A move keeps a block's @align_order. */
void ba_map_add(struct ba_map *map, struct ba_range block, u32 align_order, bool movable);
void ba_map_remove(struct ba_map *map, struct ba_range block);
void ba_map_set_movable(struct ba_map *map, struct ba_range block, bool movable);

struct ba_defrag_ops;

/**
 * struct ba_defrag - a way to make room
 * @name: what users call it
 * @family: the policies that it suits
 * @complete: with every block movable and no alignment asked for, it serves any request no larger
 *	than the free memory
 * @ops: private to the core
 */
struct ba_defrag {
	const char *name;
	enum ba_family family;
	bool complete;
	const struct ba_defrag_ops *ops;
};

/* Every defragmenter, ending in NULL. "none" and "auto" are not among them. */
extern const struct ba_defrag *const ba_defrags[];

/*
 * Look up @name for @policy. "none" gives NULL, and "auto" the family's default, if it has one.
 * Returns 0, -ENOENT for an unknown name, or -EINVAL for one that does not suit.
 */
int ba_defrag_find(const char *name, const struct ba_policy *policy,
		   const struct ba_defrag **defrag);

/* The two ranges of a move may overlap. */
struct ba_move {
	u32 from;
	u32 to;
	u32 granules;
};

/**
 * struct ba_plan - how to make room for one request
 * @room: the new block
 * @moved_granules: the sum over @moves
 * @nr_moves: can be 0, when there is room that the policy's bounded search does not see
 * @moves: in the order of the copies; no block moves twice
 */
struct ba_plan {
	struct ba_range room;
	u32 moved_granules;
	u32 nr_moves;
	const struct ba_move *moves;
};

/**
 * struct ba_planner_config - what a planner is made from
 * @arena: the arena that it plans for; its @zeroed speaks of the planner's metadata
 * @defrag: one that suits the arena's policy
 * @max_blocks: the most blocks that the map will hold
 * @seed: for defragmenters that choose at random; 0 in every default
 * @abandon: optional. Any thread may set this flag to make a long ba_plan_make() return NULL
 */
struct ba_planner_config {
	struct ba_config arena;
	const struct ba_defrag *defrag;
	u32 max_blocks;
	u32 seed;
	const bool *abandon;
};

struct ba_planner;

size_t ba_planner_bytes(const struct ba_planner_config *config);

/* A planner starts with an empty map and follows that one map for life. */
struct ba_planner *ba_planner_init(void *metadata, const struct ba_planner_config *config);

/*
 * Copy a small, fixed amount of what changed in @map. Returns true once the copy is exact. The map
 * may change between calls, so a lock need be held for one call only.
 */
bool ba_planner_sync(struct ba_planner *planner, struct ba_map *map);

/*
 * Plan for a request as ba_alloc() takes it. NULL means no. It lasts until the next sync. In the
 * kernel this may sleep.
 */
const struct ba_plan *ba_plan_make(struct ba_planner *planner, u32 granules, u32 flags);

/* Whether the last ba_plan_make() gave up for &ba_planner_config.abandon, and did not refuse. */
bool ba_plan_abandoned(const struct ba_planner *planner);

/* The next range that the plan needs and saw free. Each costs ba_take() a logarithmic time. */
bool ba_plan_next_claim(struct ba_planner *planner, struct ba_range *range);
void ba_plan_claimed(struct ba_planner *planner, struct ba_range range);
void ba_plan_moved(struct ba_planner *planner, const struct ba_move *move);

/* Hand the room to the request, after the last move. Takes constant time. */
void ba_plan_grant(struct ba_planner *planner, struct ba_arena *arena);

/* The next range that was claimed or vacated, and that no block ended up in. */
bool ba_plan_next_spare(struct ba_planner *planner, struct ba_range *range);

/* Loop iterations since set-up, as ba_steps() counts them. */
u64 ba_planner_steps(const struct ba_planner *planner);

#endif
