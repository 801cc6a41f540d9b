// SPDX-License-Identifier: GPL-2.0-only
/* The time bounds: every policy that the device offers, on every worst input, counted in steps. */
#include <linux/sched.h>

#include "core/policy/chunk_tree.h"
#include "rig.h"

/* Far more blocks than any policy's bound has steps, so that one walk over them shows. */
#define BLOCKS 4096
#define GRANULES 80000
#define RANGE_ROUNDS 200
#define TREE_BLOCKS 512
#define TREE_CHECK_ODDS 31

/* A rig that notes the costliest call, and may have the core inspected after each. */
struct meter {
	struct victim victim;
	struct rig *rig;
	void (*inspect)(struct rig *rig);
	u64 most_steps;
};

static void note_steps(struct meter *meter, u64 before)
{
	meter->most_steps = max(meter->most_steps, ba_steps(meter->rig->arena) - before);
	if (meter->inspect)
		meter->inspect(meter->rig);
}

static struct ba_range metered_alloc(struct victim *victim, u32 granules, u32 flags)
{
	struct meter *meter = container_of(victim, struct meter, victim);
	u64 before = ba_steps(meter->rig->arena);
	struct ba_range block = meter->rig->victim.alloc(&meter->rig->victim, granules, flags);

	note_steps(meter, before);
	return block;
}

static void metered_free(struct victim *victim, struct ba_range block)
{
	struct meter *meter = container_of(victim, struct meter, victim);
	u64 before = ba_steps(meter->rig->arena);

	meter->rig->victim.free(&meter->rig->victim, block);
	note_steps(meter, before);
}

static void meter_init(struct meter *meter, struct kunit *test, const char *policy, u32 granules)
{
	*meter = (struct meter){ .rig = rig_create(test, policy, granules) };
	meter->victim = meter->rig->victim;
	meter->victim.alloc = metered_alloc;
	meter->victim.free = metered_free;
}

static void play(struct meter *meter, const struct worst_input *input, u32 blocks)
{
	meter->most_steps = 0;
	meter->victim.reach = 0;
	input->play(&meter->victim, blocks);
	KUNIT_EXPECT_EQ(meter->rig->test, ba_free_granules(meter->rig->arena),
			meter->victim.granules);
	cond_resched();
}

static const struct ba_policy *policy_of(const struct kunit *test)
{
	return *(const struct ba_policy *const *)test->param_value;
}

static const void *next_policy(const void *previous, char *description, bool bounded)
{
	const struct ba_policy *const *policy = previous;

	policy = policy ? policy + 1 : ba_policies;
	while (*policy && (*policy)->bounded != bounded)
		policy++;
	if (!*policy)
		return NULL;
	strscpy(description, (*policy)->name, KUNIT_PARAM_DESC_SIZE);
	return policy;
}

static const void *bounded_policies(const void *previous, char *description)
{
	return next_policy(previous, description, true);
}

static const void *unbounded_policies(const void *previous, char *description)
{
	return next_policy(previous, description, false);
}

static u64 stated_steps(const struct ba_policy *policy, u32 granules)
{
	return ba_worst_steps(&(struct ba_config){ .policy = policy, .granules = granules });
}

/* Squaring the arena doubles its orders, and at most doubles the words that each can cost. */
static void stated_bound_grows_with_the_logarithm(struct kunit *test)
{
	const struct ba_policy *policy = policy_of(test);

	KUNIT_EXPECT_LE(test, stated_steps(policy, 1U << 30), 4 * stated_steps(policy, 1U << 15));
}

static void no_worst_input_exceeds_the_stated_bound(struct kunit *test)
{
	struct meter meter;
	u64 stated;

	meter_init(&meter, test, policy_of(test)->name, GRANULES);
	stated = ba_worst_steps(&meter.rig->config);
	KUNIT_EXPECT_LT_MSG(test, stated, BLOCKS / 4, "a walk over the holes would fit this bound");
	for (const struct worst_input *input = worst_inputs; input->name; input++) {
		play(&meter, input, BLOCKS);
		kunit_info(test, "%s on %s: %llu steps of %llu\n", policy_of(test)->name,
			   input->name, meter.most_steps, stated);
		KUNIT_EXPECT_GT(test, meter.most_steps, 0);
		KUNIT_EXPECT_LE(test, meter.most_steps, stated);
	}
	KUNIT_EXPECT_TRUE(test, ba_check(meter.rig->arena));
}

