// SPDX-License-Identifier: GPL-2.0-only
#include <linux/bitmap.h>

#include "plain_greedy.h"

static u32 live_in(const unsigned long *used, u32 offset, u32 granules)
{
	if (granules >= BITS_PER_LONG)
		return bitmap_weight(&used[BIT_WORD(offset)], granules);
	return hweight_long(used[BIT_WORD(offset)] >> offset % BITS_PER_LONG & (BIT(granules) - 1));
}

/* Notes the two loads in @plan, and returns the lowest of the emptiest chunks. */
static u32 survey(const unsigned long *used, u32 total, u32 granules, struct plain_plan *plan)
{
	u32 chosen = 0;

	*plan = (struct plain_plan){ .emptiest = granules };
	for (u32 offset = 0; offset + granules <= total; offset += granules) {
		u32 live = live_in(used, offset, granules);

		if (live < granules)
			plan->fullest = max(plan->fullest, live);
		if (live < plan->emptiest) {
			plan->emptiest = live;
			chosen = offset;
		}
	}
	return chosen;
}

struct plain_plan plain_greedy(struct rig *rig, u32 granules)
{
	u32 total = rig->config.granules, homeless[BITS_PER_TYPE(u32)] = {};
	unsigned long *used = rig_zalloc(rig->test, bitmap_size(total));
	struct plain_plan plan, inner;

	bitmap_copy(used, rig->used, total);
	survey(used, total, granules, &plan);
	homeless[floor_order(granules)] = 1;
	/* The largest first. A single granule displaces nothing. */
	for (u32 order = floor_order(granules); order; order--) {
		for (; homeless[order]; homeless[order]--) {
			u32 chunk = survey(used, total, BIT(order), &inner);

			for (u32 at = chunk; at < chunk + BIT(order); at++)
				if (rig->victim.granules_at[at])
					homeless[floor_order(rig->victim.granules_at[at])]++;
			plan.moved_granules += inner.emptiest;
			bitmap_set(used, chunk, BIT(order));
		}
	}
	return plan;
}
