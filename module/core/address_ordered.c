// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * address-ordered: the lowest free block that is large enough.
 *
 * Free space is a bitmap in tiers. Tier 0 has a bit for each granule and serves orders 0 to 5. A
 * word that comes to be wholly free is cleared and becomes one bit of the tier above, which serves
 * the next six orders. So splits and joins inside a word are one store. Each word is filed under
 * the order of its largest free block. All this takes 1.25 bits a granule.
 *
 * Worst case: one word changed and refiled in each of at most six tiers. That is O(log N) steps.
 */
#include "buddy.h"
#include "ranked.h"
#include "word.h"

#define TIERS 6

/* Higher than any word, and lower than BA_NONE. */
#define NO_WORD (1U << 25)

/**
 * struct tier - six orders
 * @lowest: for each rank, the lowest word that has it; padded so that any six in a row can be read
 * @above: no word below this is wholly free. It is made exact when it stands in the way
 * @words: a bit for each unit
 * @ranks: for each word, its largest run's order plus one, or 0
 * @others: for each rank less one, the other words that have it
 */
struct tier {
	u32 lowest[2 * BA_WORD_ORDERS];
	u32 above;
	u64 *words;
	u8 *ranks;
	struct ba_bitmap others[BA_WORD_ORDERS];
};

struct address_ordered {
	struct ba_arena arena;
	u32 top_tier;
	struct tier tiers[TIERS];
};

static ba_inline u32 tier_order(u32 tier)
{
	return tier * BA_WORD_ORDERS;
}

static u32 last_word(u32 granules, u32 tier)
{
	return granules >> tier_order(tier) >> 6;
}

static void ordered_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct address_ordered *ao = (struct address_ordered *)arena;
	u32 top_tier = ba_log2(granules) / BA_WORD_ORDERS;

	for (u32 t = 0; t <= top_tier; t++) {
		u32 last = last_word(granules, t);
		struct tier made = { .above = NO_WORD };

		memset(made.lowest, 0xff, sizeof(made.lowest));
		for (u32 run = 0; run < BA_WORD_ORDERS; run++)
			ba_bitmap_lay_out(&made.others[run], layout, last, ao ? arena->steps : NULL);
		made.ranks = ba_carve_zeroed(layout, last + 1, sizeof(*made.ranks));
		made.words = ba_carve_zeroed(layout, last + 1, sizeof(*made.words));
		if (ao)
			ao->tiers[t] = made;
	}
	if (ao)
		ao->top_tier = top_tier;
}

/* The lowest word that has a run of order @run or more, or BA_NONE. */
static ba_inline u32 lowest_word(const struct tier *tier, u32 run)
{
	const u32 *lowest = &tier->lowest[run];

	return ba_min(ba_min(ba_min(lowest[0], lowest[1]), ba_min(lowest[2], lowest[3])),
		      ba_min(lowest[4], lowest[5]));
}

static ba_inline void refile(struct tier *tier, u32 index, u32 from, u32 to)
{
	if (from)
		ba_ranked_remove(&tier->lowest[from - 1], &tier->others[from - 1], index);
	if (to)
		ba_ranked_add(&tier->lowest[to - 1], &tier->others[to - 1], index);
	tier->ranks[index] = to;
}

/* Store a word that has lost some bits. */
static ba_inline void shrink(struct tier *tier, u32 index, u64 word)
{
	u32 rank = tier->ranks[index];

	tier->words[index] = word;
	if (!ba_find_run(word, rank - 1))
		refile(tier, index, rank, word ? ba_word_rank(word, rank - 1) : 0);
}

static ba_inline bool listed(const struct ba_arena *arena, u32 offset, u32 order)
{
	const struct address_ordered *ao = (const struct address_ordered *)arena;
	u32 t = order / BA_WORD_ORDERS, unit = offset >> tier_order(t);
	u64 word = ao->tiers[t].words[unit >> 6];

	return word & ba_bit(unit) && tier_order(t) + ba_run_around(word, unit & 63) == order;
}

