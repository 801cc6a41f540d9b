// SPDX-License-Identifier: MIT
/* What each policy should do, worked out the slow way from the array of owners. */
#include "core_rig.h"

bool rig_is_free(const struct rig *rig, struct ba_range range)
{
	if ((u64)range.offset + range.granules > rig->config.arena.granules)
		return false;
	for (u32 i = 0; i < range.granules; i++)
		if (rig->owners[range.offset + i] != RIG_FREE)
			return false;
	return true;
}

static bool is(const struct rig *rig, const char *policy)
{
	return !strcmp(rig->config.arena.policy->name, policy);
}

/* The free chunk after @chunk, with everything joined that can be. */
static bool next_chunk(const struct rig *rig, struct ba_range *chunk)
{
	bool buddy = rig->config.arena.policy->family == BA_BUDDY;
	u32 at = chunk->offset + chunk->granules, granules = 1;

	while (at < rig->config.arena.granules && rig->owners[at] != RIG_FREE)
		at++;
	if (at == rig->config.arena.granules)
		return false;
	while (buddy && !(at & granules) &&
	       rig_is_free(rig, (struct ba_range){ at + granules, granules }))
		granules *= 2;
	while (!buddy && rig_is_free(rig, (struct ba_range){ at + granules, 1 }))
		granules++;
	*chunk = (struct ba_range){ at, granules };
	return true;
}

struct fits {
	struct ba_range lowest, highest, tightest, used;
};

static struct fits find_fits(const struct rig *rig, u32 granules, u32 used_offset)
{
	struct ba_range chunk = {};
	struct fits fits = {};

	while (next_chunk(rig, &chunk)) {
		if (chunk.granules < granules)
			continue;
		if (!fits.lowest.granules)
			fits.lowest = fits.tightest = chunk;
		if (chunk.granules < fits.tightest.granules)
			fits.tightest = chunk;
		if (used_offset - chunk.offset < chunk.granules)
			fits.used = chunk;
		fits.highest = chunk;
	}
	return fits;
}

static void check_exact(const struct rig *rig, u32 granules, u32 flags, struct ba_range got,
			const struct fits *fits)
{
	const struct ba_config *config = &rig->config.arena;
	bool asks_high = flags & BA_HIGH || granules < config->high_below;
	bool high = (config->policy->two_ended && asks_high) != rig->flipped;
	struct ba_range used = fits->used;

	if (used.granules - granules <= config->over_allocation)
		granules = used.granules;
	rig_require(rig, got.granules == granules);
	rig_require(rig, got.offset == used.offset + (high ? used.granules - granules : 0));
	if (is(rig, "tree-first-fit"))
		rig_require(rig, used.offset == (high ? fits->highest : fits->lowest).offset);
}

/* The lowest multiple of @stride at which @granules are free. */
static u32 lowest_free(const struct rig *rig, u32 granules, u32 stride)
{
	for (u64 at = 0; at < rig->config.arena.granules; at += stride)
		if (rig_is_free(rig, (struct ba_range){ at, granules }))
			return at;
	return RIG_NOWHERE;
}

/* 1, 2, 3, 4, 6, 8, 12 and so on. */
static u32 next_double_size(u32 size)
{
	return size == 1 ? 2 : size % 3 ? size / 2 * 3 : size / 3 * 4;
}

static void check_double(const struct rig *rig, u32 granules, u32 alignment, struct ba_range got)
{
	u32 size = 1, power = 1, offset = RIG_NOWHERE;

	while (size < granules)
		size = next_double_size(size);
	while (power < size || power < alignment)
		power *= 2;
	if (size % alignment == 0)
		offset = lowest_free(rig, size, size);
	if (offset == RIG_NOWHERE)
		offset = lowest_free(rig, power, power);
	if (offset == RIG_NOWHERE && rig_is_free(rig, (struct ba_range){ 0, size }))
		offset = 0;
	rig_require(rig, got.granules == (offset == RIG_NOWHERE ? 0 : size));
	rig_require(rig, !got.granules || got.offset == offset);
}

