/* SPDX-License-Identifier: MIT */
/*
 * The core beside a plain model: an array that holds each granule's owner. Every call checks what
 * the core did against it, and aborts with the broken rule.
 */
#ifndef CORE_RIG_H
#define CORE_RIG_H

#include "core/plan.h"

#define RIG_FREE 0
#define RIG_CLAIMED (~0U)
#define RIG_NOWHERE (~0U)

struct rig_block {
	struct ba_range range;
	u32 align_order;
	bool movable;
	bool moved; /* by the plan at hand */
};

struct rig {
	struct ba_planner_config config;
	struct ba_stats stats;
	struct ba_arena *arena;
	struct ba_map *map;
	struct ba_planner *planner;

	u32 *owners; /* a block's index plus one, RIG_FREE or RIG_CLAIMED */
	struct rig_block *blocks;
	u32 nr_blocks;
	u32 free_granules;
	u32 nr_awkward; /* blocks that are fixed or aligned */
	u32 planned_granules; /* the last request that was planned for */
	bool flipped;

	u64 moved_blocks;
	u64 moved_granules;
	u64 dropped_plans;
};

#define rig_require(rig, rule) ((rule) ? (void)0 : rig_fail(rig, #rule, __FILE__, __LINE__))

_Noreturn void rig_fail(const struct rig *rig, const char *rule, const char *file, int line);

/* @config.stats says only whether to count. */
struct rig *rig_new(struct ba_config config, const struct ba_defrag *defrag, u32 seed);
struct rig *rig_named(const char *policy, const char *defrag, u32 granules);

/*
 * An arena drawn as text, a character a granule. '.' is free, a run of one letter is a block, and
 * capitals are fixed.
 */
struct rig *rig_drawn(const char *policy, const char *defrag, const char *picture);

/* Frees every block, and requires that all the memory is back. */
void rig_finish(struct rig *rig);

/* These return the block's offset or RIG_NOWHERE. A request makes a plan if it must. */
u32 rig_alloc(struct rig *rig, u32 granules, u32 flags, bool movable);
u32 rig_request(struct rig *rig, u32 granules, u32 flags, bool movable);

bool rig_take(struct rig *rig, struct ba_range range, u32 align_order, bool movable);
void rig_free(struct rig *rig, u32 offset);
void rig_set_movable(struct rig *rig, u32 offset, bool movable);

/* Take any range, and give it back in two pieces. */
void rig_borrow(struct rig *rig, struct ba_range range, u32 first_granules);

const struct ba_plan *rig_plan(struct rig *rig, u32 granules, u32 flags);

/* Make the first @stages of a plan's claims and moves, and give up. */
void rig_drop(struct rig *rig, const struct ba_plan *plan, u32 stages);

/* The core's own invariants, and its totals against the model's. */
void rig_verify(const struct rig *rig);

/* One operation, chosen by @dice. With @awkward, blocks may be fixed or aligned. */
void rig_play(struct rig *rig, u64 dice, bool awkward);

u64 rig_random(u64 *state);

/* The model. */
bool rig_is_free(const struct rig *rig, struct ba_range range);
void rig_check_placement(const struct rig *rig, u32 granules, u32 flags, struct ba_range got);
void rig_check_plan(const struct rig *rig, u32 granules, const struct ba_plan *plan);
void rig_check_totals(const struct rig *rig);

#endif
