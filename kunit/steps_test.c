// SPDX-License-Identifier: GPL-2.0-only
/* The time bounds: every policy that the device offers, on every worst input. */
#include <linux/sched.h>

#include "core/policy/chunk_tree.h"
#include "rig.h"
#include "work.h"

/* Far more blocks than any policy's bound has steps, so that one walk over them shows. */
#define BLOCKS 4096
#define GRANULES 80000
#define RANGE_ROUNDS 200
#define TREE_BLOCKS 512
#define TREE_CHECK_ODDS 31

/* With this many times the blocks and granules, the logarithm of neither has doubled. */
#define GROWTH 32
#define MOST_WORK_GROWTH 3

/* Basic blocks depend on the compiler and its checkers, so this is not meant to be tight. */
#define MOST_WORK_A_STEP 24

static void play(struct rig *rig, const struct worst_input *input, u32 blocks)
{
	rig->victim.reach = 0;
	input->play(&rig->victim, blocks);
	KUNIT_EXPECT_EQ(rig->test, ba_free_granules(rig->arenas[COUNTED]), rig->config.granules);
	cond_resched();
}

static void play_all(struct rig *rig, u32 blocks)
{
	for (const struct worst_input *input = worst_inputs; input->name; input++)
		play(rig, input, blocks);
	KUNIT_EXPECT_TRUE(rig->test, rig_core_check(rig));
}

static const struct ba_policy *policy_of(const struct kunit *test)
{
	return *(const struct ba_policy *const *)test->param_value;
}

static const void *next_policy(const void *previous, char *description,
			       bool (*wanted)(const struct ba_policy *policy))
{
	const struct ba_policy *const *policy = previous;

	policy = policy ? policy + 1 : ba_policies;
	while (*policy && !wanted(*policy))
		policy++;
	if (!*policy)
		return NULL;
	strscpy(description, (*policy)->name, KUNIT_PARAM_DESC_SIZE);
	return policy;
}

static bool is_bounded(const struct ba_policy *policy)
{
	return policy->bounded;
}

static bool searches_a_list(const struct ba_policy *policy)
{
	return !policy->bounded && policy->family == BA_EXACT;
}

static const void *bounded_policies(const void *previous, char *description)
{
	return next_policy(previous, description, is_bounded);
}

static const void *list_policies(const void *previous, char *description)
{
	return next_policy(previous, description, searches_a_list);
}

enum trial {
	SMALL,
	LARGE,
	RANGES,
	NR_TRIALS
};

/*
 * A stated bound adds up the longest run of every loop, though no call has them all. These limits
 * are what the inputs cost with the default seed, so a call that gets dearer fails at once.
 */
static const struct {
	const char *policy;
	u32 steps[NR_TRIALS];
} limits[] = {
	/* clang-format off */
	{ "address-ordered", { 7, 11, 34 } },
	{ "best-fit", { 20, 30, 75 } },
	{ "knuth", { 12, 17, 72 } },
	{ "estranged", { 32, 47, 112 } },
	{ "double-buddy", { 17, 32, 58 } },
	{ "tree-first-fit", { 18, 33, 33 } },
	{ "tree-best-fit", { 18, 33, 33 } },
	{ "segregated", { 16, 18, 16 } },
	/* clang-format on */
};

static void expect_steps(struct rig *rig, enum trial trial, u64 stated)
{
	const char *policy = rig->config.policy->name;
	struct kunit *test = rig->test;
	u64 steps = rig->most.steps;

	kunit_info(test, "%s in %u granules: %llu steps of %llu stated; work %llu, %u a step\n",
		   policy, rig->config.granules, steps, stated, rig->most.work,
		   rig->most_work_a_step);
	KUNIT_EXPECT_GT(test, steps, 0);
	KUNIT_EXPECT_LE(test, steps, stated);
	KUNIT_EXPECT_LE_MSG(test, rig->most_work_a_step, MOST_WORK_A_STEP,
			    "a loop does not report its steps");

	for (u32 i = 0; rig_has_default_seed() && i < ARRAY_SIZE(limits); i++) {
		u32 limit = limits[i].steps[trial];

		if (strcmp(limits[i].policy, policy))
			continue;
		KUNIT_EXPECT_LE(test, steps, limit);
		KUNIT_EXPECT_GE_MSG(test, 4 * steps, 3 * limit, "the limit has slack; lower it");
	}
}

static void worst_inputs_take_logarithmic_work(struct kunit *test)
{
	struct rig *small = rig_create(test, policy_of(test)->name, GRANULES / GROWTH);
	struct rig *large = rig_create(test, policy_of(test)->name, GRANULES);

	play_all(small, BLOCKS / GROWTH);
	expect_steps(small, SMALL, ba_worst_steps(&small->config));
	play_all(large, BLOCKS);
	expect_steps(large, LARGE, ba_worst_steps(&large->config));
	KUNIT_EXPECT_LE(test, large->most.work, MOST_WORK_GROWTH * small->most.work);
}

