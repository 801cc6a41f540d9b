// SPDX-License-Identifier: GPL-2.0-only
/* B3 to B6 of docs/bounds.md: how much greedy moves. Every plan is carried out and checked. */
#include "best_plan.h"
#include "layouts.h"
#include "plain_greedy.h"

#define CROWDED_ROUNDS 24
#define SPOILED_LAYOUTS 12
#define BRUTE_FORCE_LAYOUTS 60

static struct rig *rig_with_greedy(struct kunit *test, u32 granules)
{
	struct rig *rig = rig_create(test, "address-ordered", granules);

	rig_add_greedy(rig);
	return rig;
}

static u32 b3_granules(u32 request)
{
	return request / 2 * floor_order(request);
}

static const struct workload square_workloads[] = {
	{ 4, 2 }, { 16, 4 }, { 64, 8 }, { 256, 16 }, { 1024, 32 }, { 4096, 64 },
};

KUNIT_ARRAY_PARAM(square, square_workloads, workload_describe);

static void b3_one_request_forces_the_whole_cascade(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, load->max_live);
	const struct ba_plan *plan;

	lay_out_halves(rig, load);
	/* No plan does better. At the next size, brute force takes too long. */
	if (load->max_block <= 4)
		KUNIT_EXPECT_EQ(test, best_plan_granules(&rig->victim, load->max_block),
				b3_granules(load->max_block));

	plan = rig_make_room(rig, load->max_block);
	KUNIT_EXPECT_EQ(test, plan->moved_granules, b3_granules(load->max_block));
	KUNIT_EXPECT_EQ(test, plan->nr_moves, load->max_block - 1);
}

/* Fill the arena with random blocks, then free some until @wanted granules are free. */
static void crowd(struct victim *victim, u32 max_block, u32 wanted)
{
	while (victim->live < victim->granules)
		victim_request(victim, 1U << victim_random(victim, floor_order(max_block)), 0);
	while (victim->granules - victim->live < wanted)
		victim_release(victim, victim_random(victim, victim->granules));
}

static const struct workload crowded_workloads[] = {
	{ 16, 4 }, { 64, 16 }, { 100, 8 }, { 256, 64 }, { 699, 32 }, { 1024, 256 },
};

KUNIT_ARRAY_PARAM(crowded, crowded_workloads, workload_describe);

static void b3_greedy_moves_no_more_in_a_full_arena(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, load->max_live);
	u32 nr_plans = 0;

	for (u32 round = 0; round < CROWDED_ROUNDS; round++) {
		u32 request = 2U << victim_random(&rig->victim, floor_order(load->max_block));
		const struct ba_plan *plan;

		crowd(&rig->victim, request, request);
		if (ba_largest_free(rig->arenas[COUNTED]) >= request)
			continue;
		plan = rig_make_room(rig, request);
		KUNIT_EXPECT_LE(test, plan->moved_granules, b3_granules(request));
		KUNIT_EXPECT_LT(test, plan->nr_moves, request);
		victim_release(&rig->victim, plan->room.offset);
		nr_plans++;
	}
	KUNIT_EXPECT_GT_MSG(test, nr_plans, 0, "nothing moved");
}

static const struct workload roomy_workloads[] = {
	{ 16, 4 }, { 32, 8 }, { 64, 16 }, { 100, 16 }, { 256, 16 }, { 256, 64 }, { 1024, 256 },
};

KUNIT_ARRAY_PARAM(roomy, roomy_workloads, workload_describe);

static void lay_out(struct rig *rig, const struct workload *load, u32 layout)
{
	if (layout % 4 == 3 && load->max_block >= SMALLEST_TRAP)
		lay_out_trap(rig, load);
	else if (layout % 4 == 2)
		lay_out_evenly(rig, load);
	else
		lay_out_unevenly(rig, load);
	KUNIT_ASSERT_LE(rig->test, rig->victim.live + load->max_block, load->max_live);
}

/* What a plan took out of its room, as against what it moved to make way for that. */
static u32 moved_out(const struct ba_plan *plan)
{
	u32 granules = 0;

	for (u32 i = 0; i < plan->nr_moves; i++)
		if (round_down(plan->moves[i].from, plan->room.granules) == plan->room.offset)
			granules += plan->moves[i].granules;
	return granules;
}

static void b4_greedy_finds_a_chunk_that_is_less_than_half_live(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, 2 * load->max_live);
	u32 request = load->max_block, nr_choices = 0;

	for (u32 layout = 0; layout < SPOILED_LAYOUTS; layout++) {
		struct plain_plan plain;
		u32 live;

		lay_out(rig, load, layout);
		plain = plain_greedy(rig, request);
		live = moved_out(rig_make_room(rig, request));
		KUNIT_EXPECT_LT(test, 2 * live, request);
		KUNIT_EXPECT_EQ(test, live, plain.emptiest);
		nr_choices += 2 * plain.fullest >= request;
	}
	KUNIT_EXPECT_GT_MSG(test, nr_choices, 0, "any chunk would have done");
}

