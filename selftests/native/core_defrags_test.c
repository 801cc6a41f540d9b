// SPDX-License-Identifier: MIT
/* Which blocks each defragmenter moves. In a picture '.' is free and capitals are fixed. */
#include "core_rig.h"
#include "kselftest_harness.h"

#define PICTURE_MAX 64
#define REFUSED "refused"

/* The picture after a request for @granules, which is drawn as '#'. */
static const char *after(const char *policy, const char *defrag, const char *picture, u32 granules,
			 u32 flags)
{
	struct rig *rig = rig_drawn(policy, defrag, picture);
	static char letters[PICTURE_MAX], drawn[PICTURE_MAX];
	bool served;

	memset(letters, '#', sizeof(letters));
	letters[RIG_FREE] = '.';
	for (u32 i = 0; i < rig->nr_blocks; i++)
		letters[i + 1] = picture[rig->blocks[i].range.offset];
	served = rig_request(rig, granules, flags, true) != RIG_NOWHERE;
	memset(drawn, 0, sizeof(drawn));
	for (u32 at = 0; picture[at]; at++)
		drawn[at] = letters[rig->owners[at]];
	rig_finish(rig);
	return served ? drawn : REFUSED;
}

static const char *buddy(const char *defrag, const char *picture, u32 granules)
{
	return after("best-fit", defrag, picture, granules, 0);
}

static const char *exact(const char *defrag, const char *picture, u32 granules)
{
	return after("tree-first-fit", defrag, picture, granules, 0);
}

TEST(greedy_empties_the_emptiest_chunk)
{
	EXPECT_STREQ(buddy("greedy", "aab.c...dd..", 4), "aabc####dd..");
}

TEST(greedy_makes_room_for_what_it_evicts)
{
	EXPECT_STREQ(buddy("greedy", "aa..bbc.dde.", 4), "####bbaaddec");
}

TEST(greedy_works_around_fixed_blocks)
{
	EXPECT_STREQ(buddy("greedy", "aab.C...dd..", 4), "aab.C.dd####");
	EXPECT_STREQ(buddy("greedy", "aa..B.C.d.e.ffg.", 4), "####BdC.aae.ffg.");
	EXPECT_STREQ(buddy("greedy", "aa..B.C.D.E.", 4), REFUSED);
}

TEST(an_alignment_can_evict_a_block_as_large_as_the_request)
{
	EXPECT_STREQ(after("best-fit", "greedy", "a...B...", 1, BA_ALIGN(2)), "#.a.B...");
}

/* Twelve chunks each hold a block that has no other aligned place. The fullest chunk does not. */
TEST(greedy_gets_past_many_blocks_that_have_nowhere_to_go)
{
	struct rig *rig = rig_named("best-fit", "greedy", 52);

	for (u32 at = 0; at < 48; at += 4)
		ASSERT_TRUE(rig_take(rig, (struct ba_range){ at, 2 }, 2, true));
	for (u32 at = 48; at < 51; at++)
		ASSERT_TRUE(rig_take(rig, (struct ba_range){ at, 1 }, 0, true));
	EXPECT_EQ(rig_request(rig, 4, 0, true), 48);
	EXPECT_EQ(rig->moved_blocks, 3);
	rig_finish(rig);
}

TEST(random_follows_its_seed)
{
	struct ba_config config = { .policy = ba_policy_find("best-fit"), .granules = 64 };
	const struct ba_defrag *defrag;
	u32 rooms[2][8], differ = 0;

	ASSERT_EQ(ba_defrag_find("random", config.policy, &defrag), 0);
	for (u32 run = 0; run < 2 * 8; run++) {
		struct rig *rig = rig_new(config, defrag, run / 2);

		for (u32 at = 0; at < config.granules; at += 2)
			ASSERT_TRUE(rig_take(rig, (struct ba_range){ at, 1 }, 0, true));
		rooms[run % 2][run / 2] = rig_request(rig, 2, 0, true);
		differ += rooms[run % 2][run / 2] != rooms[0][0];
		rig_finish(rig);
	}
	EXPECT_EQ(memcmp(rooms[0], rooms[1], sizeof(rooms[0])), 0);
	EXPECT_GT(differ, 8);
}

TEST(pairwise_moves_a_buddy_into_another_free_block)
{
	EXPECT_STREQ(buddy("pairwise", "..abcc..d..e", 4), "####ccabd..e");
}

TEST(compaction_fills_from_the_nearest_or_the_furthest)
{
	EXPECT_STREQ(buddy("left-first", ".a.b.c.d", 4), "abcd####");
	EXPECT_STREQ(buddy("right-first", ".a.b.c.d", 4), "dacb####");
	EXPECT_STREQ(buddy("left-first", ".A.b.c.d", 4), "bAcd####");
}

TEST(slide_moves_everything_down_as_far_as_a_fixed_block)
{
	EXPECT_STREQ(exact("slide", ".aa.b.ccc.", 2), "aabccc##..");
	EXPECT_STREQ(exact("slide", ".aa.B.ccc.", 2), "aa##Bccc..");
	EXPECT_STREQ(exact("slide", ".aa.B.ccc.", 3), REFUSED);
}

