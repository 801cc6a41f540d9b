// SPDX-License-Identifier: GPL-2.0-only
/* B1, B2 and B7 of docs/bounds.md: how large a buddy arena must be if nothing may move. */
#include "core/bounds.h"
#include "rig.h"

#define SHUFFLED_GAMES 3

static struct rig *rig_at_bound(struct kunit *test, const char *policy, u32 short_by)
{
	return rig_create(test, policy, workload_bound(test->param_value) - short_by);
}

static void play_all(struct victim *victim, u32 max_live, u32 max_block)
{
	play_doubling(victim, max_live, max_block);
	victim_release_all(victim);
	play_refilling(victim, max_live, max_block);
	for (u32 game = 0; game < SHUFFLED_GAMES; game++)
		play_shuffled(victim, max_live, max_block);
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

	play_all(victim, load->max_live, load->max_block);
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

/* Shows an adversary an arena in units of @unit granules, so that it asks for nothing smaller. */
struct coarse_victim {
	struct victim victim;
	struct victim *fine;
	u32 unit;
};

static struct ba_range coarse_alloc(struct victim *victim, u32 units, u32 flags)
{
	struct coarse_victim *coarse = container_of(victim, struct coarse_victim, victim);
	u32 rounded = units * coarse->unit, less = victim_random(victim, rounded / 2);
	struct ba_range block = victim_request(coarse->fine, rounded - less, flags);

	return (struct ba_range){ block.offset / coarse->unit, block.granules / coarse->unit };
}

static void coarse_free(struct victim *victim, struct ba_range block)
{
	struct coarse_victim *coarse = container_of(victim, struct coarse_victim, victim);

	victim_release(coarse->fine, block.offset * coarse->unit);
}

/* Play in the arena of B7 less @short_by, with no block below @unit. Returns the refusals. */
static u32 play_coarsely(struct kunit *test, void (*play)(struct victim *, u32, u32), u32 unit,
			 u32 short_by)
{
	const struct workload *load = test->param_value;
	struct victim *fine = &rig_at_bound(test, "address-ordered", short_by)->victim;
	struct coarse_victim coarse = {
		.victim = {
			.alloc = coarse_alloc,
			.free = coarse_free,
			.granules_at = rig_zalloc(test, array_size(fine->granules, sizeof(u32))),
			.granules = fine->granules / unit,
			.random = fine->random,
		},
		.fine = fine,
		.unit = unit,
	};

	play(&coarse.victim, load->max_live / unit, load->max_block / unit);
	return fine->refusals;
}

static void b7_bound_follows_the_formula(struct kunit *test)
{
	/* Eight frames of 3 MiB, in pages of 4 KiB. */
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules_from(8 * 1024, 768, 768), 8 * 1024);
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules_from(256, 5, 64), 640);
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules_from(256, 0, 64), 1024);
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules_from(256, 128, 64), 256);
	KUNIT_EXPECT_EQ(test, ba_guaranteed_granules_from(36, 4, 16), 96);
}

static const struct workload coarse_workloads[] = {
	{ 8, 2, 2 }, { 36, 16, 4 }, { 96, 32, 2 }, { 1000, 64, 8 }, { 6144, 2048, 32 },
};

KUNIT_ARRAY_PARAM(coarse, coarse_workloads, workload_describe);

static void b7_no_adversary_is_refused_at_the_bound(struct kunit *test)
{
	const struct workload *load = test->param_value;

	KUNIT_EXPECT_EQ(test, play_coarsely(test, play_all, load->min_block, 0), 0);
}

static const struct workload tight_coarse_workloads[] = {
	{ 8, 2, 2 }, { 64, 32, 4 }, { 1024, 64, 16 }, { 8192, 1024, 1024 }, { 8192, 4096, 64 },
};

KUNIT_ARRAY_PARAM(tight_coarse, tight_coarse_workloads, workload_describe);

static void b7_needs_the_last_granule_and_the_smallest_block(struct kunit *test)
{
	const struct workload *load = test->param_value;

	KUNIT_EXPECT_EQ(test, play_coarsely(test, play_doubling, load->min_block, 0), 0);
	KUNIT_EXPECT_EQ(test, play_coarsely(test, play_doubling, load->min_block, 1), 1);
	KUNIT_EXPECT_GT(test, play_coarsely(test, play_doubling, load->min_block / 2, 0), 0);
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
	KUNIT_CASE(b7_bound_follows_the_formula),
	KUNIT_CASE_PARAM(b7_no_adversary_is_refused_at_the_bound, coarse_gen_params),
	KUNIT_CASE_PARAM(b7_needs_the_last_granule_and_the_smallest_block, tight_coarse_gen_params),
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