static void b5_greedy_moves_less_than_the_request(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, 2 * load->max_live);

	for (u32 layout = 0; layout < SPOILED_LAYOUTS; layout++) {
		struct plain_plan plain;
		u32 moved;

		lay_out(rig, load, layout);
		plain = plain_greedy(rig, load->max_block);
		moved = rig_make_room(rig, load->max_block)->moved_granules;
		KUNIT_EXPECT_LT(test, moved, load->max_block);
		/* Every plan empties some chunk, so this is B6 where brute force is out of reach. */
		KUNIT_EXPECT_LT(test, moved, 2 * plain.emptiest);
		KUNIT_EXPECT_EQ(test, moved, plain.moved_granules);
	}
}

/**
 * struct nested_case - how near the nested traps come to B5 and B6
 * @load: M and n
 * @moved: by greedy, which approaches n
 * @best: by the best plan, which approaches half of that
 */
struct nested_case {
	struct workload load;
	u32 moved;
	u32 best;
};

static const struct nested_case nested_cases[] = {
	{ { 128, 16 }, 8, 7 },
	{ { 2048, 64 }, 43, 31 },
	{ { 16384, 1024 }, 824, 480 },
};

static void describe_nested(const struct nested_case *nested_case, char *description)
{
	workload_describe(&nested_case->load, description);
}

KUNIT_ARRAY_PARAM(nested, nested_cases, describe_nested);

static void b5_b6_nested_traps_come_near_both_bounds(struct kunit *test)
{
	const struct nested_case *expected = test->param_value;
	const struct workload *load = &expected->load;
	struct rig *rig = rig_with_greedy(test, 2 * load->max_live);
	u32 request = load->max_block, best, moved;

	lay_out_nested_traps(rig, load);
	KUNIT_ASSERT_EQ(test, rig->victim.live + request, load->max_live);
	/* The last chunk is as empty as any, and its single granules fit anywhere. */
	best = plain_greedy(rig, request).emptiest;
	moved = rig_make_room(rig, request)->moved_granules;
	KUNIT_EXPECT_LT(test, moved, request);
	KUNIT_EXPECT_LT(test, moved, 2 * best);
	KUNIT_EXPECT_EQ(test, moved, expected->moved);
	KUNIT_EXPECT_EQ(test, best, expected->best);
}

static const struct workload tiny_workloads[] = {
	{ 8, 4 }, { 16, 4 }, { 16, 8 }, { 24, 8 }, { 32, 8 }, { 32, 16 },
};

KUNIT_ARRAY_PARAM(tiny, tiny_workloads, workload_describe);

static void b6_greedy_moves_less_than_twice_the_best_plan(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, 2 * load->max_live);
	u32 nr_beaten = 0;

	KUNIT_ASSERT_LE(test, rig->config.granules, BEST_PLAN_MAX_GRANULES);
	for (u32 layout = 0; layout < BRUTE_FORCE_LAYOUTS; layout++) {
		u32 best, moved;

		lay_out(rig, load, layout);
		best = best_plan_granules(&rig->victim, load->max_block);
		moved = rig_make_room(rig, load->max_block)->moved_granules;
		KUNIT_EXPECT_GE(test, moved, best);
		KUNIT_EXPECT_LT(test, moved, 2 * best);
		nr_beaten += moved > best;
	}
	/* Otherwise the two were always equal, and the factor of two went untested. */
	if (load->max_block >= SMALLEST_TRAP)
		KUNIT_EXPECT_GT(test, nr_beaten, 0);
}

static struct kunit_case moves_cases[] = {
	KUNIT_CASE_PARAM(b3_one_request_forces_the_whole_cascade, square_gen_params),
	KUNIT_CASE_PARAM(b3_greedy_moves_no_more_in_a_full_arena, crowded_gen_params),
	KUNIT_CASE_PARAM(b4_greedy_finds_a_chunk_that_is_less_than_half_live, roomy_gen_params),
	KUNIT_CASE_PARAM(b5_greedy_moves_less_than_the_request, roomy_gen_params),
	KUNIT_CASE_PARAM(b5_b6_nested_traps_come_near_both_bounds, nested_gen_params),
	KUNIT_CASE_PARAM(b6_greedy_moves_less_than_twice_the_best_plan, tiny_gen_params),
	{},
};

static struct kunit_suite moves_suite = {
	.name = "buddy_arena_moves",
	.init = rig_announce_seed,
	.test_cases = moves_cases,
};

kunit_test_suite(moves_suite);