TEST(scavenge_changes_ends)
{
	struct rig *rig = rig_drawn("tree-first-fit", "scavenge", ".a.b.c..");

	EXPECT_STREQ(exact("scavenge", ".a.b.c..", 3), "..###abc");
	EXPECT_EQ(rig_request(rig, 3, 0, true), 2);
	EXPECT_EQ(rig_request(rig, 1, 0, true), 1);
	rig_free(rig, 7);
	EXPECT_EQ(rig_request(rig, 2, 0, true), 6);
	rig_finish(rig);
}

TEST(window_slides_the_lightest_run_where_no_gap_holds_a_block)
{
	EXPECT_STREQ(exact("window", ".aaa.bb.cccc.", 2), ".aaabb##cccc.");
	EXPECT_STREQ(exact("window", ".aaa.BB.cccc.", 2), "aaa##BB.cccc.");
}

TEST(window_evicts_where_that_is_lighter)
{
	EXPECT_STREQ(exact("window", "..abbbbbb.", 3), "###bbbbbba");
	EXPECT_STREQ(exact("window", "..aBBBBBB.", 3), "###BBBBBBa");
	EXPECT_STREQ(exact("window", "..Abbbbbb.", 3), REFUSED);
}

TEST(window_gives_the_largest_block_the_tightest_gap_first)
{
	EXPECT_STREQ(exact("window", "...abbCCC...DDD..EEE.", 6), "######CCC...DDDbbEEEa");
	EXPECT_STREQ(exact("window", "..abbcccDDD....EEE..", 8), "########DDDcccaEEEbb");
}

TEST(window_makes_room_for_what_it_evicts)
{
	EXPECT_STREQ(exact("window", "...aaBB.cDD.", 5), "#####BBaaDDc");
}

/* No span can be emptied, as the gaps hold only a and c. Sliding alone would drag d along. */
TEST(window_evicts_some_blocks_and_slides_the_others)
{
	EXPECT_STREQ(exact("window", "abbbc.ddddddddddddddddddddd.eee.", 3),
		     "bbb###dddddddddddddddddddddceeea");
}

TEST(window_evicts_a_block_to_a_place_with_its_alignment)
{
	struct rig *rig = rig_drawn("tree-first-fit", "window", "....AAA.B..C.DDD");

	ASSERT_TRUE(rig_take(rig, (struct ba_range){ 0, 1 }, 2, true));
	EXPECT_EQ(rig_request(rig, 4, 0, true), 0);
	EXPECT_EQ(rig->owners[12], rig->nr_blocks - 1);
	rig_finish(rig);
}

TEST(window_evicts_a_large_block_from_the_only_aligned_place)
{
	EXPECT_STREQ(after("tree-first-fit", "window", "aaB...CCCC", 1, BA_ALIGN(3)), "#.Baa.CCCC");
}

/* The rig compares each plan with the model's lightest run or emptiest chunk. */
static u32 plan_between_changes(const char *policy, u32 granules, u32 seed)
{
	struct rig *rig = rig_named(policy, "auto", 1000 + 24 * seed);
	u32 largest = 2U << seed % 8, plans = 0;
	u64 state = seed;

	while (rig_alloc(rig, 1 + rig_random(&state) % largest, 0, true) != RIG_NOWHERE)
		;
	for (u32 i = 0; i < 600; i++) {
		u32 dice = rig_random(&state) >> 16, offset = 0;

		if (rig->nr_blocks)
			offset = rig->blocks[rig_random(&state) % rig->nr_blocks].range.offset;
		if (!rig->nr_blocks || dice % 400 < rig->free_granules * 500 / (1000 + 24 * seed))
			rig_alloc(rig, 1 + (dice >> 12) % largest, dice & 1 ? BA_HIGH : 0, true);
		else if (seed % 3 == 0 && dice % 16 == 0)
			rig_set_movable(rig, offset, dice & 16);
		else
			rig_free(rig, offset);
		if (dice >> 30 == 0)
			plans += !!rig_plan(rig, granules, 0);
	}
	rig_finish(rig);
	return plans;
}

TEST(a_planner_that_remembers_finds_what_a_full_search_does)
{
	for (u32 granules = 3; granules < 300; granules *= 3) {
		u32 windows = 0, chunks = 0;

		for (u32 seed = 0; seed < 9; seed++) {
			windows += plan_between_changes("tree-first-fit", granules, seed);
			chunks += plan_between_changes("best-fit", granules, seed);
		}
		EXPECT_GT(windows, 100);
		EXPECT_GT(chunks, 100);
	}
}

static u64 steps_to_plan(struct rig *rig, u32 granules)
{
	u64 before = ba_planner_steps(rig->planner);

	rig_require(rig, rig_plan(rig, granules, 0));
	return ba_planner_steps(rig->planner) - before;
}

TEST(a_later_plan_costs_what_changed_and_not_the_arena)
{
	static const char *const policies[] = { "address-ordered", "tree-first-fit" };
	const u32 granules = 1U << 16;

	for (u32 i = 0; i < ARRAY_SIZE(policies); i++) {
		struct rig *rig = rig_named(policies[i], "auto", granules);
		u64 first;

		for (u32 at = 0; at < granules; at += 2)
			ASSERT_TRUE(rig_take(rig, (struct ba_range){ at, 1 }, 0, true));
		first = steps_to_plan(rig, 16);
		rig_free(rig, granules / 2);
		EXPECT_LT(steps_to_plan(rig, 16), first / 20);
		rig_finish(rig);
	}
}

TEST_HARNESS_MAIN