void rig_check_placement(const struct rig *rig, u32 granules, u32 flags, struct ba_range got)
{
	const struct ba_policy *policy = rig->config.arena.policy;
	u32 alignment = 1U << (flags & BA_ALIGN_MASK), rounded = 1;
	struct fits fits;

	if (is(rig, "double-buddy")) {
		check_double(rig, granules, alignment, got);
		return;
	}
	while (rounded < granules)
		rounded = policy->family == BA_EXACT ? granules : 2 * rounded;
	/* Where it finds room depends on the past, which this model does not keep. */
	if (is(rig, "simple-segregated")) {
		rig_require(rig, !got.granules || got.granules == rounded);
		return;
	}
	fits = find_fits(rig, rounded, got.offset);
	if (!got.granules) {
		u32 ample = policy->family == BA_EXACT ? rounded + alignment - 1 :
			    rounded < alignment        ? alignment :
							 rounded;

		/* Its search of the request's own class is bounded. */
		if (is(rig, "segregated"))
			ample += ample / 4;
		rig_require(rig, !find_fits(rig, ample, 0).lowest.granules);
		return;
	}

	rig_require(rig, fits.used.granules && got.granules >= rounded);
	rig_require(rig, got.granules - rounded <=
				 (policy->family == BA_EXACT) * rig->config.arena.over_allocation);
	if (alignment > 1)
		return;
	if (policy->family == BA_EXACT)
		check_exact(rig, granules, flags, got, &fits);
	if (is(rig, "address-ordered"))
		rig_require(rig, got.offset == fits.lowest.offset);
	if (is(rig, "list-address-ordered") && !rig->config.arena.over_allocation)
		rig_require(rig, fits.used.offset == fits.tightest.offset);
	if (is(rig, "best-fit"))
		rig_require(rig, got.offset == fits.tightest.offset);
	/* The list's search stops at a chunk that it would grant whole. */
	if (is(rig, "knuth") || (is(rig, "list-best-fit") && got.granules == rounded))
		rig_require(rig, fits.used.granules == fits.tightest.granules);
}

/* The least live memory in any range that has @granules free and no fixed block. */
static u32 lightest_run(const struct rig *rig, u32 granules)
{
	u32 least = RIG_NOWHERE, start = 0, found = 0;

	for (u32 at = 0; at < rig->config.arena.granules; at++) {
		u32 owner = rig->owners[at];

		if (owner != RIG_FREE && !rig->blocks[owner - 1].movable) {
			start = at + 1;
			found = 0;
		}
		for (found += owner == RIG_FREE; found == granules; start++) {
			if (at + 1 - start - granules < least)
				least = at + 1 - start - granules;
			found -= rig->owners[start] == RIG_FREE;
		}
	}
	return least;
}

static u32 live_in(const struct rig *rig, u32 offset, u32 granules)
{
	u32 live = 0;

	for (u32 at = offset; at < offset + granules; at++)
		live += rig->owners[at] != RIG_FREE;
	return live;
}

static u32 emptiest_chunk(const struct rig *rig, u32 granules)
{
	u32 best = 0, least = granules;

	for (u32 at = 0; at + granules <= rig->config.arena.granules; at += granules) {
		u32 live = live_in(rig, at, granules);

		best = live < least ? at : best;
		least = live < least ? live : least;
	}
	return best;
}

/* window serves whatever sliding would. Among up to 1,024 gaps, it never moves more. */
static void check_window(const struct rig *rig, u32 granules, const struct ba_plan *plan)
{
	u32 slid = lightest_run(rig, granules), gaps = 0;

	for (struct ba_range chunk = {}; next_chunk(rig, &chunk);)
		gaps++;
	rig_require(rig, plan || slid == RIG_NOWHERE);
	rig_require(rig, !plan || gaps > 1024 || plan->moved_granules <= slid);
}

void rig_check_plan(const struct rig *rig, u32 granules, const struct ba_plan *plan)
{
	const char *name = rig->config.defrag->name;
	bool aligned = false;

	for (u32 i = 0; i < rig->nr_blocks; i++)
		aligned |= rig->blocks[i].align_order > 0;
	if (!strcmp(name, "window") && !aligned)
		check_window(rig, granules, plan);
	if (!strcmp(name, "greedy") && plan && !rig->nr_awkward)
		rig_require(rig, plan->room.offset == emptiest_chunk(rig, granules));
}

void rig_check_totals(const struct rig *rig)
{
	u32 chunks = 0, largest = 0;
	struct ba_range chunk = {};

	for (; next_chunk(rig, &chunk); chunks++)
		largest = chunk.granules > largest ? chunk.granules : largest;
	if (is(rig, "double-buddy")) {
		largest = 0;
		for (u32 size = 1; size <= rig->free_granules; size = next_double_size(size))
			largest = lowest_free(rig, size, size) == RIG_NOWHERE ? largest : size;
	}
	if (is(rig, "segregated") || is(rig, "simple-segregated"))
		rig_require(rig, ba_largest_free(rig->arena) <= largest);
	else
		rig_require(rig, ba_largest_free(rig->arena) == largest);
	if (!rig->config.arena.stats)
		return;
	if (is(rig, "estranged") || is(rig, "simple-segregated"))
		rig_require(rig, rig->stats.free_chunks >= chunks);
	else
		rig_require(rig, rig->stats.free_chunks == chunks);
	rig_require(rig, rig->stats.free_chunks_most >= rig->stats.free_chunks);
}
