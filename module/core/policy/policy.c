// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The table of policies, and the calls that lead to them. */
#include "policy.h"

/* clang-format off */
const struct ba_policy *const ba_policies[] = {
#define BA_POLICY(name) (&ba_##name),
#include "list.h"
#undef BA_POLICY
	NULL
};

/* clang-format on */

const struct ba_policy *ba_policy_find(const char *name)
{
	const struct ba_policy *const *policy = ba_policies;

	while (*policy && strcmp((*policy)->name, name) != 0)
		policy++;
	return *policy;
}

bool ba_config_valid(const struct ba_config *config)
{
	return config->policy && config->granules && config->granules <= BA_MAX_GRANULES;
}

size_t ba_arena_bytes(const struct ba_config *config)
{
	struct ba_layout layout = {};

	if (!ba_config_valid(config))
		return 0;
	ba_carve(&layout, 1, config->policy->ops->state_bytes);
	config->policy->ops->lay_out(NULL, &layout, config->granules);
	return ba_layout_bytes(&layout);
}

struct ba_arena *ba_arena_init(void *metadata, const struct ba_config *config)
{
	struct ba_layout layout = { .base = metadata, .zeroed = config->zeroed };
	const struct ba_policy_ops *ops = config->policy->ops;
	struct ba_arena *arena = metadata;

	ba_assert(ba_config_valid(config) && !((unsigned long)metadata & 7));
	ba_carve_zeroed(&layout, 1, ops->state_bytes);
	arena->ops = ops;
	arena->stats = config->stats;
	arena->granules = config->granules;
	arena->over_allocation = ba_min(config->over_allocation, config->granules);
	arena->high_below = config->high_below;
	ops->lay_out(arena, &layout, config->granules);
	ops->give(arena, ba_range(0, config->granules));
	return arena;
}

u32 ba_round(const struct ba_policy *policy, u32 granules)
{
	if (policy->family == BA_OWN_SIZES)
		return policy->ops->round(granules);
	return policy->family == BA_BUDDY ? 1U << ba_order(granules) : granules;
}

struct ba_range ba_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	if (ba_unlikely(granules - 1 >= arena->granules))
		return BA_NO_RANGE;
	if (arena->ops != &ba_ordered_ops)
		return arena->ops->alloc(arena, granules, flags);
	if (arena->stats)
		return ba_ordered_alloc_counted(arena, granules, flags);
	return ba_ordered_alloc(arena, granules, flags);
}

static bool is_inside(const struct ba_arena *arena, struct ba_range range)
{
	return (u64)range.offset + range.granules <= arena->granules;
}

void ba_free(struct ba_arena *arena, struct ba_range block)
{
	ba_assert(block.granules && is_inside(arena, block));
	ba_assert(block.granules <= arena->granules - arena->free_granules);
	if (arena->ops != &ba_ordered_ops)
		arena->ops->free(arena, block);
	else if (arena->stats)
		ba_ordered_free_counted(arena, block);
	else
		ba_ordered_free(arena, block);
}

struct ba_calls ba_policy_calls(const struct ba_policy *policy)
{
	return (struct ba_calls){ policy->ops->alloc, policy->ops->free };
}

static struct ba_range alloc_order(struct ba_arena *arena, u32 order)
{
	return ba_alloc(arena, 1U << order, 0);
}

static int free_order(struct ba_arena *arena, u32 offset, u32 order)
{
	ba_free(arena, ba_block_around(offset, order));
	return 0;
}

struct ba_order_calls ba_policy_order_calls(const struct ba_policy *policy)
{
	ba_assert(policy->family == BA_BUDDY);
	if (policy->ops->by_order.alloc)
		return policy->ops->by_order;
	return (struct ba_order_calls){ alloc_order, free_order };
}

bool ba_take(struct ba_arena *arena, struct ba_range range)
{
	if (!is_inside(arena, range))
		return false;
	return !range.granules || arena->ops->take(arena, range);
}

void ba_give(struct ba_arena *arena, struct ba_range range)
{
	ba_assert(is_inside(arena, range));
	ba_assert(range.granules <= arena->granules - arena->free_granules);
	if (range.granules)
		arena->ops->give(arena, range);
}

void ba_free_range(struct ba_arena *arena, struct ba_range range)
{
	ba_give(arena, range);
	if (arena->stats)
		arena->stats->frees++;
}

u32 ba_free_granules(const struct ba_arena *arena)
{
	return arena->free_granules;
}

u32 ba_largest_free(const struct ba_arena *arena)
{
	return arena->ops->largest(arena);
}

bool ba_tally_agrees(const struct ba_tally *tally, const struct ba_arena *arena)
{
	return tally->granules == arena->free_granules &&
	       (!arena->stats || tally->chunks == arena->stats->free_chunks);
}

bool ba_check(const struct ba_arena *arena)
{
	return arena->ops->check(arena);
}

u64 ba_steps(const struct ba_arena *arena)
{
	return *arena->steps;
}

u64 ba_worst_steps(const struct ba_config *config)
{
	return config->policy->ops->worst_steps(config->granules, false);
}

u64 ba_worst_range_steps(const struct ba_config *config)
{
	return config->policy->ops->worst_steps(config->granules, true);
}