static void unlist(struct ba_arena *arena, u32 offset, u32 order)
{
	u32 t = order / BA_WORD_ORDERS, unit = offset >> tier_order(t);
	struct tier *tier = &((struct address_ordered *)arena)->tiers[t];

	ba_step(arena);
	shrink(tier, unit >> 6, tier->words[unit >> 6] & ~ba_run_bits(unit, order - tier_order(t)));
}

static ba_inline u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct address_ordered *ao = (struct address_ordered *)arena;
	u32 t = order / BA_WORD_ORDERS, unit = offset >> tier_order(t), index = unit >> 6, run;
	struct tier *tier = &ao->tiers[t];
	u64 word = tier->words[index] | ba_run_bits(unit, order - tier_order(t));

	for (; ba_unlikely(!~word); t++) {
		ba_step(arena);
		tier->words[index] = 0;
		refile(tier++, index, BA_WORD_ORDERS, 0);
		unit = index;
		index >>= 6;
		word = tier->words[index] | ba_bit(unit);
	}
	tier->words[index] = word;
	run = ba_run_around(word, unit & 63);
	if (run >= tier->ranks[index])
		refile(tier, index, tier->ranks[index], run + 1);
	for (; tier != ao->tiers; unit <<= 6) {
		ba_step(arena);
		tier--;
		tier->above = ba_min(tier->above, unit);
	}
	ba_step(arena);
	return tier_order(t) + run - order;
}

static const struct ba_buddy_ops blocks = { listed, unlist, release };

/* Take the lowest run of order @run from a word that has one. Returns its unit. */
static ba_inline u32 take_run(struct tier *tier, u32 index, u32 run, u32 *found)
{
	u64 word = tier->words[index];
	u32 bit = ba_lowest_run(word, run);

	if (found)
		*found = ba_run_around(word, bit);
	shrink(tier, index, word & ~ba_run_bits(bit, run));
	return index << 6 | bit;
}

/* Make the bound of tier @home exact, and return the tier that has the unit which it stands for. */
static u32 find_above(struct address_ordered *ao, u32 home)
{
	u32 t = home, holder = home, unit = NO_WORD, index;

	while (t < ao->top_tier) {
		ba_step(&ao->arena);
		t++;
		if (lowest_word(&ao->tiers[t], 0) <= ao->tiers[t].above)
			break;
	}
	for (; t > home; t--) {
		ba_step(&ao->arena);
		index = lowest_word(&ao->tiers[t], 0);
		if (index < unit) {
			unit = index << 6 | ba_ctz64(ao->tiers[t].words[index]);
			holder = t;
		} else if (unit != NO_WORD) {
			unit <<= 6;
		}
		ao->tiers[t - 1].above = unit;
	}
	return holder;
}

/* Serve a request from wherever the lowest room is, and count it. */
static ba_noinline struct ba_range alloc_slowly(struct address_ordered *ao, u32 order)
{
	u32 home = order / BA_WORD_ORDERS, run = order - tier_order(home), t = home, found, unit;
	u32 index = lowest_word(&ao->tiers[home], run);

	if (index > ao->tiers[home].above)
		t = find_above(ao, home);
	if (index <= ao->tiers[home].above)
		t = home;
	else if (t == home)
		return BA_NO_RANGE;
	else
		index = ao->tiers[t - 1].above >> 6;

	unit = take_run(&ao->tiers[t], index, t == home ? run : 0, &found);
	for (u32 below = t; below-- > home; unit <<= 6) {
		ba_step(&ao->arena);
		ao->tiers[below].words[unit] = ~ba_run_bits(0, below == home ? run : 0);
		refile(&ao->tiers[below], unit, 0, BA_WORD_ORDERS);
	}
	ao->arena.free_granules -= 1U << order;
	ba_count_alloc(&ao->arena, 0, tier_order(t) + found - order, t - home + 1);
	return ba_range(unit << tier_order(home), 1U << order);
}

