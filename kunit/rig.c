// SPDX-License-Identifier: GPL-2.0-only
/* What the suites share. */
#include <linux/bitmap.h>
#include <linux/module.h>
#include <linux/sched.h>
#include <linux/slab.h>

#include "core/bounds.h"
#include "rig.h"
#include "work.h"

/* What a call does outside its loops is worth about this many steps. */
#define UNCOUNTED_STEPS 4

#define DEFAULT_SEED 2005

static unsigned int seed = DEFAULT_SEED;
module_param(seed, uint, 0444);
MODULE_PARM_DESC(seed, "Seed of the generated scenarios");

int rig_announce_seed(struct kunit *test)
{
	kunit_info(test, "seed=%u\n", seed);
	return 0;
}

bool rig_has_default_seed(void)
{
	return seed == DEFAULT_SEED;
}

void workload_describe(const struct workload *workload, char *description)
{
	snprintf(description, KUNIT_PARAM_DESC_SIZE, "M=%u n=%u m=%u", workload->max_live,
		 workload->max_block, workload->min_block ?: 1);
}

u32 workload_bound(const struct workload *workload)
{
	if (!workload->min_block)
		return ba_guaranteed_granules(workload->max_live, workload->max_block);
	return ba_guaranteed_granules_from(workload->max_live, workload->min_block,
					   workload->max_block);
}

static void free_memory(void *memory)
{
	kvfree(memory);
}

void *rig_zalloc(struct kunit *test, size_t bytes)
{
	void *memory = kvzalloc(bytes, GFP_KERNEL);

	KUNIT_ASSERT_NOT_NULL(test, memory);
	KUNIT_ASSERT_EQ(test, kunit_add_action_or_reset(test, free_memory, memory), 0);
	return memory;
}

/* The core must not count on cleared metadata. */
static void *dirty_metadata(struct kunit *test, size_t bytes)
{
	KUNIT_ASSERT_GT(test, bytes, 0);
	return memset(rig_zalloc(test, bytes), 0xa5, bytes);
}

static void enter(struct rig *rig, struct ba_range block)
{
	u32 end = block.offset + block.granules;
	bool aligned =
		rig->config.policy->family != BA_BUDDY || IS_ALIGNED(block.offset, block.granules);

	RIG_ASSERT(rig->test,
		   aligned && end <= rig->config.granules &&
			   find_next_bit(rig->used, end, block.offset) == end,
		   "%s put %u granules at %u", rig->config.policy->name, block.granules,
		   block.offset);
	bitmap_set(rig->used, block.offset, block.granules);
	if (rig->map)
		ba_map_add(rig->map, block, 0, true);
}

static void leave(struct rig *rig, struct ba_range block)
{
	bitmap_clear(rig->used, block.offset, block.granules);
	if (rig->map)
		ba_map_remove(rig->map, block);
}

static struct cost cost_so_far(const struct ba_arena *arena)
{
	return (struct cost){ ba_steps(arena), work_so_far() };
}

static void note_call(struct rig *rig, const struct ba_arena *arena, struct cost before)
{
	struct cost now = cost_so_far(arena);
	u32 steps = now.steps - before.steps, work = now.work - before.work;

	rig->most.steps = max_t(u64, rig->most.steps, steps);
	rig->most.work = max_t(u64, rig->most.work, work);
	rig->most_work_a_step = max(rig->most_work_a_step, work / (steps + UNCOUNTED_STEPS));
}

static void inspect(struct rig *rig)
{
	if (rig->inspect)
		rig->inspect(rig);
}

struct ba_range rig_core_alloc(struct rig *rig, u32 granules, u32 flags)
{
	struct ba_range got[NR_PATHS];

	for (u32 path = 0; path < NR_PATHS; path++) {
		struct cost before = cost_so_far(rig->arenas[path]);

		got[path] = ba_alloc(rig->arenas[path], granules, flags);
		note_call(rig, rig->arenas[path], before);
	}
	RIG_ASSERT(rig->test,
		   got[COUNTED].offset == got[UNCOUNTED].offset &&
			   got[COUNTED].granules == got[UNCOUNTED].granules,
		   "a request for %u got %u at %u with counters, and %u at %u without", granules,
		   got[COUNTED].granules, got[COUNTED].offset, got[UNCOUNTED].granules,
		   got[UNCOUNTED].offset);
	inspect(rig);
	return got[COUNTED];
}

static void release(struct rig *rig, struct ba_range range,
		    void (*call)(struct ba_arena *arena, struct ba_range range))
{
	for (u32 path = 0; path < NR_PATHS; path++) {
		struct ba_arena *arena = rig->arenas[path];
		u32 expected = ba_free_granules(arena) + range.granules;
		struct cost before = cost_so_far(arena);

		call(arena, range);
		note_call(rig, arena, before);
		RIG_ASSERT(rig->test, ba_free_granules(arena) == expected,
			   "%u granules at %u did not come free %s counters", range.granules,
			   range.offset, path == COUNTED ? "with" : "without");
	}
	inspect(rig);
}

void rig_core_free(struct rig *rig, struct ba_range block)
{
	release(rig, block, ba_free);
}

void rig_core_give(struct rig *rig, struct ba_range range)
{
	release(rig, range, ba_give);
}

bool rig_core_take(struct rig *rig, struct ba_range range)
{
	bool taken[NR_PATHS];

	for (u32 path = 0; path < NR_PATHS; path++) {
		struct cost before = cost_so_far(rig->arenas[path]);

		taken[path] = ba_take(rig->arenas[path], range);
		note_call(rig, rig->arenas[path], before);
	}
	RIG_ASSERT(rig->test, taken[COUNTED] == taken[UNCOUNTED],
		   "%u granules at %u are free on one path only", range.granules, range.offset);
	return taken[COUNTED];
}

