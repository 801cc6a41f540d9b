// SPDX-License-Identifier: MIT
/* Plans in crowded arenas: how light they are, what they cost, and abandoning them. */
#include "core_rig.h"
#include "kselftest_harness.h"

#define GIB_OF_PAGES (1U << 18)

static u32 roll(u64 *dice, u32 sides)
{
	return (rig_random(dice) >> 16) % sides;
}

/* Blocks of up to 2^@most_order, with a gap after one in @gap_odds. One in @fixed_odds is fixed. */
static void crowd(struct rig *rig, u64 *dice, u32 most_order, u32 gap_odds, u32 fixed_odds)
{
	u32 end = rig->config.arena.granules;

	for (u32 at = 0, granules; at < end; at += granules + !roll(dice, gap_odds)) {
		granules = 1U << roll(dice, most_order + 1);
		while (at + granules > end ||
		       (rig->config.arena.policy->family == BA_BUDDY && at % granules))
			granules /= 2;
		rig_require(rig, rig_take(rig, (struct ba_range){ at, granules }, 0,
					  !fixed_odds || roll(dice, fixed_odds)));
	}
}

/* The least live memory in any span of @granules that has no fixed block. */
static u32 lightest_span(const struct rig *rig, u32 granules)
{
	u32 least = RIG_NOWHERE;

	for (u32 start = 0; start + granules <= rig->config.arena.granules; start++) {
		u32 live = 0, fixed = 0;

		for (const u32 *owner = &rig->owners[start]; owner < &rig->owners[start + granules];
		     owner++) {
			live += *owner != RIG_FREE;
			fixed += *owner != RIG_FREE && !rig->blocks[*owner - 1].movable;
		}
		if (!fixed && live < least)
			least = live;
	}
	return least;
}

/* Any gap holds such a block, and every plan empties some span. */
TEST(among_single_granules_window_makes_the_best_plan)
{
	u32 plans = 0;

	for (u64 seed = 0, dice = 1; seed < 400; seed++) {
		struct rig *rig = rig_named("tree-first-fit", "window", 8 + seed % 25);
		u32 granules = 2 + roll(&dice, 4);
		const struct ba_plan *plan;

		crowd(rig, &dice, 0, 2, seed % 2 * 6);
		plan = rig_plan(rig, granules, 0);
		plans += !!plan;
		if (granules <= rig->free_granules)
			ASSERT_EQ(plan ? plan->moved_granules : RIG_NOWHERE,
				  lightest_span(rig, granules));
		rig_finish(rig);
	}
	EXPECT_GT(plans, 200);
}

/* The rig requires a plan wherever sliding has one, and checks each move. */
TEST(among_many_gaps_window_serves_whatever_sliding_would)
{
	u32 served = 0, refused = 0;

	for (u64 seed = 0, dice = 1; seed < 24; seed++) {
		struct rig *rig = rig_named("tree-first-fit", "window", 16000 + seed);
		u32 fixed_odds = seed % 4 ? 2U << seed % 6 : 0;

		crowd(rig, &dice, 1 + seed % 2, 2, fixed_odds);
		ASSERT_GT(rig->stats.free_chunks, 1024);
		for (u32 granules = 2; granules < 400; granules += 1 + granules / 3) {
			bool found = rig_request(rig, granules, 0, true) != RIG_NOWHERE;

			served += found;
			refused += !found;
		}
		rig_finish(rig);
	}
	EXPECT_GT(served, 100);
	EXPECT_GT(refused, 100);
}

/*
 * Fixed pairs and single gaps take turns, but for one run of @granules gaps. No gap holds a pair.
 */
static void hide_run(struct rig *rig, u32 first_pair, u32 granules)
{
	for (u32 pair = 0; 3 * pair + 2 <= rig->config.arena.granules; pair++)
		rig_require(rig, rig_take(rig, (struct ba_range){ 3 * pair, 2 }, 0,
					  pair > first_pair && pair < first_pair + granules));
}

TEST(window_finds_the_only_run_far_from_where_it_looks_first)
{
	for (u32 granules = 2; granules < 70; granules += 1 + granules / 4) {
		for (u32 first_pair = 1900; first_pair < 1964; first_pair += 7) {
			struct rig *rig = rig_named("tree-first-fit", "window", 6399);

			hide_run(rig, first_pair, granules);
			EXPECT_EQ(rig_request(rig, granules + 1, 0, true), RIG_NOWHERE);
			EXPECT_EQ(rig_request(rig, granules, 0, true),
				  3 * first_pair + 2 * granules);
			rig_finish(rig);
		}
	}
}