static struct ba_range ordered_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	struct address_ordered *ao = (struct address_ordered *)arena;
	u32 order = ba_order(granules), t = order / BA_WORD_ORDERS, run = order - tier_order(t);
	struct tier *tier = &ao->tiers[t];
	u32 index;

	ba_step(arena);
	if (ba_unlikely((flags & BA_ALIGN_MASK) > order))
		return ba_buddy_alloc_aligned(arena, order, flags & BA_ALIGN_MASK);
	if (ba_unlikely(t > ao->top_tier))
		return BA_NO_RANGE;
	index = lowest_word(tier, run);
	if (ba_unlikely(index > tier->above || arena->stats))
		return alloc_slowly(ao, order);
	arena->free_granules -= 1U << order;
	return ba_range(take_run(tier, index, run, NULL) << tier_order(t), 1U << order);
}

static void ordered_free(struct ba_arena *arena, struct ba_range block)
{
	ba_buddy_free(arena, block, &blocks);
}

static bool ordered_take(struct ba_arena *arena, struct ba_range range)
{
	return ba_buddy_take(arena, range, &blocks);
}

static void ordered_give(struct ba_arena *arena, struct ba_range range)
{
	ba_buddy_give(arena, range, &blocks);
}

static u32 ordered_largest(const struct ba_arena *arena)
{
	const struct address_ordered *ao = (const struct address_ordered *)arena;

	for (u32 order = ba_log2(arena->granules) + 1; order--;)
		if (ao->tiers[order / BA_WORD_ORDERS].lowest[order % BA_WORD_ORDERS] != BA_NONE)
			return 1U << order;
	return 0;
}

static bool check_word(const struct address_ordered *ao, u32 t, u32 index, struct ba_tally *tally)
{
	const struct tier *tier = &ao->tiers[t];
	u64 word = tier->words[index];
	bool sound = ~word && tier->ranks[index] == ba_word_rank(word, BA_WORD_ORDERS);

	for (u32 run = 0; run < BA_WORD_ORDERS; run++)
		sound &= ba_ranked_has(&tier->lowest[run], &tier->others[run], index) ==
			 (tier->ranks[index] == run + 1);
	for (u64 rest = word; sound && rest;) {
		u32 bit = ba_ctz64(rest), run = ba_run_around(word, bit);
		u32 offset = (index << 6 | bit) << tier_order(t);

		sound = ba_buddy_check_block(&ao->arena, offset, tier_order(t) + run, &blocks, tally);
		for (u32 below = 0; below < t; below++)
			sound &= ao->tiers[below].above <= last_word(offset, below);
		rest &= ~ba_run_bits(bit, run);
	}
	return sound;
}

static bool ordered_check(const struct ba_arena *arena)
{
	const struct address_ordered *ao = (const struct address_ordered *)arena;
	struct ba_tally tally = {};
	bool sound = true;

	for (u32 t = 0; t <= ao->top_tier; t++) {
		u32 last = last_word(arena->granules, t);

		for (u32 run = 0; run < BA_WORD_ORDERS; run++)
			sound &= ba_bitmap_check(&ao->tiers[t].others[run], last);
		for (u32 index = 0; index <= last; index++)
			sound &= check_word(ao, t, index, &tally);
	}
	return sound & ba_tally_agrees(&tally, arena);
}

static u64 ordered_worst_steps(u32 granules, bool ranges)
{
	u64 tiers = ba_bitmap_levels(granules);
	u64 each_tier = 3 * tiers + 4;

	return ranges ? (ba_log2(granules) + 1) * 4 * (each_tier + tiers) : tiers * each_tier;
}

static const struct ba_policy_ops ordered_ops = {
	.state_bytes = sizeof(struct address_ordered),
	.lay_out = ordered_lay_out,
	.alloc = ordered_alloc,
	.free = ordered_free,
	.take = ordered_take,
	.give = ordered_give,
	.largest = ordered_largest,
	.check = ordered_check,
	.worst_steps = ordered_worst_steps,
};

const struct ba_policy ba_address_ordered = {
	.name = "address-ordered",
	.family = BA_BUDDY,
	.bounded = true,
	.ops = &ordered_ops,
};
