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
#include "../lib/buddy_word.h"
#include "../lib/ranked.h"
#include "buddy.h"

#define TIERS 6

/* Higher than any word, and lower than BA_NONE even when multiplied by 64. */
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
	struct tier tiers[TIERS + 1]; /* those past the top stay empty, and end a search */
};

static ba_inline u32 tier_order(u32 tier)
{
	return tier * BA_WORD_ORDERS;
}

static u32 top_tier(u32 granules)
{
	return ba_log2(granules) / BA_WORD_ORDERS;
}

static u32 last_word(u32 granules, u32 tier)
{
	return granules >> tier_order(tier) >> 6;
}

static void ordered_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct address_ordered *ao = (struct address_ordered *)arena;

	for (u32 t = 0; t <= TIERS; t++) {
		struct tier measured, *tier = ao ? &ao->tiers[t] : &measured;
		u32 last;

		memset(tier->lowest, 0xff, sizeof(tier->lowest));
		tier->above = NO_WORD;
		if (t > top_tier(granules))
			continue;
		last = last_word(granules, t);
		for (u32 run = 0; run < BA_WORD_ORDERS; run++)
			ba_ranked_lay_out(&tier->others[run], layout, last, ba_steps_of(arena));
		tier->ranks = ba_carve_zeroed(layout, last + 1, sizeof(*tier->ranks));
		tier->words = ba_carve_zeroed(layout, last + 1, sizeof(*tier->words));
	}
}

/* Left in the open, three of these are compiled into one chain of five, which takes longer. */
static ba_inline u32 lower_of_two(const u32 *words)
{
	u32 lower = ba_min(words[0], words[1]);

	ba_hide(lower);
	return lower;
}

/* The lowest word that has a run of order @run or more, or BA_NONE. */
static ba_inline u32 lowest_word(const struct tier *tier, size_t run)
{
	const u32 *lowest = &tier->lowest[run];

	return ba_min(ba_min(lower_of_two(lowest), lower_of_two(lowest + 2)),
		      lower_of_two(lowest + 4));
}

static ba_inline void file(struct tier *tier, u32 index, size_t run)
{
	tier->ranks[index] = run + 1;
	ba_ranked_add(&tier->lowest[run], &tier->others[run], index);
}

/* This and the next two return @block, so that a caller can jump here and need save no register. */
static ba_noinline struct ba_range leave(u32 *lowest, u32 index, struct ba_bitmap *others,
					 struct ba_range block)
{
	ba_ranked_remove(lowest, others, index);
	return block;
}

static ba_inline struct ba_range unfile(struct tier *tier, u32 index, size_t run,
					struct ba_range block)
{
	return leave(&tier->lowest[run], index, &tier->others[run], block);
}

/* Refile a word that has lost its largest run. */
static ba_noinline struct ba_range demote(struct tier *tier, u32 index, u64 word,
					  struct ba_range block)
{
	size_t old = tier->ranks[index] - 1UL, run = old;

	if (word) {
		while (!ba_find_run(word, --run))
			;
		file(tier, index, run);
	} else {
		tier->ranks[index] = 0;
	}
	return unfile(tier, index, old, block);
}

/* Refile a word that has gained a larger run, and is not wholly free. */
static ba_noinline void promote(struct tier *tier, u32 index, u64 word)
{
	size_t rank = tier->ranks[index], run = rank;

	while (ba_find_run(word, run + 1))
		run++;
	file(tier, index, run);
	if (rank)
		unfile(tier, index, rank - 1, BA_NO_RANGE);
}

/* Store a word that has lost bits, and return @block. */
static ba_inline struct ba_range shrink(struct tier *tier, u32 index, u64 word,
					struct ba_range block)
{
	tier->words[index] = word;
	return ba_find_run(word, tier->ranks[index] - 1UL) ? block :
							     demote(tier, index, word, block);
}

static ba_inline void grow(struct tier *tier, u32 index, u64 word)
{
	tier->words[index] = word;
	if (ba_find_run(word, tier->ranks[index]))
		promote(tier, index, word);
}

/* A word is wholly free, so it becomes one bit of the tier above. */
static ba_noinline void join_word(struct address_ordered *ao, struct tier *tier, u32 index)
{
	u64 word;

	do {
		ba_step(&ao->arena);
		tier->words[index] = 0;
		tier->above = ba_min(tier->above, index);
		tier->ranks[index] = 0;
		unfile(tier++, index, BA_WORD_ORDERS - 1, BA_NO_RANGE);
		word = tier->words[index >> 6] | ba_bit(index);
		index >>= 6;
	} while (!~word);
	grow(tier, index, word);
}