TEST(a_first_plan_costs_a_few_steps_a_leaf_however_many_blocks_it_has)
{
	static const char *const policies[] = { "address-ordered", "tree-first-fit" };
	const u32 granules = 1U << 16, leaves = granules / 64;

	for (u32 i = 0; i < ARRAY_SIZE(policies); i++) {
		struct rig *rig = rig_named(policies[i], "auto", granules);
		u64 dice = 1;

		crowd(rig, &dice, 2, 2, 0);
		ASSERT_NE(rig_plan(rig, 64, 0), NULL);
		EXPECT_LT(ba_planner_steps(rig->planner), 10 * leaves);
		rig_finish(rig);
	}
}

static struct ba_planner *new_planner(const struct rig *rig, const bool *abandon)
{
	struct ba_planner_config config = rig->config;
	void *metadata = malloc(ba_planner_bytes(&config));

	rig_require(rig, metadata);
	config.abandon = abandon;
	return ba_planner_init(metadata, &config);
}

static bool same_plans(const struct ba_plan *a, const struct ba_plan *b)
{
	if (!a || !b)
		return a == b;
	return a->room.offset == b->room.offset && a->nr_moves == b->nr_moves &&
	       !memcmp(a->moves, b->moves, a->nr_moves * sizeof(*a->moves));
}

/*
 * The flag is read after a fixed amount of work, so arenas of many sizes have it read at every
 * stage of a plan. Returns whether this plan was long enough.
 */
static bool abandon_once(const char *policy, const char *defrag, u32 granules)
{
	struct rig *rig = rig_named(policy, defrag, granules),
		   *twin = rig_named(policy, defrag, granules);
	u32 flags = granules % 5 ? 0 : BA_ALIGN(granules % 11), request;
	bool abandon = true, abandoned;
	u64 dice = granules, steps;
	const struct ba_plan *plan;

	free(rig->planner);
	rig->planner = new_planner(rig, &abandon);
	crowd(rig, &dice, granules % 4, 3, granules % 3 ? 0 : 200);
	dice = granules;
	crowd(twin, &dice, granules % 4, 3, granules % 3 ? 0 : 200);
	request = 1 + rig->free_granules / 2;

	while (!ba_planner_sync(rig->planner, rig->map))
		;
	steps = ba_planner_steps(rig->planner);
	plan = ba_plan_make(rig->planner, request, flags);
	abandon = false;
	abandoned = ba_plan_abandoned(rig->planner);
	rig_require(rig, !abandoned || !plan);
	rig_require(rig, ba_planner_steps(rig->planner) - steps < 10000);

	rig_require(rig, same_plans(rig_plan(rig, request, flags), rig_plan(twin, request, flags)));
	rig_require(rig, !ba_plan_abandoned(rig->planner));
	rig_finish(rig);
	rig_finish(twin);
	return abandoned;
}

TEST(an_abandoned_plan_ends_soon_and_leaves_no_trace)
{
	for (const struct ba_defrag *const *defrag = ba_defrags; *defrag; defrag++) {
		const char *policy = (*defrag)->family == BA_BUDDY ? "best-fit" : "tree-first-fit";
		u32 abandoned = 0;

		for (u32 granules = 301; granules < 8000; granules += 1 + granules / 12)
			abandoned += abandon_once(policy, (*defrag)->name, granules);
		EXPECT_GT(abandoned, 5);
		EXPECT_TRUE(abandon_once(policy, (*defrag)->name, 40000));
	}
}

/* In ten-thousandths of an arena of 1 GiB. */
static u64 metadata_share(const char *policy)
{
	struct ba_planner_config config = {
		.arena = { .policy = ba_policy_find(policy), .granules = GIB_OF_PAGES },
		.max_blocks = GIB_OF_PAGES,
	};
	u64 bytes = ba_arena_bytes(&config.arena) + ba_map_bytes(GIB_OF_PAGES);

	if (ba_defrag_find("auto", config.arena.policy, &config.defrag))
		abort();
	return (bytes + ba_planner_bytes(&config)) * 10000 >> 30;
}

TEST(metadata_is_a_small_share_of_the_arena)
{
	EXPECT_LT(metadata_share("address-ordered"), 40);
	EXPECT_LT(metadata_share("tree-first-fit"), 75);
}

TEST_HARNESS_MAIN