bool rig_core_check(const struct rig *rig)
{
	return ba_check(rig->arenas[COUNTED]) && ba_check(rig->arenas[UNCOUNTED]);
}

static struct ba_range rig_alloc(struct victim *victim, u32 granules, u32 flags)
{
	struct rig *rig = container_of(victim, struct rig, victim);
	struct ba_range block = rig_core_alloc(rig, granules, flags);

	if (block.granules)
		enter(rig, block);
	return block;
}

static void rig_free(struct victim *victim, struct ba_range block)
{
	struct rig *rig = container_of(victim, struct rig, victim);

	leave(rig, block);
	rig_core_free(rig, block);
}

static struct ba_arena *make_arena(struct kunit *test, struct ba_config config)
{
	return ba_arena_init(dirty_metadata(test, ba_arena_bytes(&config)), &config);
}

struct rig *rig_create_two_ended(struct kunit *test, const char *policy, u32 granules,
				 u32 high_below)
{
	struct rig *rig = rig_zalloc(test, sizeof(*rig));

	cond_resched();
	rig->test = test;
	rig->config = (struct ba_config){
		.policy = ba_policy_find(policy),
		.granules = granules,
		.high_below = high_below,
	};
	KUNIT_ASSERT_NOT_NULL_MSG(test, rig->config.policy, "no policy %s", policy);
	rig->arenas[UNCOUNTED] = make_arena(test, rig->config);
	rig->config.stats = &rig->stats;
	rig->arenas[COUNTED] = make_arena(test, rig->config);
	rig->used = rig_zalloc(test, bitmap_size(granules));
	rig->victim = (struct victim){
		.alloc = rig_alloc,
		.free = rig_free,
		.granules_at = rig_zalloc(test, array_size(granules, sizeof(u32))),
		.granules = granules,
		.random = seed,
	};
	return rig;
}

struct rig *rig_create(struct kunit *test, const char *policy, u32 granules)
{
	return rig_create_two_ended(test, policy, granules, 0);
}

void rig_add_greedy(struct rig *rig)
{
	u32 granules = rig->config.granules;
	struct ba_planner_config config = { .arena = rig->config, .max_blocks = granules };
	struct kunit *test = rig->test;

	KUNIT_ASSERT_EQ(test, rig->victim.live, 0);
	KUNIT_ASSERT_EQ(test, ba_defrag_find("greedy", rig->config.policy, &config.defrag), 0);
	rig->map = ba_map_init(dirty_metadata(test, ba_map_bytes(granules)), granules);
	rig->planner = ba_planner_init(dirty_metadata(test, ba_planner_bytes(&config)), &config);
}

bool rig_place(struct rig *rig, u32 offset, u32 granules)
{
	struct ba_range block = { offset, granules };

	if (find_next_bit(rig->used, offset + granules, offset) < offset + granules)
		return false;
	RIG_ASSERT(rig->test, rig_core_take(rig, block), "%u granules at %u are not free", granules,
		   offset);
	enter(rig, block);
	victim_record(&rig->victim, block);
	return true;
}

static void carry_out_move(struct rig *rig, const struct ba_move *move)
{
	struct ba_range to = { move->to, move->granules };

	KUNIT_ASSERT_EQ(rig->test, rig->victim.granules_at[move->from], move->granules);
	leave(rig, (struct ba_range){ move->from, move->granules });
	rig->victim.granules_at[move->from] = 0;
	rig->victim.live -= move->granules;
	enter(rig, to);
	victim_record(&rig->victim, to);
	ba_plan_moved(rig->planner, move);
}

const struct ba_plan *rig_make_room(struct rig *rig, u32 granules)
{
	struct kunit *test = rig->test;
	const struct ba_plan *plan;
	struct ba_range range;
	u32 moved_granules = 0;

	KUNIT_ASSERT_LT(test, ba_largest_free(rig->arenas[COUNTED]), granules);
	while (!ba_planner_sync(rig->planner, rig->map))
		;
	plan = ba_plan_make(rig->planner, granules, 0);
	KUNIT_ASSERT_NOT_NULL_MSG(test, plan, "no plan for %u granules with %u free", granules,
				  ba_free_granules(rig->arenas[COUNTED]));
	KUNIT_ASSERT_GT_MSG(test, plan->nr_moves, 0, "nothing moved");

	while (ba_plan_next_claim(rig->planner, &range)) {
		KUNIT_ASSERT_TRUE(test, rig_core_take(rig, range));
		ba_plan_claimed(rig->planner, range);
	}
	for (u32 i = 0; i < plan->nr_moves; i++) {
		carry_out_move(rig, &plan->moves[i]);
		moved_granules += plan->moves[i].granules;
	}
	ba_plan_grant(rig->planner, rig->arenas[COUNTED]);
	enter(rig, plan->room);
	victim_record(&rig->victim, plan->room);
	while (ba_plan_next_spare(rig->planner, &range))
		rig_core_give(rig, range);

	KUNIT_ASSERT_EQ(test, plan->room.granules, granules);
	KUNIT_ASSERT_EQ(test, plan->moved_granules, moved_granules);
	KUNIT_ASSERT_EQ(test, ba_free_granules(rig->arenas[COUNTED]),
			rig->config.granules - rig->victim.live);
	return plan;
}

MODULE_DESCRIPTION("KUnit tests of the buddy arena's storage and time bounds");
MODULE_LICENSE("GPL");
