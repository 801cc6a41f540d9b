// SPDX-License-Identifier: GPL-2.0-only
/* B8 and the modes rule of docs/bounds.md: arenas in which first fit never refuses. */
#include "programs.h"
#include "rig.h"

#define MAX_BLOCKS 48
#define SHUFFLED_MODES 24
#define SHUFFLED_TURNS 24

/* Leaves @block empty. A request that was refused has nothing to free. */
static void release(struct victim *victim, struct ba_range *block)
{
	if (block->granules)
		victim_release(victim, block->offset);
	*block = (struct ba_range){};
}

static void release_each(struct victim *victim, struct ba_range *blocks, u32 count)
{
	while (count--)
		release(victim, &blocks[count]);
}

/*
 * Place @count blocks of @n so that the gaps before them add up to @gaps and none holds another.
 * At most one more block is ever live. The last block is pushed out by a row that is then freed.
 */
static void spread(struct victim *victim, struct ba_range *blocks, u32 count, u32 n, u32 gaps)
{
	u32 before = count - 1, widest = before * (n - 1);
	struct ba_range spacer;

	if (!count)
		return;
	if (gaps <= widest) {
		spread(victim, blocks, before, n, gaps);
		blocks[before] = victim_request(victim, n, 0);
		return;
	}
	if (before)
		spread(victim, blocks, before, n, gaps - n);
	spacer = victim_request(victim, before ? n : gaps, 0);
	blocks[before] = victim_request(victim, n, 0);
	release(victim, &spacer);
	release_each(victim, blocks, before);
	spread(victim, blocks, before, n, widest);
}

/* Leave k - 1 gaps of n - 1, so that the last block goes beyond them all. */
static void play_spread(struct victim *victim, struct ba_blocks most)
{
	struct ba_range blocks[MAX_BLOCKS];

	spread(victim, blocks, most.count, most.granules, (most.count - 1) * (most.granules - 1));
}

/* Replace some of the other blocks, mostly with ones that just miss each other's gaps. */
static void stir(struct victim *victim, const struct ba_blocks *sizes, struct ba_range *blocks,
		 u32 turns)
{
	u32 count = count_blocks(sizes);

	while (count && turns--) {
		u32 i = victim_random(victim, count), most = nth_block(sizes, i);
		u32 less = victim_random(victim, victim_random(victim, 3) ? min(most, 2U) : most);

		release(victim, &blocks[i]);
		if (victim_random(victim, 4))
			blocks[i] = victim_request(victim, most - less, 0);
	}
}

/* Allocate the frames of a mode in some order, and free them, while the other blocks change. */
static void play_mode(struct victim *victim, const struct ba_blocks *mode,
		      const struct ba_blocks *other_sizes, struct ba_range *others)
{
	struct ba_range frames[MAX_BLOCKS];
	u32 count = count_blocks(mode);

	for (u64 done = 0; hweight64(done) < count;) {
		u32 i = victim_random(victim, count);

		if (done & BIT_ULL(i))
			continue;
		done |= BIT_ULL(i);
		frames[i] = victim_request(victim, nth_block(mode, i), 0);
		stir(victim, other_sizes, others, 2);
	}
	stir(victim, other_sizes, others, SHUFFLED_TURNS);
	release_each(victim, frames, count);
}

static void play_shuffled_modes(struct victim *victim, const struct program *program)
{
	struct ba_range others[MAX_BLOCKS] = {};

	for (u32 round = 0; round < SHUFFLED_MODES; round++)
		play_mode(victim, program->modes[victim_random(victim, MAX_MODES)], program->others,
			  others);
}

/* Each mode in turn, beside the other blocks at their worst. */
static u32 refusals_when_spread(struct kunit *test, u32 granules, u32 high_below)
{
	static const struct ba_blocks no_others[MAX_SIZES];
	struct rig *rig = rig_create_two_ended(test, "tree-first-fit", granules, high_below);
	const struct program *program = test->param_value;

	play_spread(&rig->victim, program->others[0]);
	for (u32 mode = 0; mode < MAX_MODES; mode++)
		play_mode(&rig->victim, program->modes[mode], no_others, NULL);
	return rig->victim.refusals;
}

static void expect_never_refused(struct kunit *test)
{
	const struct program *program = test->param_value;
	struct ba_modes_bound bound = program_bound(program);
	struct rig *rig =
		rig_create_two_ended(test, "tree-first-fit", bound.granules, bound.high_below);

	play_shuffled_modes(&rig->victim, program);
	KUNIT_EXPECT_EQ(test, rig->victim.refusals, 0);
	KUNIT_EXPECT_EQ(test, refusals_when_spread(test, bound.granules, bound.high_below), 0);
	KUNIT_EXPECT_EQ(test, bound.granules, program->granules);
	if (!program->needs)
		return;
	KUNIT_EXPECT_EQ(test, refusals_when_spread(test, program->needs, bound.high_below), 0);
	KUNIT_EXPECT_GT(test, refusals_when_spread(test, program->needs - 1, bound.high_below), 0);
}

