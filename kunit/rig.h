/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BA_RIG_H
#define BA_RIG_H

#include <kunit/test.h>

#include "adversary.h"
#include "core/plan.h"

/* For inner loops, where an assertion that passes would cost more than the call that it checks. */
#define RIG_ASSERT(test, condition, ...)                                 \
	do {                                                             \
		if (unlikely(!(condition)))                              \
			KUNIT_ASSERT_TRUE_MSG(test, false, __VA_ARGS__); \
	} while (0)

/* The device keeps counters and a contract does not, so the core has a path for each. */
enum core_path {
	COUNTED,
	UNCOUNTED,
	NR_PATHS
};

/* Steps are what the core says that it did; work is what the compiler saw, as in work.h. */
struct cost {
	u64 steps;
	u64 work;
};

/**
 * struct rig - the core under test, beside a plain model that checks each block that it gives
 * @victim: for adversaries
 * @test: the running case
 * @arenas: the free space, once for each path. Both get every call, and must agree
 * @map: the blocks, all movable; NULL until rig_add_greedy()
 * @planner: makes room when a request finds none; NULL until rig_add_greedy()
 * @config: what the counted arena was made from
 * @stats: its counters
 * @used: a bit for each granule
 * @most: what the costliest call took, since this was last cleared
 * @most_work_a_step: the highest ratio of the two in any call
 * @inspect: optional; called after each request and each free
 */
struct rig {
	struct victim victim;
	struct kunit *test;
	struct ba_arena *arenas[NR_PATHS];
	struct ba_map *map;
	struct ba_planner *planner;
	struct ba_config config;
	struct ba_stats stats;
	unsigned long *used;
	struct cost most;
	u32 most_work_a_step;
	void (*inspect)(struct rig *rig);
};

/* M, n and m, as the parameter of a case. Without m, there is no smallest block. */
struct workload {
	u32 max_live;
	u32 max_block;
	u32 min_block;
};

/* The arena of B1, or with a smallest block of B7. */
u32 workload_bound(const struct workload *workload);

void workload_describe(const struct workload *workload, char *description);

/* A suite's init: prints the seed. */
int rig_announce_seed(struct kunit *test);
bool rig_has_default_seed(void);

/* Zeroed memory that lasts until the case ends. */
void *rig_zalloc(struct kunit *test, size_t bytes);

struct rig *rig_create(struct kunit *test, const char *policy, u32 granules);
struct rig *rig_create_two_ended(struct kunit *test, const char *policy, u32 granules,
				 u32 high_below);
void rig_add_greedy(struct rig *rig);

/* The core's calls of the same names, on both paths. The model does not hear of them. */
struct ba_range rig_core_alloc(struct rig *rig, u32 granules, u32 flags);
void rig_core_free(struct rig *rig, struct ba_range block);
bool rig_core_take(struct rig *rig, struct ba_range range);
void rig_core_give(struct rig *rig, struct ba_range range);
bool rig_core_check(const struct rig *rig);

/* Put a block where the scenario wants it. Returns false if that place is not free. */
bool rig_place(struct rig *rig, u32 offset, u32 granules);

/* Plan for a request that finds no room, carry the plan out, and return it. */
const struct ba_plan *rig_make_room(struct rig *rig, u32 granules);

#endif