/* Free the @bits of one word, of which @unit is the lowest. */
static ba_inline void add_units(struct address_ordered *ao, u32 t, u32 unit, u64 bits)
{
	struct tier *tier = &ao->tiers[t];
	u32 index = unit >> 6;
	u64 word = tier->words[index] | bits;

	for (; t--; unit <<= 6) {
		ba_step(&ao->arena);
		ao->tiers[t].above = ba_min(ao->tiers[t].above, unit);
	}
	if (ba_unlikely(!~word))
		join_word(ao, tier, index);
	else
		grow(tier, index, word);
}

static ba_inline void release_in(struct address_ordered *ao, u32 t, u32 offset, u32 order)
{
	u32 unit = offset >> tier_order(t);

	add_units(ao, t, unit, ba_run_bits(unit, order - tier_order(t)));
}

/* How many joins freeing a block would take. */
static ba_inline u32 joins_of(const struct address_ordered *ao, u32 offset, u32 order)
{
	u32 t = order / BA_WORD_ORDERS, unit = offset >> tier_order(t);
	u64 word = ao->tiers[t].words[unit >> 6] | ba_run_bits(unit, order - tier_order(t));

	while (!~word) {
		unit >>= 6;
		word = ao->tiers[++t].words[unit >> 6] | ba_bit(unit);
	}
	return tier_order(t) + ba_run_around(word, unit & 63) - order;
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
	shrink(tier, unit >> 6, tier->words[unit >> 6] ^ ba_run_bits(unit, order - tier_order(t)),
	       BA_NO_RANGE);
}

/* Only the counters want to know the joins. */
static ba_inline u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct address_ordered *ao = (struct address_ordered *)arena;
	u32 joins = arena->stats ? joins_of(ao, offset, order) : 0;

	release_in(ao, order / BA_WORD_ORDERS, offset, order);
	return joins;
}

/* What is left over in each tier lies in one word. */
static void trim(struct ba_arena *arena, u32 offset, u32 order, u32 whole)
{
	while (order < whole) {
		u32 t = order / BA_WORD_ORDERS, next = ba_min(whole, tier_order(t + 1));
		u32 unit = offset >> tier_order(t), run = order - tier_order(t);

		ba_step(arena);
		add_units((struct address_ordered *)arena, t, unit + (1U << run),
			  ba_run_bits(unit, next - tier_order(t)) ^ ba_run_bits(unit, run));
		order = next;
	}
}

static const struct ba_buddy_ops blocks = { listed, unlist, release, trim };

static ba_noinline struct ba_range alloc_aligned(struct ba_arena *arena, u32 order, u32 flags)
{
	return ba_buddy_alloc_aligned(arena, order, flags & BA_ALIGN_MASK, &blocks);
}

/* Take the lowest run from a word of tier @t that has one. */
static ba_inline struct ba_range take_run(struct address_ordered *ao, u32 t, u32 index, u32 run,
					  bool counted)
{
	struct tier *tier = &ao->tiers[t];
	u64 word = tier->words[index];
	u32 bit = ba_lowest_run(word, run), granules = 1U << tier_order(t) << run;

	if (counted)
		ba_count_alloc(&ao->arena, 0, ba_run_from(word, bit) - run, 1);
	ao->arena.free_granules -= granules;
	return shrink(tier, index, word ^ ba_run_bits(bit, run),
		      ba_range((index << 6 | bit) << tier_order(t), granules));
}

/* Make the bound of @home exact, and return the tier that has the unit which it stands for. */
static ba_inline struct tier *find_above(struct address_ordered *ao, struct tier *home)
{
	struct tier *tier = home, *holder;
	u32 index;

	do {
		ba_step(&ao->arena);
		index = lowest_word(++tier, 0);
	} while (index > tier->above && tier->above != NO_WORD);

	for (holder = tier;; index = lowest_word(tier, 0)) {
		u32 unit = ba_min(tier->above << 6, NO_WORD);

		ba_step(&ao->arena);
		if (index <= tier->above) {
			unit = index << 6 | ba_ctz64(tier->words[index]);
			holder = tier;
		}
		(--tier)->above = unit;
		if (tier == home)
			return holder;
	}
}

/* Serve a request from the lowest free unit of the tier that is @climb above tier @t. */
static ba_inline struct ba_range split_unit(struct address_ordered *ao, u32 t, u32 climb, u32 run)
{
	struct tier *home = &ao->tiers[t], *holder = home + climb, *tier = holder;
	struct ba_range block = { home->above << 6 << tier_order(t), 1U << tier_order(t) << run };
	u32 unit = holder[-1].above;
	u64 word = holder->words[unit >> 6];

	if (ao->arena.stats)
		ba_count_alloc(&ao->arena, 0,
			       tier_order(climb) + ba_run_from(word, unit & 63) - run, climb + 1);
	ao->arena.free_granules -= block.granules;
	while (climb--) {
		u32 index = (--tier)->above++;

		ba_step(&ao->arena);
		tier->words[index] = ~ba_run_bits(0, climb ? 0 : run);
		file(tier, index, BA_WORD_ORDERS - 1);
	}
	return shrink(holder, unit >> 6, word & (word - 1), block);
}

