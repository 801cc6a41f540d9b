// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * double-buddy: two buddy systems, of 2^k and of 3 x 2^k granules. A request is rounded up to the
 * nearer size, and gets the lowest free block of that system.
 *
 * Both systems span the whole arena, one in granules and the other in triples of them. A triple is
 * free while its three granules are, so memory passes from one system to the other as it is freed.
 *
 * Worst case: a search and a range's two words a tier, in each system. That is O(log N) steps.
 */
#include "../lib/tiers.h"
#include "policy.h"

struct double_buddy {
	struct ba_arena arena;
	struct ba_tiers singles;
	struct ba_tiers triples;
};

static struct double_buddy *double_of(const struct ba_arena *arena)
{
	return (struct double_buddy *)arena;
}

static void double_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct double_buddy *both = double_of(arena);

	ba_tiers_lay_out(both ? &both->singles : NULL, layout, granules, ba_steps_of(arena));
	ba_tiers_lay_out(both ? &both->triples : NULL, layout, granules / 3, ba_steps_of(arena));
}

static u32 double_round(u32 granules)
{
	u32 power = 1U << ba_order(granules);

	return granules <= power / 4 * 3 ? power / 4 * 3 : power;
}

/* Any @offset may be asked about, also one before the arena's start. */
static bool is_free(const struct double_buddy *both, u32 offset)
{
	return offset < both->arena.granules && ba_tiers_has_unit(&both->singles, offset);
}

/**
 * struct surroundings - what lies beside a range, whether that is free or not
 * @triples: those that are free exactly while the range is
 * @neighbours: at how many of its ends the next granule is free
 */
struct surroundings {
	struct ba_range triples;
	u32 neighbours;
};

static struct surroundings look_around(const struct double_buddy *both, struct ba_range range)
{
	u32 start = range.offset, end = ba_end(range), first = (start + 2) / 3, last = end / 3;
	bool below = is_free(both, start - 1), above = is_free(both, end);

	first -= below && (start % 3 == 1 || (start % 3 == 2 && is_free(both, start - 2)));
	last += above && (end % 3 == 2 || (end % 3 == 1 && is_free(both, end + 1)));
	return (struct surroundings){ { first, last > first ? last - first : 0 }, below + above };
}

/* These two return the range's free neighbours. A free chunk is a whole run of free granules. */
static u32 cut(struct double_buddy *both, struct ba_range range)
{
	struct surroundings around = look_around(both, range);

	both->arena.free_granules -= range.granules;
	ba_tiers_remove(&both->singles, range);
	ba_tiers_remove(&both->triples, around.triples);
	return around.neighbours;
}

static u32 release(struct double_buddy *both, struct ba_range range)
{
	struct surroundings around = look_around(both, range);

	both->arena.free_granules += range.granules;
	ba_tiers_add(&both->singles, range);
	ba_tiers_add(&both->triples, around.triples);
	return around.neighbours;
}

static u32 find(struct double_buddy *both, u32 granules, u32 align_order)
{
	u32 offset;

	if (granules % 3 == 0 && align_order <= ba_ctz32(granules)) {
		offset = ba_tiers_lowest(&both->triples, ba_ctz32(granules));
		if (offset != BA_NONE)
			return 3 * offset;
	}
	/* A block of 4 x 2^k need not hold one of the other system, but it has the room. */
	offset = ba_tiers_lowest(&both->singles, ba_max(ba_order(granules), align_order));
	if (offset != BA_NONE)
		return offset;
	/* The arena's start suits every alignment, even one larger than the arena. */
	if (align_order && granules <= both->arena.granules &&
	    ba_tiers_has(&both->singles, ba_range(0, granules)))
		return 0;
	return BA_NONE;
}

static struct ba_range double_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	struct ba_range block = { .granules = double_round(granules) };

	block.offset = find(double_of(arena), block.granules, flags & BA_ALIGN_MASK);
	if (block.offset == BA_NONE)
		return BA_NO_RANGE;
	ba_count_alloc(arena, 0, cut(double_of(arena), block), 1);
	return block;
}

static void double_free(struct ba_arena *arena, struct ba_range block)
{
	ba_count_free(arena, release(double_of(arena), block));
}

static bool double_take(struct ba_arena *arena, struct ba_range range)
{
	if (!ba_tiers_has(&double_of(arena)->singles, range))
		return false;
	ba_count_chunks(arena, cut(double_of(arena), range), 1);
	return true;
}

static void double_give(struct ba_arena *arena, struct ba_range range)
{
	ba_count_chunks(arena, 1, release(double_of(arena), range));
}

/* Each system's largest block also holds every smaller size of the other. */
static u32 double_largest(const struct ba_arena *arena)
{
	const struct double_buddy *both = double_of(arena);

	return ba_max(ba_tiers_largest(&both->singles), 3 * ba_tiers_largest(&both->triples));
}

static bool double_check(const struct ba_arena *arena)
{
	const struct double_buddy *both = double_of(arena);
	struct ba_tally singles = {}, triples = {};
	u32 run = 0;

	if (!ba_tiers_check(&both->singles, arena->granules, &singles) ||
	    !ba_tiers_check(&both->triples, arena->granules / 3, &triples))
		return false;
	singles.chunks = 0;
	for (u32 at = 0; at < arena->granules; at++) {
		run = is_free(both, at) ? run + 1 : 0;
		singles.chunks += run == 1;
		if (at % 3 == 2 && ba_tiers_has_unit(&both->triples, at / 3) != (run >= 3))
			return false;
	}
	return ba_tally_agrees(&singles, arena);
}

static u64 double_worst_steps(u32 granules, bool ranges)
{
	struct ba_tiers_steps singles = ba_tiers_worst_steps(granules);
	struct ba_tiers_steps triples = ba_tiers_worst_steps(granules / 3);
	u32 either = 4 * singles.has_unit + triples.range;

	if (ranges)
		return either + singles.has_range + singles.range;
	/* In granules, a block of either system lies in at most two words. */
	return either + triples.lowest + singles.lowest + 2 * singles.block;
}

static const struct ba_policy_ops double_ops = {
	.state_bytes = sizeof(struct double_buddy),
	.lay_out = double_lay_out,
	.round = double_round,
	.alloc = double_alloc,
	.free = double_free,
	.take = double_take,
	.give = double_give,
	.largest = double_largest,
	.check = double_check,
	.worst_steps = double_worst_steps,
};

const struct ba_policy ba_double_buddy = {
	.name = "double-buddy",
	.family = BA_OWN_SIZES,
	.bounded = true,
	.ops = &double_ops,
};