/* Plans take and give ranges under the arena's lock, so those calls need a bound as well. */
static void ragged_ranges_stay_within_the_stated_bound(struct kunit *test)
{
	struct ba_range room;
	struct meter meter;

	meter_init(&meter, test, policy_of(test)->name, GRANULES);
	room = victim_request(&meter.victim, rounddown_pow_of_two(GRANULES), 0);
	victim_fill(&meter.victim, 1, room.granules + BLOCKS);
	for (u32 offset = 0; offset < GRANULES; offset += 2)
		victim_release(&meter.victim, offset);

	meter.most_steps = 0;
	for (u32 round = 0; round < RANGE_ROUNDS; round++) {
		u32 skip = victim_random(&meter.victim, room.granules);
		u32 granules = 1 + victim_random(&meter.victim, room.granules - skip);
		struct ba_range range = { room.offset + skip, granules };
		u64 before = ba_steps(meter.rig->arena);

		KUNIT_ASSERT_TRUE(test, ba_take(meter.rig->arena, range));
		note_steps(&meter, before);
		before = ba_steps(meter.rig->arena);
		ba_give(meter.rig->arena, range);
		note_steps(&meter, before);
	}
	KUNIT_EXPECT_GT(test, meter.most_steps, 0);
	KUNIT_EXPECT_LE(test, meter.most_steps, ba_worst_range_steps(&meter.rig->config));
	KUNIT_EXPECT_TRUE(test, ba_check(meter.rig->arena));
}

/* With no cap on the pairs that stay apart, this request would have to join every granule. */
static void estranged_joins_a_whole_arena_within_the_bound(struct kunit *test)
{
	struct meter meter;

	meter_init(&meter, test, "estranged", BLOCKS);
	victim_fill(&meter.victim, 1, BLOCKS);
	victim_release_all(&meter.victim);
	KUNIT_EXPECT_GT_MSG(test, meter.rig->stats.free_chunks, 1, "no join was delayed");

	KUNIT_EXPECT_EQ(test, victim_request(&meter.victim, BLOCKS, 0).granules, BLOCKS);
	KUNIT_EXPECT_EQ(test, meter.rig->stats.served_by_join, 1);
	KUNIT_EXPECT_LE(test, meter.most_steps, ba_worst_steps(&meter.rig->config));
	KUNIT_EXPECT_LT(test, meter.most_steps, BLOCKS / 8);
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
	const struct ba_tree *tree = container_of(rig->arena, struct ba_tree, arena);
	u32 height = tree->nodes[tree->root].height;

	KUNIT_ASSERT_GE_MSG(rig->test, rig->stats.free_chunks, fewest_avl_nodes(height),
			    "too few chunks for a height of %u", height);
	/* This is what shows that the recorded heights are true. It reads the whole tree. */
	if (ba_steps(rig->arena) % TREE_CHECK_ODDS == 0)
		KUNIT_ASSERT_TRUE(rig->test, ba_check(rig->arena));
}

static void the_tree_is_balanced_after_every_call(struct kunit *test)
{
	struct meter meter;

	meter_init(&meter, test, "tree-first-fit", 4 * TREE_BLOCKS);
	meter.inspect = inspect_balance;
	for (const struct worst_input *input = worst_inputs; input->name; input++)
		play(&meter, input, TREE_BLOCKS);
	KUNIT_EXPECT_GE(test, meter.rig->stats.free_chunks_most, TREE_BLOCKS / 2);
}

/* The control: the inputs and the counter do catch a policy whose cost follows the blocks. */
static void a_list_visits_every_hole(struct kunit *test)
{
	const u32 blocks = 256;
	struct meter meter;

	meter_init(&meter, test, policy_of(test)->name, 4 * blocks);
	play(&meter, &worst_inputs[MOST_HOLES], blocks);
	KUNIT_EXPECT_GE(test, meter.most_steps, blocks / 2);
}

static struct kunit_case steps_cases[] = {
	KUNIT_CASE_PARAM(stated_bound_grows_with_the_logarithm, bounded_policies),
	KUNIT_CASE_PARAM_ATTR(no_worst_input_exceeds_the_stated_bound, bounded_policies,
			      { .speed = KUNIT_SPEED_SLOW }),
	KUNIT_CASE_PARAM(ragged_ranges_stay_within_the_stated_bound, bounded_policies),
	KUNIT_CASE(estranged_joins_a_whole_arena_within_the_bound),
	KUNIT_CASE(the_tree_is_balanced_after_every_call),
	KUNIT_CASE_PARAM(a_list_visits_every_hole, unbounded_policies),
	{},
};

static struct kunit_suite steps_suite = {
	.name = "buddy_arena_steps",
	.init = rig_announce_seed,
	.test_cases = steps_cases,
};

kunit_test_suite(steps_suite);
