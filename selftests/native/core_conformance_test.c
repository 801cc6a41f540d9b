// SPDX-License-Identifier: MIT
/* What every policy and defragmenter promises. Being in the core's tables is what gets one tested. */
#include "core_rig.h"
#include "kselftest_harness.h"

#define SLOW_TEST_SECONDS 600
#define ODD_GRANULES 699050

typedef void (*scenario)(struct ba_config config, const struct ba_defrag *defrag);

static u32 each_pair(scenario run)
{
	u32 pairs = 0;

	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
		struct ba_stats counted;
		struct ba_config config = { .policy = *policy, .stats = &counted };

		run(config, NULL);
		for (const struct ba_defrag *const *defrag = ba_defrags; *defrag; defrag++) {
			if ((*defrag)->family != (*policy)->family)
				continue;
			run(config, *defrag);
			pairs++;
		}
	}
	return pairs;
}

static void play(struct ba_config config, const struct ba_defrag *defrag, bool awkward)
{
	static const u32 sizes[] = { 1, 2, 3, 13, 63, 64, 65, 128, 200, 777, 4200 };

	for (u32 seed = 0; seed < ARRAY_SIZE(sizes); seed++) {
		struct ba_config varied = config;
		u64 state = seed;
		struct rig *rig;

		varied.granules = sizes[seed];
		varied.over_allocation = seed % 3 ? 0 : 2;
		varied.high_below = seed % 4 ? 0 : 3;
		varied.zeroed = seed % 2;
		varied.stats = seed % 5 == 2 ? NULL : config.stats;
		rig = rig_new(varied, defrag, seed);
		for (u32 i = 0; i < 1500; i++) {
			rig_play(rig, rig_random(&state), awkward);
			if (i % (1 + sizes[seed] / 128) == 0)
				rig_verify(rig);
		}
		if (defrag && sizes[seed] >= 128)
			rig_require(rig, rig->moved_blocks && rig->dropped_plans);
		rig_finish(rig);
	}
}

static void play_movable(struct ba_config config, const struct ba_defrag *defrag)
{
	play(config, defrag, false);
}

static void play_awkward(struct ba_config config, const struct ba_defrag *defrag)
{
	play(config, defrag, true);
}

static void largest_block(struct ba_config config, const struct ba_defrag *defrag)
{
	static const u32 sizes[][2] = {
		{ 1, 1 }, { 3, 2 }, { 4096, 4096 }, { ODD_GRANULES, 524288 }
	};

	for (u32 i = 0; !defrag && i < ARRAY_SIZE(sizes); i++) {
		u32 largest = sizes[i][ba_round(config.policy, sizes[i][0]) != sizes[i][0]];
		struct rig *rig;

		config.granules = sizes[i][0];
		rig = rig_new(config, NULL, 0);
		rig_require(rig, rig_request(rig, largest + 1, 0, true) == RIG_NOWHERE);
		rig_require(rig, rig_request(rig, largest, BA_ALIGN(31), true) == 0);
		rig_free(rig, 0);
		rig_require(rig, rig_request(rig, largest, 0, true) == 0);
		rig_finish(rig);
	}
}

/* Small blocks all over an arena that is no power of two, then the largest that it has room for. */
static void scattered(struct ba_config config, const struct ba_defrag *defrag)
{
	u32 granules, blocks = 0;
	struct rig *rig;

	if (!defrag)
		return;
	config.granules = ODD_GRANULES;
	rig = rig_new(config, defrag, 0);
	for (u32 at = 0; at + 1024 < ODD_GRANULES; at += 5 * 1024)
		rig_require(rig,
			    rig_take(rig, (struct ba_range){ at, 1U << blocks++ % 11 }, 0, true));
	granules = defrag->complete ? 524288 : 262144;
	if (config.policy->family == BA_EXACT)
		granules = rig->free_granules;
	rig_require(rig, rig_request(rig, granules, 0, true) != RIG_NOWHERE);
	rig_require(rig, rig->moved_blocks > blocks / 2);
	rig_verify(rig);
	rig_finish(rig);
}

/* A fixture, as only its tests can be given more time. */
FIXTURE(every_pair){};

FIXTURE_SETUP(every_pair)
{
}

FIXTURE_TEARDOWN(every_pair)
{
}

TEST_F_TIMEOUT(every_pair, agrees_with_the_model, SLOW_TEST_SECONDS)
{
	EXPECT_GT(each_pair(play_movable), 0);
}

TEST_F_TIMEOUT(every_pair, works_around_fixed_and_aligned_blocks, SLOW_TEST_SECONDS)
{
	EXPECT_GT(each_pair(play_awkward), 0);
}

TEST_F_TIMEOUT(every_pair, serves_the_largest_block_of_an_empty_arena, SLOW_TEST_SECONDS)
{
	EXPECT_GT(each_pair(largest_block), 0);
}

TEST_F_TIMEOUT(every_pair, gathers_a_large_odd_arena, SLOW_TEST_SECONDS)
{
	EXPECT_GT(each_pair(scattered), 0);
}

TEST_HARNESS_MAIN