/* Plans take and give ranges under the arena's lock, so those calls need a bound as well. */
static void ragged_ranges_take_logarithmic_work(struct kunit *test)
{
	struct rig *rig = rig_create(test, policy_of(test)->name, GRANULES);
	struct ba_range room = victim_request(&rig->victim, rounddown_pow_of_two(GRANULES), 0);

	victim_fill(&rig->victim, 1, room.granules + BLOCKS);
	for (u32 offset = 0; offset < GRANULES; offset += 2)
		victim_release(&rig->victim, offset);

	rig->most = (struct cost){};
	for (u32 round = 0; round < RANGE_ROUNDS; round++) {
		u32 skip = victim_random(&rig->victim, room.granules);
		u32 granules = 1 + victim_random(&rig->victim, room.granules - skip);
		struct ba_range range = { room.offset + skip, granules };

		KUNIT_ASSERT_TRUE(test, rig_core_take(rig, range));
		rig_core_give(rig, range);
	}
	expect_steps(rig, RANGES, ba_worst_range_steps(&rig->config));
	KUNIT_EXPECT_TRUE(test, rig_core_check(rig));
}

/* With no cap on the pairs that stay apart, this request would have to join every granule. */
static void estranged_joins_a_whole_arena_within_the_bound(struct kunit *test)
{
	struct rig *rig = rig_create(test, "estranged", BLOCKS);

	victim_fill(&rig->victim, 1, BLOCKS);
	victim_release_all(&rig->victim);
	KUNIT_EXPECT_GT_MSG(test, rig->stats.free_chunks, 1, "no join was delayed");

	KUNIT_EXPECT_EQ(test, victim_request(&rig->victim, BLOCKS, 0).granules, BLOCKS);
	KUNIT_EXPECT_EQ(test, rig->stats.served_by_join, 1);
	KUNIT_EXPECT_LE(test, rig->most.steps, ba_worst_steps(&rig->config));
	KUNIT_EXPECT_LT(test, rig->most.steps, BLOCKS / 8);
}

/* The sparsest AVL tree of a height has the sparsest of the two heights below as its sides. */
static u32 fewest_avl_nodes(u32 height)
{
	u32 lower = 0, nodes = 0;

	while (height--) {
		u32 higher = 1 + nodes + lower;

		lower = nodes;
		nodes = higher;
	}
	return nodes;
}

static void inspect_balance(struct rig *rig)
{
	const struct ba_tree *tree = container_of(rig->arenas[COUNTED], struct ba_tree, arena);
	u32 height = tree->nodes[tree->root].height;

	KUNIT_ASSERT_GE_MSG(rig->test, rig->stats.free_chunks, fewest_avl_nodes(height),
			    "too few chunks for a height of %u", height);
	/* This is what shows that the recorded heights are true. It reads the whole tree. */
	if (ba_steps(rig->arenas[COUNTED]) % TREE_CHECK_ODDS == 0)
		KUNIT_ASSERT_TRUE(rig->test, ba_check(rig->arenas[COUNTED]));
}

static void the_tree_is_balanced_after_every_call(struct kunit *test)
{
	struct rig *rig = rig_create(test, "tree-first-fit", 4 * TREE_BLOCKS);

	rig->inspect = inspect_balance;
	play_all(rig, TREE_BLOCKS);
	KUNIT_EXPECT_GE(test, rig->stats.free_chunks_most, TREE_BLOCKS / 2);
}

/* The control: the inputs and the counters do catch a policy whose cost follows the blocks. */
static void a_list_visits_every_hole(struct kunit *test)
{
	const u32 blocks = 256;
	struct rig *rig = rig_create(test, policy_of(test)->name, 4 * blocks);

	play(rig, &worst_inputs[MOST_HOLES], blocks);
	KUNIT_EXPECT_GE(test, rig->most.steps, blocks / 2);
	if (!WORK_IS_COUNTED)
		kunit_skip(test, "with KCOV, a loop that reports no steps is not seen");
	KUNIT_EXPECT_GE(test, rig->most.work, blocks / 2);
}

static struct kunit_case steps_cases[] = {
	KUNIT_CASE_PARAM_ATTR(worst_inputs_take_logarithmic_work, bounded_policies,
			      { .speed = KUNIT_SPEED_SLOW }),
	KUNIT_CASE_PARAM(ragged_ranges_take_logarithmic_work, bounded_policies),
	KUNIT_CASE(estranged_joins_a_whole_arena_within_the_bound),
	KUNIT_CASE(the_tree_is_balanced_after_every_call),
	KUNIT_CASE_PARAM(a_list_visits_every_hole, list_policies),
	{},
};

static struct kunit_suite steps_suite = {
	.name = "buddy_arena_steps",
	.init = rig_announce_seed,
	.test_cases = steps_cases,
};

kunit_test_suite(steps_suite);
