// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The formulas of docs/bounds.md. */
#include "../bounds.h"
#include "../lib/util.h"

u64 ba_guaranteed_granules_from(u32 max_live, u32 min_block, u32 max_block)
{
	u32 max_order, min_order;
	u64 blocks;

	if (!max_live || !max_block)
		return 0;
	max_block = ba_min(max_block, BA_MAX_GRANULES);
	max_order = ba_order(max_block);
	min_order = ba_order(ba_min(ba_max(min_block, 1), max_block));
	blocks = ((max_live - 1) >> max_order) + 1ULL;
	return (blocks << max_order) * (max_order - min_order + 2) >> 1;
}

/* Arithmetic that stays at BA_TOO_LARGE, since a sum that wrapped would promise too much. */
static u64 add(u64 a, u64 b)
{
	return a > BA_TOO_LARGE - b ? BA_TOO_LARGE : a + b;
}

static u64 times(u64 count, u32 granules)
{
	return count >> 32 ? BA_TOO_LARGE : count * granules;
}

struct tally {
	u64 count;
	u64 granules;
	u32 largest;
};

/* Add the blocks of @set that are larger than @above and no larger than @most. */
static void tally_add(struct tally *tally, const struct ba_block_set *set, u32 above, u32 most)
{
	for (u32 i = 0; i < set->nr_sizes; i++) {
		struct ba_blocks blocks = set->sizes[i];

		if (!blocks.count || blocks.granules <= above || blocks.granules > most)
			continue;
		tally->count += blocks.count;
		tally->granules = add(tally->granules, times(blocks.count, blocks.granules));
		tally->largest = ba_max(tally->largest, blocks.granules);
	}
}

static struct tally tally_of(const struct ba_block_set *set, u32 above, u32 most)
{
	struct tally tally = {};

	tally_add(&tally, set, above, most);
	return tally;
}

/* What B8 has to cover: @others, and those frames of any one mode that are no larger than they. */
struct crowd {
	const struct ba_block_set *others;
	const struct ba_block_set *modes;
	u32 nr_modes;
	u32 largest;
};

static u64 b8(struct tally live, u32 request)
{
	return live.count ? add(live.granules, times(live.count - 1, request)) : 0;
}

/* The stretch that always has room for @request, if only blocks larger than @above get into it. */
static u64 zone(const struct crowd *crowd, u32 above, u32 request)
{
	struct tally others = tally_of(crowd->others, above, crowd->largest);
	u64 longest = b8(others, request);

	for (u32 mode = 0; mode < crowd->nr_modes; mode++) {
		struct tally live = others;

		tally_add(&live, &crowd->modes[mode], above, crowd->largest);
		if (b8(live, request) > longest)
			longest = b8(live, request);
	}
	return longest;
}

/* Small blocks keep to a zone of their own. Try each size of @set as the last that is small. */
static u64 shortest_two_zones(const struct crowd *crowd, const struct ba_block_set *set, u64 best)
{
	for (u32 i = 0; i < set->nr_sizes; i++) {
		u32 small = set->sizes[i].granules;
		u64 both = add(zone(crowd, 0, small), zone(crowd, small, crowd->largest));

		if (both < best)
			best = both;
	}
	return best;
}

static u64 reach(const struct crowd *crowd)
{
	u64 best = shortest_two_zones(crowd, crowd->others, BA_TOO_LARGE);

	for (u32 mode = 0; mode < crowd->nr_modes; mode++)
		best = shortest_two_zones(crowd, &crowd->modes[mode], best);
	return crowd->largest ? best : 0;
}

u64 ba_first_fit_granules(const struct ba_block_set *set)
{
	return ba_modes_bound(NULL, 0, set).granules;
}

struct ba_modes_bound ba_modes_bound(const struct ba_block_set *modes, u32 nr_modes,
				     const struct ba_block_set *others)
{
	struct crowd crowd = { others, modes, nr_modes, tally_of(others, 0, ~0U).largest };
	struct ba_modes_bound bound = {};
	u64 largest_mode = 0;

	for (u32 mode = 0; mode < nr_modes; mode++) {
		u64 granules = tally_of(&modes[mode], crowd.largest, ~0U).granules;

		if (granules > largest_mode)
			largest_mode = granules;
		if (tally_of(&modes[mode], 0, crowd.largest).count)
			bound.overlap = true;
	}
	bound.granules = add(largest_mode, reach(&crowd));
	if (largest_mode && crowd.largest)
		bound.high_below = crowd.largest + 1;
	return bound;
}

u64 ba_guaranteed_granules(u32 max_live, u32 max_block)
{
	return ba_guaranteed_granules_from(max_live, 1, max_block);
}