/* With one size, the need is k - 1 less than the bound. */
static const struct program b8_programs[] = {
	{ "k=1 n=9", 9, 9, .others = { { 1, 9 } } },
	{ "k=3 n=7", 35, 33, .others = { { 3, 7 } } },
	{ "k=4 n=4", 28, 25, .others = { { 4, 4 } } },
	{ "k=5 n=3", 27, 23, .others = { { 5, 3 } } },
	{ "k=8 n=385", 5775, 5768, .others = { { 8, 385 } } },
	{ "3x100,2x90", 880, 0, .others = { { 3, 100 }, { 2, 90 } } },
	{ "8x385,32x1", 8926, 0, .others = { { 8, 385 }, { 32, 1 } } },
	{ "2x200,3x150,9x4", 2588, 0, .others = { { 2, 200 }, { 3, 150 }, { 9, 4 } } },
};

KUNIT_ARRAY_PARAM_DESC(b8, b8_programs, name);

static void b8_no_adversary_is_refused_at_the_bound(struct kunit *test)
{
	expect_never_refused(test);
}

/* clang-format off */
#define CAMERA_MODES { { { 6, 760 }, { 6, 912 } }, { { 3, 8748 }, { 3, 3645 } } }

static const struct program modes_programs[] = {
	{ "camera", 42954, 42947, CAMERA_MODES, { { 8, 385 } } },
	{ "frames barely larger", 86, 84, { { { 4, 9 }, { 1, 10 } }, { { 2, 20 } } }, { { 3, 8 } } },
	{ "one small frame", 144, 0, { { { 4, 8 }, { 1, 10 } }, { { 2, 20 } } }, { { 3, 8 } } },
	{ "only small frames", 96, 0, { { { 4, 6 } }, { { 2, 7 } } }, { { 3, 8 } } },
};

/* clang-format on */

KUNIT_ARRAY_PARAM_DESC(modes, modes_programs, name);

static void modes_no_adversary_is_refused_at_the_bound(struct kunit *test)
{
	expect_never_refused(test);
}

static void modes_need_both_ends(struct kunit *test)
{
	static const struct program program = { .modes = { { { 1, 10 } }, { { 1, 40 } } },
						.others = { { 1, 8 } } };
	struct ba_modes_bound bound = program_bound(&program);
	struct victim *victim = &rig_create(test, "tree-first-fit", bound.granules)->victim;
	struct ba_range frame = victim_request(victim, 10, 0);

	KUNIT_EXPECT_EQ(test, bound.high_below, 9);
	KUNIT_EXPECT_FALSE(test, bound.overlap);

	/* From one end, a block that outlives the small mode stands in the way of the large one. */
	victim_request(victim, 8, 0);
	release(victim, &frame);
	KUNIT_EXPECT_EQ(test, victim_request(victim, 40, 0).granules, 0);
}

static void a_sum_that_overflows_is_too_large(struct kunit *test)
{
	static const struct ba_blocks huge[] = { { U32_MAX, U32_MAX }, { U32_MAX, U32_MAX - 1 } };
	struct ba_block_set one = { huge, 1 }, two = { huge, 2 }, none = {};

	KUNIT_EXPECT_EQ(test, ba_first_fit_granules(&none), 0);
	KUNIT_EXPECT_EQ(test, ba_first_fit_granules(&one), BA_TOO_LARGE);
	KUNIT_EXPECT_EQ(test, ba_first_fit_granules(&two), BA_TOO_LARGE);
	KUNIT_EXPECT_EQ(test, ba_modes_bound(&two, 1, &none).granules, BA_TOO_LARGE);
}

static struct kunit_case first_fit_cases[] = {
	KUNIT_CASE_PARAM(b8_no_adversary_is_refused_at_the_bound, b8_gen_params),
	KUNIT_CASE_PARAM(modes_no_adversary_is_refused_at_the_bound, modes_gen_params),
	KUNIT_CASE(modes_need_both_ends),
	KUNIT_CASE(a_sum_that_overflows_is_too_large),
	{},
};

static struct kunit_suite first_fit_suite = {
	.name = "buddy_arena_first_fit",
	.init = rig_announce_seed,
	.test_cases = first_fit_cases,
};

kunit_test_suite(first_fit_suite);
