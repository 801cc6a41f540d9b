// SPDX-License-Identifier: GPL-2.0-only
/* B3 to B6 of docs/bounds.md: how much greedy moves. Every plan is carried out and checked. */
#include <linux/bitmap.h>

#include "best_plan.h"
#include "rig.h"

#define CROWDED_ROUNDS 24
#define SPOILED_LAYOUTS 8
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

/* Give each chunk blocks of a half, a quarter and so on, around one free granule. */
static void lay_out_halves(struct rig *rig, u32 chunk_granules)
{
	for (u32 chunk = 0; chunk < rig->config.granules; chunk += chunk_granules) {
		u32 hole = chunk + victim_random(&rig->victim, chunk_granules);

		for (u32 granules = 1; granules < chunk_granules; granules *= 2)
			KUNIT_ASSERT_TRUE(
				rig->test,
				rig_place(rig, round_down(hole, granules) ^ granules, granules));
	}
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

	lay_out_halves(rig, load->max_block);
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
		if (ba_largest_free(rig->arena) >= request)
			continue;
		plan = rig_make_room(rig, request);
		KUNIT_EXPECT_LE(test, plan->moved_granules, b3_granules(request));
		KUNIT_EXPECT_LT(test, plan->nr_moves, request);
		victim_release(&rig->victim, plan->room.offset);
		nr_plans++;
	}
	KUNIT_EXPECT_GT_MSG(test, nr_plans, 0, "nothing moved");
}

static u32 live_in(const struct rig *rig, u32 chunk, u32 chunk_granules)
{
	u32 live = 0;

	for (u32 offset = chunk; offset < chunk + chunk_granules; offset++)
		live += test_bit(offset, rig->used);
	return live;
}

static u32 emptiest_live(const struct rig *rig, u32 chunk_granules)
{
	u32 least = chunk_granules;

	for (u32 chunk = 0; chunk + chunk_granules <= rig->config.granules; chunk += chunk_granules)
		least = min(least, live_in(rig, chunk, chunk_granules));
	return least;
}

/* Put one block of @granules, at a random place, into each chunk of a range. */
static void sprinkle(struct rig *rig, struct ba_range range, u32 chunk_granules, u32 granules,
		     u32 max_live)
{
	for (u32 at = 0; at + chunk_granules <= range.granules; at += chunk_granules) {
		u32 within = victim_random(&rig->victim, chunk_granules / granules) * granules;

		if (rig->victim.live + granules <= max_live)
			rig_place(rig, range.offset + at + within, granules);
	}
}

/*
 * Leave no room for a request of n in 2M, with at most M - n live. Every chunk gets a block, and the
 * rest of the live memory is spread evenly, so that even the emptiest chunk is as full as can be.
 */
static void lay_out_evenly(struct rig *rig, const struct workload *load)
{
	u32 max_live = load->max_live - load->max_block, chunk_granules = load->max_block;
	u32 share = max_live / (rig->config.granules / chunk_granules);
	struct victim *victim = &rig->victim;

	victim_release_all(victim);
	for (u32 chunk = 0; chunk + chunk_granules <= victim->granules; chunk += chunk_granules) {
		for (u32 left = share; left;) {
			u32 granules = 1U << victim_random(victim, floor_order(left) + 1);
			u32 within = victim_random(victim, chunk_granules / granules) * granules;

			if (rig_place(rig, chunk + within, granules))
				left -= granules;
		}
	}
}

/*
 * The same, but as a trap: the emptiest chunk holds one large block, and single granules spoil every
 * other place for it, though they would be cheaper to move themselves.
 */
static void lay_out_trap(struct rig *rig, const struct workload *load)
{
	u32 max_live = load->max_live - load->max_block, chunk_granules = load->max_block;
	u32 bait = 1U << floor_order(chunk_granules) / 2;
	struct ba_range rest = { chunk_granules, rig->config.granules - chunk_granules };

	victim_release_all(&rig->victim);
	sprinkle(rig, (struct ba_range){ 0, chunk_granules }, chunk_granules, bait, max_live);
	sprinkle(rig, rest, bait, 1, max_live);
}

static const struct workload roomy_workloads[] = {
	{ 8, 4 }, { 32, 8 }, { 32, 16 }, { 100, 16 }, { 256, 16 }, { 256, 64 }, { 1024, 256 },
};

KUNIT_ARRAY_PARAM(roomy, roomy_workloads, workload_describe);

/* Below this size of request, the trap needs more live memory than there may be. */
#define SMALLEST_TRAP 16

static void lay_out(struct rig *rig, const struct workload *load, u32 layout)
{
	if (layout % 4 == 3 && load->max_block >= SMALLEST_TRAP)
		lay_out_trap(rig, load);
	else
		lay_out_evenly(rig, load);
	KUNIT_ASSERT_LE(rig->test, rig->victim.live + load->max_block, load->max_live);
}

static void b4_some_chunk_is_less_than_half_live(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, 2 * load->max_live);
	u32 request = load->max_block;

	for (u32 layout = 0; layout < SPOILED_LAYOUTS; layout++) {
		u32 least, moved_out = 0;
		const struct ba_plan *plan;

		lay_out(rig, load, layout);
		least = emptiest_live(rig, request);
		KUNIT_EXPECT_LT(test, 2 * least, request);

		/* That is the chunk which greedy empties. */
		plan = rig_make_room(rig, request);
		for (u32 i = 0; i < plan->nr_moves; i++)
			if (round_down(plan->moves[i].from, request) == plan->room.offset)
				moved_out += plan->moves[i].granules;
		KUNIT_EXPECT_EQ(test, moved_out, least);
	}
}

static void b5_greedy_moves_less_than_the_request(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, 2 * load->max_live);

	for (u32 layout = 0; layout < SPOILED_LAYOUTS; layout++) {
		lay_out(rig, load, layout);
		KUNIT_EXPECT_LT(test, rig_make_room(rig, load->max_block)->moved_granules,
				load->max_block);
	}
}

/* Every plan empties some chunk, so this holds B6 where brute force is out of reach. */
static void b6_greedy_moves_less_than_twice_the_emptiest_chunk(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct rig *rig = rig_with_greedy(test, 2 * load->max_live);
	u32 nr_cascades = 0;

	for (u32 layout = 0; layout < SPOILED_LAYOUTS; layout++) {
		u32 least, moved;

		lay_out(rig, load, layout);
		least = emptiest_live(rig, load->max_block);
		moved = rig_make_room(rig, load->max_block)->moved_granules;
		KUNIT_EXPECT_LT(test, moved, 2 * least);
		nr_cascades += moved > least;
	}
	if (load->max_block >= SMALLEST_TRAP)
		KUNIT_EXPECT_GT_MSG(test, nr_cascades, 0, "the trap never sprang");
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
	KUNIT_CASE_PARAM(b4_some_chunk_is_less_than_half_live, roomy_gen_params),
	KUNIT_CASE_PARAM(b5_greedy_moves_less_than_the_request, roomy_gen_params),
	KUNIT_CASE_PARAM(b6_greedy_moves_less_than_twice_the_emptiest_chunk, roomy_gen_params),
	KUNIT_CASE_PARAM(b6_greedy_moves_less_than_twice_the_best_plan, tiny_gen_params),
	{},
};

static struct kunit_suite moves_suite = {
	.name = "buddy_arena_moves",
	.init = rig_announce_seed,
	.test_cases = moves_cases,
};

kunit_test_suite(moves_suite);