static ba_noinline struct ba_range alloc_far_above(struct address_ordered *ao, u32 t, u32 index,
						   u32 run)
{
	struct tier *home = &ao->tiers[t], *holder = find_above(ao, home);

	if (index <= home->above)
		return take_run(ao, t, index, run, ao->arena.stats);
	return home->above == NO_WORD ? BA_NO_RANGE : split_unit(ao, t, holder - home, run);
}

/*
 * Serve a request for which a wholly free word may be lower than word @index of its tier. As an
 * arena fills, the next tier has the very word that the bound names.
 */
static ba_noinline struct ba_range alloc_above(struct address_ordered *ao, u32 t, u32 index,
					       u32 run)
{
	const struct tier *home = &ao->tiers[t];
	u32 unit = home->above;

	if (unit < ao->arena.granules >> tier_order(t) >> 6 &&
	    home[1].words[unit >> 6] & ba_bit(unit))
		return split_unit(ao, t, 1, run);
	return alloc_far_above(ao, t, index, run);
}

static ba_inline struct ba_range alloc_in(struct address_ordered *ao, u32 t, u32 run, bool counted)
{
	u32 index = lowest_word(&ao->tiers[t], run);

	ba_step(&ao->arena);
	if (ba_unlikely(index > ao->tiers[t].above))
		return alloc_above(ao, t, index, run);
	return take_run(ao, t, index, run, counted);
}

static ba_noinline struct ba_range alloc_any(struct ba_arena *arena, u32 granules, u32 flags)
{
	u32 order = ba_order(granules), t = order / BA_WORD_ORDERS;

	if (ba_unlikely((flags & BA_ALIGN_MASK) > order))
		return alloc_aligned(arena, order, flags);
	return alloc_in((struct address_ordered *)arena, t, order - tier_order(t), arena->stats);
}

/* The two lowest tiers serve nearly every request, so each has its own copy of the short path. */
static ba_inline struct ba_range alloc_plain(struct ba_arena *arena, u32 granules, bool counted)
{
	static const u8 runs[32] = { 0, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4,
				     5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5 };
	struct address_ordered *ao = (struct address_ordered *)arena;

	if (ba_likely(granules <= 32))
		return alloc_in(ao, 0, runs[granules - 1], counted);
	if (granules <= 32 * 64)
		return alloc_in(ao, 1, runs[(granules - 1) / 64], counted);
	return alloc_any(arena, granules, 0);
}

static ba_noinline struct ba_range alloc_counted(struct ba_arena *arena, u32 granules)
{
	return alloc_plain(arena, granules, true);
}

struct ba_range ba_ordered_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	if (ba_unlikely(flags))
		return alloc_any(arena, granules, flags);
	return ba_unlikely(arena->stats) ? alloc_counted(arena, granules) :
					   alloc_plain(arena, granules, false);
}

static ba_noinline void free_any(struct ba_arena *arena, struct ba_range block)
{
	ba_buddy_free(arena, block, &blocks);
}

void ba_ordered_free(struct ba_arena *arena, struct ba_range block)
{
	struct address_ordered *ao = (struct address_ordered *)arena;

	if (arena->stats || !ba_is_buddy_block(block) || block.granules > 32 * 64) {
		free_any(arena, block);
		return;
	}
	arena->free_granules += block.granules;
	if (ba_likely(block.granules <= 32))
		add_units(ao, 0, block.offset, ba_ones(block.granules) << (block.offset & 63));
	else
		release_in(ao, 1, block.offset, ba_ctz32(block.granules));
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
	bool sound = ~word && tier->ranks[index] == ba_word_rank(word);

	for (u32 run = 0; run < BA_WORD_ORDERS; run++)
		sound &= ba_ranked_has(&tier->lowest[run], &tier->others[run], index) ==
			 (tier->ranks[index] == run + 1);
	for (u64 rest = word; sound && rest;) {
		u32 bit = ba_ctz64(rest), run = ba_run_around(word, bit);
		u32 offset = (index << 6 | bit) << tier_order(t);

		sound = ba_buddy_check_block(&ao->arena, offset, tier_order(t) + run, &blocks,
					     tally);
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

	for (u32 t = 0; t <= top_tier(arena->granules); t++) {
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
	u64 orders = ba_log2(granules) + 1;

	return ranges ? 4 * orders * (each_tier + tiers) : 2 * tiers * each_tier + 3 * orders;
}

const struct ba_policy_ops ba_ordered_ops = {
	.state_bytes = sizeof(struct address_ordered),
	.lay_out = ordered_lay_out,
	.alloc = ba_ordered_alloc,
	.free = ba_ordered_free,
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
	.ops = &ba_ordered_ops,
};
