// SPDX-License-Identifier: GPL-2.0-only
/* B1 and B2 of docs/bounds.md: how large an arena must be if nothing may move. */
#include "rig.h"

#define SHUFFLED_GAMES 3

static struct rig *rig_at_bound(struct kunit *test, const char *policy, u32 short_by)
{
	const struct workload *load = test->param_value;

	return rig_create(test, policy,
			  ba_guaranteed_granules(load->max_live, load->max_block) - short_by);
}

static const struct workload any_workloads[] = {
	{ 1, 1 },    { 7, 1 },   { 4, 4 },    { 9, 4 },    { 12, 4 },     { 40, 8 },
	{ 100, 16 }, { 96, 32 }, { 256, 64 }, { 333, 64 }, { 1536, 512 },
};

KUNIT_ARRAY_PARAM(any, any_workloads, workload_describe);

static void b1_bound_follows_the_formula(struct kunit *test)
{
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules(7, 1), 7);
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules(256, 64), 1024);
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules(9, 4), 24);
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules(1U << 31, 1U << 30), 1ULL << 35);
}

static void b1_no_adversary_is_refused_at_the_bound(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct victim *victim = &rig_at_bound(test, "address-ordered", 0)->victim;

	play_doubling(victim, load->max_live, load->max_block);
	victim_release_all(victim);
	play_refilling(victim, load->max_live, load->max_block);
	for (u32 game = 0; game < SHUFFLED_GAMES; game++)
		play_shuffled(victim, load->max_live, load->max_block);

	KUNIT_EXPECT_EQ(test, victim->refusals, 0);
	KUNIT_EXPECT_GE(test, victim->reach, load->max_live);
}

static const struct workload tight_workloads[] = {
	{ 2, 1 }, { 4, 2 }, { 8, 4 }, { 64, 8 }, { 64, 32 }, { 256, 64 }, { 1024, 512 },
};

KUNIT_ARRAY_PARAM(tight, tight_workloads, workload_describe);

static void b2_doubling_needs_the_last_granule(struct kunit *test)
{
	const struct workload *load = test->param_value;
	struct victim *enough = &rig_at_bound(test, "address-ordered", 0)->victim;
	struct victim *one_less = &rig_at_bound(test, "address-ordered", 1)->victim;

	play_doubling(enough, load->max_live, load->max_block);
	KUNIT_EXPECT_EQ(test, enough->refusals, 0);
	KUNIT_EXPECT_EQ(test, enough->reach, enough->granules);

	play_doubling(one_less, load->max_live, load->max_block);
	KUNIT_EXPECT_EQ(test, one_less->refusals, 1);
}

static void expect_counterexample(struct kunit *test, const char *policy)
{
	const struct workload *load = test->param_value;
	struct victim *beaten = &rig_at_bound(test, policy, 0)->victim;
	struct victim *safe = &rig_at_bound(test, "address-ordered", 0)->victim;

	play_refilling(beaten, load->max_live, load->max_block);
	KUNIT_EXPECT_GT(test, beaten->refusals, 0);

	play_refilling(safe, load->max_live, load->max_block);
	KUNIT_EXPECT_EQ(test, safe->refusals, 0);
}

static const struct workload best_fit_workloads[] = { { 64, 16 }, { 256, 64 }, { 512, 128 } };
static const struct workload knuth_workloads[] = { { 128, 64 }, { 256, 64 }, { 512, 128 } };

KUNIT_ARRAY_PARAM(best_fit, best_fit_workloads, workload_describe);
KUNIT_ARRAY_PARAM(knuth, knuth_workloads, workload_describe);

/* Theorem 2.6 of Defoe, Cholleti and Cytron claims B1 for every buddy policy. */
static void theorem_2_6_fails_for_best_fit(struct kunit *test)
{
	expect_counterexample(test, "best-fit");
}

static void theorem_2_6_fails_for_knuth(struct kunit *test)
{
	expect_counterexample(test, "knuth");
}

static void theorem_2_6_fails_for_estranged(struct kunit *test)
{
	expect_counterexample(test, "estranged");
}

static struct kunit_case storage_cases[] = {
	KUNIT_CASE(b1_bound_follows_the_formula),
	KUNIT_CASE_PARAM(b1_no_adversary_is_refused_at_the_bound, any_gen_params),
	KUNIT_CASE_PARAM(b2_doubling_needs_the_last_granule, tight_gen_params),
	KUNIT_CASE_PARAM(theorem_2_6_fails_for_best_fit, best_fit_gen_params),
	KUNIT_CASE_PARAM(theorem_2_6_fails_for_knuth, knuth_gen_params),
	KUNIT_CASE_PARAM(theorem_2_6_fails_for_estranged, knuth_gen_params),
	{},
};

static struct kunit_suite storage_suite = {
	.name = "buddy_arena_storage",
	.init = rig_announce_seed,
	.test_cases = storage_cases,
};

kunit_test_suite(storage_suite);
