// SPDX-License-Identifier: GPL-2.0-only
/* B1, B2, B7, B8 and the modes rule, in every state of a small arena that a program can reach. */
#include <linux/log2.h>

#include "programs.h"
#include "search.h"

#define MAX_STATES 16000
#define MAX_B1_STATES 160000

struct buddy_case {
	struct workload load;
	u32 reach;
};

static void buddy_rules(struct search *search, struct state state, const void *program)
{
	const struct workload *load = program;
	u32 largest = min(load->max_block, load->max_live - hweight32(state.used));

	for (u32 granules = load->min_block ?: 1; granules <= largest; granules *= 2)
		search_request(search, state, granules, false);
	search_frees(search, state, state.starts);
}

/* The arena is as large as can be searched, so that going past a smaller bound would show. */
static void search_buddies(struct kunit *test, u32 max_states)
{
	const struct buddy_case *expected = test->param_value;
	const struct workload *load = &expected->load;
	struct rig *rig = rig_create(test, "address-ordered", SEARCH_MAX_GRANULES);
	struct findings found = search_all(rig, buddy_rules, load, max_states);

	KUNIT_EXPECT_EQ(test, found.refusals, 0);
	KUNIT_EXPECT_EQ(test, found.reach, expected->reach);
	KUNIT_EXPECT_LE(test, found.reach, workload_bound(load));
	if (is_power_of_2(load->max_live))
		KUNIT_EXPECT_EQ(test, found.reach, workload_bound(load));
}

static void describe_buddies(const struct buddy_case *buddy_case, char *description)
{
	workload_describe(&buddy_case->load, description);
}

/* The last shows why M is rounded up: the bare formula gives 18. */
static const struct buddy_case b1_cases[] = {
	{ { 4, 2 }, 6 }, { { 8, 2 }, 12 }, { { 8, 4 }, 16 }, { { 12, 4 }, 24 }, { { 9, 4 }, 20 },
};

KUNIT_ARRAY_PARAM(b1, b1_cases, describe_buddies);

static void b1_every_reachable_state_is_within_the_bound(struct kunit *test)
{
	search_buddies(test, MAX_B1_STATES);
}

static const struct buddy_case b7_cases[] = {
	{ { 8, 2, 2 }, 8 },   { { 8, 4, 2 }, 12 },  { { 12, 4, 2 }, 16 },
	{ { 16, 8, 4 }, 24 }, { { 16, 8, 2 }, 32 },
};

KUNIT_ARRAY_PARAM(b7, b7_cases, describe_buddies);

static void b7_every_reachable_state_is_within_the_bound(struct kunit *test)
{
	search_buddies(test, MAX_STATES);
}

/*
 * The largest request after which each of the unmarked blocks still has a place of its own in
 * @sizes, which has the largest first: give each the smallest place that holds it, and see what is left.
 */
static u32 largest_allowed(struct state state, const struct ba_blocks *sizes)
{
	u32 taken[MAX_SIZES] = {};

	for (u32 starts = state.starts & ~state.marked; starts; starts &= starts - 1) {
		u32 granules = state_block_granules(state, __ffs(starts)), i = MAX_SIZES - 1;

		while (i && (taken[i] == sizes[i].count || sizes[i].granules < granules))
			i--;
		taken[i]++;
	}
	for (u32 i = 0; i < MAX_SIZES; i++)
		if (taken[i] < sizes[i].count)
			return sizes[i].granules;
	return 0;
}

/* Frames are marked. The agenda has a byte for each mode, with a bit for each frame still to come. */
static void first_fit_rules(struct search *search, struct state state, const void *rules)
{
	const struct program *program = rules;

	for (u32 granules = largest_allowed(state, program->others); granules; granules--)
		search_request(search, state, granules, false);
	search_frees(search, state, state.agenda ? state.starts & ~state.marked : state.starts);

	for (u32 waiting = state.agenda; waiting; waiting &= waiting - 1) {
		u32 bit = __ffs(waiting), mode = bit / BITS_PER_BYTE;
		struct state next = state;

		next.agenda ^= BIT(bit);
		search_request(search, next, nth_block(program->modes[mode], bit % BITS_PER_BYTE),
			       true);
	}
	if (state.agenda || state.marked)
		return;
	for (u32 mode = 0; mode < MAX_MODES; mode++) {
		state.agenda = (BIT(count_blocks(program->modes[mode])) - 1)
			       << mode * BITS_PER_BYTE;
		search_visit(search, state);
	}
}

