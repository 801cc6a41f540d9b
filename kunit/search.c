// SPDX-License-Identifier: GPL-2.0-only
#include <linux/hash.h>
#include <linux/sched.h>

#include "search.h"

/**
 * struct search - a walk over the states
 * @rig: the core, whose free space matches @used
 * @used: the live granules
 * @states: those found, the empty one first
 * @max_states: the room in @states
 * @seen: a hash set of indices into @states, in which 0 is a vacant slot
 * @seen_order: the logarithm of its size
 * @stack: indices of the states whose successors have not been tried
 * @depth: entries in @stack
 * @findings: so far
 */
struct search {
	struct rig *rig;
	u32 used;
	struct state *states;
	u32 max_states;
	u32 *seen;
	u32 seen_order;
	u32 *stack;
	u32 depth;
	struct findings findings;
};

static u32 run_mask(u32 offset, u32 granules)
{
	return (BIT_ULL(granules) - 1) << offset;
}

u32 state_block_granules(struct state state, u32 offset)
{
	return __ffs64((state.starts | ~(u64)state.used) >> offset & ~1ULL);
}

static bool same_state(struct state a, struct state b)
{
	return a.used == b.used && a.starts == b.starts && a.marked == b.marked &&
	       a.agenda == b.agenda;
}

static u32 hash_state(struct state state, u32 order)
{
	u32 mixed = state.starts ^ hash_64((u64)state.marked << 32 | state.agenda, 32);

	return hash_64((u64)mixed << 32 | state.used, order);
}

void search_visit(struct search *search, struct state state)
{
	u32 order = search->seen_order, slot = hash_state(state, order), index;

	if (!state.used && !state.agenda)
		return;
	for (; search->seen[slot]; slot = (slot + 1) & (BIT(order) - 1))
		if (same_state(search->states[search->seen[slot]], state))
			return;
	index = search->findings.nr_states++;
	RIG_ASSERT(search->rig->test, index < search->max_states, "over %u states", index);
	search->states[index] = state;
	search->seen[slot] = index;
	search->stack[search->depth++] = index;
}

static struct ba_range pop_run(u32 *mask)
{
	u32 offset = __ffs(*mask), granules = __ffs64(~((u64)*mask >> offset));

	*mask &= ~run_mask(offset, granules);
	return (struct ba_range){ offset, granules };
}

/* Free neighbours join at once, so where a block goes depends only on which granules are free. */
static void go_to(struct search *search, u32 used)
{
	u32 to_give = search->used & ~used, to_take = used & ~search->used;

	while (to_give)
		rig_core_give(search->rig, pop_run(&to_give));
	while (to_take)
		RIG_ASSERT(search->rig->test, rig_core_take(search->rig, pop_run(&to_take)),
			   "granules were lost on the way to %#x", used);
	search->used = used;
}

/* The policy as the proofs describe it. */
static struct ba_range first_fit(const struct ba_config *config, u32 used, u32 granules)
{
	u32 stride = config->policy->family == BA_BUDDY ? granules : 1;
	bool high = granules < config->high_below;

	for (u32 skip = 0, total = config->granules; skip + granules <= total; skip += stride) {
		u32 offset = high ? total - granules - skip : skip;

		if (!(used & run_mask(offset, granules)))
			return (struct ba_range){ offset, granules };
	}
	return (struct ba_range){};
}

void search_request(struct search *search, struct state state, u32 granules, bool marked)
{
	struct ba_range expected = first_fit(&search->rig->config, state.used, granules), block;

	go_to(search, state.used);
	block = rig_core_alloc(search->rig, granules, 0);
	RIG_ASSERT(search->rig->test,
		   block.granules == expected.granules && block.offset == expected.offset,
		   "with %#x in use, a request for %u got %u at %u", state.used, granules,
		   block.granules, block.offset);
	if (!block.granules) {
		search->findings.refusals++;
		return;
	}
	rig_core_free(search->rig, block);
	search->findings.reach = max(search->findings.reach, block.offset + granules);
	state.used |= run_mask(block.offset, granules);
	state.starts |= BIT(block.offset);
	state.marked |= marked ? BIT(block.offset) : 0;
	search_visit(search, state);
}

void search_frees(struct search *search, struct state state, u32 starts)
{
	for (; starts; starts &= starts - 1) {
		u32 offset = __ffs(starts);
		u32 kept = ~run_mask(offset, state_block_granules(state, offset));

		search_visit(search, (struct state){ state.used & kept, state.starts & kept,
						     state.marked & kept, state.agenda });
	}
}

struct findings search_all(struct rig *rig, search_rules rules, const void *program, u32 max_states)
{
	u32 seen_order = floor_order(max_states) + 2;
	struct search search = {
		.rig = rig,
		.states = rig_zalloc(rig->test, array_size(max_states, sizeof(struct state))),
		.max_states = max_states,
		.seen = rig_zalloc(rig->test, sizeof(u32) << seen_order),
		.seen_order = seen_order,
		.stack = rig_zalloc(rig->test, array_size(max_states, sizeof(u32))),
		.depth = 1,
		.findings.nr_states = 1,
	};

	KUNIT_ASSERT_LE(rig->test, rig->config.granules, SEARCH_MAX_GRANULES);
	while (search.depth) {
		rules(&search, search.states[search.stack[--search.depth]], program);
		cond_resched();
	}
	kunit_info(rig->test, "%u states reach offset %u of %u, with %u refusals\n",
		   search.findings.nr_states, search.findings.reach, rig->config.granules,
		   search.findings.refusals);
	return search.findings;
}
