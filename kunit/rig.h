/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BA_RIG_H
#define BA_RIG_H

#include <kunit/test.h>

#include "adversary.h"
#include "core/plan.h"

/**
 * struct rig - the core under test, beside a plain model that checks each block that it gives
 * @victim: for adversaries
 * @test: the running case
 * @arena: the free space
 * @map: the blocks, all movable; NULL until rig_add_greedy()
 * @planner: makes room when a request finds none; NULL until rig_add_greedy()
 * @config: what @arena was made from
 * @stats: the counters of @arena
 * @used: a bit for each granule
 */
struct rig {
	struct victim victim;
	struct kunit *test;
	struct ba_arena *arena;
	struct ba_map *map;
	struct ba_planner *planner;
	struct ba_config config;
	struct ba_stats stats;
	unsigned long *used;
};

/* M and n, as the parameter of a case. */
struct workload {
	u32 max_live;
	u32 max_block;
};

void workload_describe(const struct workload *workload, char *description);

/* A suite's init: prints the seed. */
int rig_announce_seed(struct kunit *test);

/* Zeroed memory that lasts until the case ends. */
void *rig_zalloc(struct kunit *test, size_t bytes);

struct rig *rig_create(struct kunit *test, const char *policy, u32 granules);
void rig_add_greedy(struct rig *rig);

/* Put a block where the scenario wants it. Returns false if that place is not free. */
bool rig_place(struct rig *rig, u32 offset, u32 granules);

/* Plan for a request that finds no room, carry the plan out, and return it. */
const struct ba_plan *rig_make_room(struct rig *rig, u32 granules);

#endif