static struct findings search_first_fit(struct kunit *test, u32 granules, u32 high_below)
{
	return search_all(rig_create_two_ended(test, "tree-first-fit", granules, high_below),
			  first_fit_rules, test->param_value, MAX_STATES);
}

static const struct program b8_programs[] = {
	{ "k=1 n=5", 5, 5, .others = { { 1, 5 } } },
	{ "k=2 n=4", 12, 11, .others = { { 2, 4 } } },
	{ "k=3 n=4", 20, 18, .others = { { 3, 4 } } },
	{ "k=4 n=2", 14, 11, .others = { { 4, 2 } } },
	{ "1x4,2x2", 16, 0, .others = { { 1, 4 }, { 2, 2 } } },
	{ "1x8,3x1", 22, 0, .others = { { 1, 8 }, { 3, 1 } } },
};

KUNIT_ARRAY_PARAM_DESC(b8, b8_programs, name);

static void b8_every_reachable_state_is_within_the_bound(struct kunit *test)
{
	const struct program *program = test->param_value;
	u64 bound = ba_first_fit_granules(&(struct ba_block_set){ program->others, MAX_SIZES });
	struct findings found = search_first_fit(test, SEARCH_MAX_GRANULES, 0);

	KUNIT_EXPECT_EQ(test, found.refusals, 0);
	KUNIT_EXPECT_LE(test, found.reach, bound);
	KUNIT_EXPECT_EQ(test, bound, program->granules);
	if (program->needs)
		KUNIT_EXPECT_EQ(test, found.reach, program->needs);
}

static void one_size_rules(struct search *search, struct state state, const void *program)
{
	const struct ba_blocks *blocks = program;

	if (hweight32(state.starts) < blocks->count)
		search_request(search, state, blocks->granules, false);
	search_frees(search, state, state.starts);
}

static void blocks_of_one_size_need_no_gaps(struct kunit *test)
{
	static const struct ba_blocks blocks = { 6, 5 };
	struct rig *rig = rig_create(test, "tree-first-fit", SEARCH_MAX_GRANULES);
	struct findings found = search_all(rig, one_size_rules, &blocks, MAX_STATES);

	KUNIT_EXPECT_EQ(test, found.refusals, 0);
	KUNIT_EXPECT_EQ(test, found.reach, blocks.count * blocks.granules);
}

static const struct program modes_programs[] = {
	{ "frames alone", 10, 10, { { { 2, 3 }, { 1, 4 } }, { { 1, 7 } } } },
	{ "apart", 16, 15, { { { 2, 3 }, { 1, 4 } }, { { 1, 7 } } }, { { 2, 2 } } },
	{ "one small frame", 16, 0, { { { 1, 5 }, { 1, 2 } }, { { 2, 4 } } }, { { 1, 3 } } },
	{ "only small frames", 13, 0, { { { 2, 2 } }, { { 1, 3 } } }, { { 1, 3 } } },
};

KUNIT_ARRAY_PARAM_DESC(modes, modes_programs, name);

static void modes_no_reachable_state_refuses(struct kunit *test)
{
	const struct program *program = test->param_value;
	struct ba_modes_bound bound = program_bound(program);

	KUNIT_EXPECT_EQ(test, search_first_fit(test, bound.granules, bound.high_below).refusals, 0);
	KUNIT_EXPECT_EQ(test, bound.granules, program->granules);
	if (!program->needs)
		return;
	KUNIT_EXPECT_EQ(test, search_first_fit(test, program->needs, bound.high_below).refusals, 0);
	KUNIT_EXPECT_GT(test, search_first_fit(test, program->needs - 1, bound.high_below).refusals,
			0);
}

static struct kunit_case exhaustive_cases[] = {
	KUNIT_CASE_PARAM_ATTR(b1_every_reachable_state_is_within_the_bound, b1_gen_params,
			      { .speed = KUNIT_SPEED_SLOW }),
	KUNIT_CASE_PARAM(b7_every_reachable_state_is_within_the_bound, b7_gen_params),
	KUNIT_CASE_PARAM(b8_every_reachable_state_is_within_the_bound, b8_gen_params),
	KUNIT_CASE(blocks_of_one_size_need_no_gaps),
	KUNIT_CASE_PARAM(modes_no_reachable_state_refuses, modes_gen_params),
	{},
};

static struct kunit_suite search_suite = {
	.name = "buddy_arena_search",
	.test_cases = exhaustive_cases,
};

kunit_test_suite(search_suite);
