// SPDX-License-Identifier: GPL-2.0-only
/*
 * The best plan, by brute force: try every set of blocks, lightest first, until lifting one out leaves
 * room to put back both it and the request.
 */
#include <linux/bitops.h>

#include "best_plan.h"

static u64 run_mask(u32 offset, u32 granules)
{
	return GENMASK_ULL(offset + granules - 1, offset);
}

/*
 * @lifted has a byte for each order, which counts the blocks to put back. With aligned powers of
 * two, placing the largest first fails only if every way does.
 */
static bool all_fit(u64 free, u64 lifted)
{
	while (lifted) {
		u32 order = (fls64(lifted) - 1) / BITS_PER_BYTE, granules = BIT(order), offset = 0;

		while (~free & run_mask(offset, granules)) {
			offset += granules;
			if (offset == BEST_PLAN_MAX_GRANULES)
				return false;
		}
		free &= ~run_mask(offset, granules);
		lifted -= BIT_ULL(order * BITS_PER_BYTE);
	}
	return true;
}

static u64 count_block(u32 granules)
{
	return BIT_ULL(floor_order(granules) * BITS_PER_BYTE);
}

/* Try each way to lift @budget more granules, from the blocks that begin at the bits of @starts. */
static bool some_set_fits(const struct victim *victim, u64 starts, u64 free, u64 lifted, u32 budget)
{
	if (!budget)
		return all_fit(free, lifted);

	while (starts) {
		u32 offset = __ffs64(starts), granules = victim->granules_at[offset];

		starts &= starts - 1;
		if (granules <= budget &&
		    some_set_fits(victim, starts, free | run_mask(offset, granules),
				  lifted + count_block(granules), budget - granules))
			return true;
	}
	return false;
}

u32 best_plan_granules(const struct victim *victim, u32 granules)
{
	u64 free = run_mask(0, victim->granules), starts = 0;
	u32 budget = 0;

	for (u32 offset = 0; offset < victim->granules; offset++) {
		if (!victim->granules_at[offset])
			continue;
		starts |= BIT_ULL(offset);
		free &= ~run_mask(offset, victim->granules_at[offset]);
	}
	while (budget < victim->live &&
	       !some_set_fits(victim, starts, free, count_block(granules), budget))
		budget++;
	return budget;
}
