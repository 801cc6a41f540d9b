// SPDX-License-Identifier: GPL-2.0-only
/* B1 and B2 on small arenas, by taking the core through every state that any program can reach. */
#include <linux/hash.h>
#include <linux/sched.h>

#include "rig.h"

#define SEEN_ORDER 19
#define MAX_STATES (3U << (SEEN_ORDER - 2))

/* Larger than every bound searched, so that going past one would show. */
#define ARENA_GRANULES 32

/* A state has a bit for each live granule in its low half, and for each block's start above. */
#define STARTS_SHIFT 32

struct search_case {
	struct workload load;
	u32 reach;
};

/**
 * struct search - a walk over the states
 * @test: the running case
 * @arena: the core, whose free space matches @used
 * @used: the live granules
 * @seen: a hash set of states; the empty one is 0, and so is always in it
 * @stack: states whose successors have not been tried
 * @depth: entries in @stack
 * @nr_states: found so far
 * @ever_used: the granules that have been live in some state
 */
struct search {
	struct kunit *test;
	struct ba_arena *arena;
	u32 used;
	u64 *seen;
	u64 *stack;
	u32 depth;
	u32 nr_states;
	u32 ever_used;
};

static u32 run_mask(u32 offset, u32 granules)
{
	return (BIT_ULL(granules) - 1) << offset;
}

static u64 block_bits(u32 offset, u32 granules)
{
	return BIT_ULL(STARTS_SHIFT + offset) | run_mask(offset, granules);
}

static void discover(struct search *search, u64 state)
{
	u32 slot = hash_64(state, SEEN_ORDER);

	for (; search->seen[slot]; slot = (slot + 1) % BIT(SEEN_ORDER))
		if (search->seen[slot] == state)
			return;
	if (!state)
		return;
	KUNIT_ASSERT_LT(search->test, search->nr_states++, MAX_STATES);
	search->seen[slot] = state;
	search->stack[search->depth++] = state;
}

static struct ba_range pop_run(u32 *mask)
{
	u32 offset = __ffs(*mask), granules = __ffs64(~((u64)*mask >> offset));

	*mask &= ~run_mask(offset, granules);
	return (struct ba_range){ offset, granules };
}

/* Buddies join at once, so the core's state depends only on which granules are free. */
static void go_to(struct search *search, u32 used)
{
	u32 to_give = search->used & ~used, to_take = used & ~search->used;

	while (to_give)
		ba_give(search->arena, pop_run(&to_give));
	while (to_take)
		KUNIT_ASSERT_TRUE(search->test, ba_take(search->arena, pop_run(&to_take)));
	search->used = used;
}

static u32 lowest_free_chunk(u32 used, u32 granules)
{
	u32 offset = 0;

	while (offset < ARENA_GRANULES && (used & run_mask(offset, granules)))
		offset += granules;
	return offset;
}

static void try_request(struct search *search, u64 state, u32 granules)
{
	struct ba_range block;

	go_to(search, (u32)state);
	block = ba_alloc(search->arena, granules, 0);
	KUNIT_ASSERT_TRUE_MSG(search->test,
			      block.granules == granules &&
				      block.offset == lowest_free_chunk(state, granules),
			      "in state %#llx, a request for %u got %u at %u", state, granules,
			      block.granules, block.offset);
	ba_free(search->arena, block);
	search->ever_used |= run_mask(block.offset, granules);
	discover(search, state | block_bits(block.offset, granules));
}

static void try_every_free(struct search *search, u64 state)
{
	u32 used = state;

	for (u32 starts = state >> STARTS_SHIFT; starts;) {
		u32 offset = __ffs(starts);

		starts &= starts - 1;
		discover(search,
			 state & ~block_bits(offset, __ffs64((starts | ~(u64)used) >> offset)));
	}
}

static void b1_every_reachable_state_is_within_the_bound(struct kunit *test)
{
	const struct search_case *expected = test->param_value;
	const struct workload *load = &expected->load;
	struct search search = {
		.test = test,
		.arena = rig_create(test, "address-ordered", ARENA_GRANULES)->arena,
		.seen = rig_zalloc(test, sizeof(u64) << SEEN_ORDER),
		.stack = rig_zalloc(test, sizeof(u64) * MAX_STATES),
		.depth = 1,
		.nr_states = 1,
	};

	while (search.depth) {
		u64 state = search.stack[--search.depth];
		u32 largest = min(load->max_block, load->max_live - hweight32(state));

		for (u32 granules = 1; granules <= largest; granules *= 2)
			try_request(&search, state, granules);
		try_every_free(&search, state);
		cond_resched();
	}

	kunit_info(test, "%u states reach offset %u\n", search.nr_states, fls(search.ever_used));
	KUNIT_EXPECT_EQ(test, fls(search.ever_used), expected->reach);
	KUNIT_EXPECT_LE(test, fls(search.ever_used),
			ba_guaranteed_granules(load->max_live, load->max_block));
}

/* The last shows why M is rounded up: the bare formula gives 18. */
static const struct search_case search_cases[] = {
	{ { 4, 2 }, 6 }, { { 8, 2 }, 12 }, { { 8, 4 }, 16 }, { { 12, 4 }, 24 }, { { 9, 4 }, 20 },
};

static void describe_search(const struct search_case *search_case, char *description)
{
	workload_describe(&search_case->load, description);
}

KUNIT_ARRAY_PARAM(search, search_cases, describe_search);

static struct kunit_case exhaustive_cases[] = {
	KUNIT_CASE_PARAM_ATTR(b1_every_reachable_state_is_within_the_bound, search_gen_params,
			      { .speed = KUNIT_SPEED_SLOW }),
	{},
};

static struct kunit_suite search_suite = {
	.name = "buddy_arena_search",
	.test_cases = exhaustive_cases,
};

kunit_test_suite(search_suite);
