/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * A set of free units that finds its lowest aligned run of any order, in 1.25 bits a unit.
 *
 * It is a bitmap in tiers. Tier 0 has a bit for each unit and serves orders 0 to 5. A word that
 * comes to be wholly free is cleared and becomes one bit of the tier above, which serves the next
 * six orders. So each free unit shows in one tier only, and splits and joins inside a word are one
 * store. Each word is filed under the order of its largest run.
 *
 * A block is an aligned run of 2^order units. A step is a visit to a word, or to a ranked set.
 */
#ifndef BA_TIERS_H
#define BA_TIERS_H

#include "buddy_word.h"
#include "ranked.h"

#define BA_TIERS 6

/* Higher than any word, and lower than BA_NONE even when multiplied by 64. */
#define BA_NO_WORD (1U << 25)

/**
 * struct ba_tier - six orders
 * @lowest: for each run, the lowest word filed under it; padded so that any six in a row can be read
 * @whole: no word below this is wholly free. It is made exact when it stands in a search's way
 * @words: never all ones; NULL past the top tier
 * @ranks: for each word, its largest run's order plus one, or 0
 * @steps: where to count
 * @others: for each run, the other words filed under it
 */
struct ba_tier {
	u32 lowest[2 * BA_WORD_ORDERS];
	u32 whole;
	u64 *words;
	u8 *ranks;
	u64 *steps;
	struct ba_bitmap others[BA_WORD_ORDERS];
};

struct ba_tiers {
	struct ba_tier tier[BA_TIERS + 1]; /* those past the top stay empty, and end a search */
};

/* An empty set of @units. While @layout only measures, @set is NULL. */
void ba_tiers_lay_out(struct ba_tiers *set, struct ba_layout *layout, u32 units, u64 *steps);

/* The offset of the lowest block of @order that is wholly free, or BA_NONE. */
u32 ba_tiers_lowest(struct ba_tiers *set, u32 order);

/* Any range inside the set. Each call visits at most two words a tier, and those above them. */
bool ba_tiers_has(const struct ba_tiers *set, struct ba_range range);
void ba_tiers_add(struct ba_tiers *set, struct ba_range range);
void ba_tiers_remove(struct ba_tiers *set, struct ba_range range);

bool ba_tiers_has_unit(const struct ba_tiers *set, u32 unit);

/* The largest free block that holds @unit, which is free. */
struct ba_range ba_tiers_around(const struct ba_tiers *set, u32 unit);

/* The size of the largest free block, or 0. */
u32 ba_tiers_largest(const struct ba_tiers *set);

/* Whether every invariant holds. It tallies the free blocks. */
bool ba_tiers_check(const struct ba_tiers *set, u32 units, struct ba_tally *tally);

/**
 * struct ba_tiers_steps - the most steps of each call
 * @lowest: ba_tiers_lowest()
 * @has_unit: ba_tiers_has_unit(), ba_tiers_around(), and ba_tiers_has() of one block
 * @has_range: ba_tiers_has() of any range
 * @block: adding or removing one word's bits
 * @range: ba_tiers_add() and ba_tiers_remove() of any range
 */
struct ba_tiers_steps {
	u32 lowest;
	u32 has_unit;
	u32 has_range;
	u32 block;
	u32 range;
};

struct ba_tiers_steps ba_tiers_worst_steps(u32 units);

/* The rest works on one tier, for a caller that is in a hurry and knows which. */

/* Make @tier->whole exact, and return it. */
u32 ba_tier_find_whole(struct ba_tier *tier);

/*
 * Refile a word that has lost its largest run, or gained a larger one. Calls that end a request
 * hand its @result back, so that the caller can jump to them and need save no register.
 */
struct ba_range ba_tier_demote(struct ba_tier *tier, u32 index, u64 word, struct ba_range result);
void ba_tier_promote(struct ba_tier *tier, u32 index, u64 word);

/* The lowest word that has a run of order @run or more, or BA_NONE. */
static inline u32 ba_tier_lowest_word(const struct ba_tier *tier, size_t run)
{
	const u32 *lowest = &tier->lowest[run];
	u32 first = ba_min(lowest[0], lowest[1]), second = ba_min(lowest[2], lowest[3]);

	ba_step(tier);
	/* Left in the open, all six are compiled into one chain, which takes longer. */
	ba_hide(first);
	ba_hide(second);
	return ba_min(ba_min(first, second), ba_min(lowest[4], lowest[5]));
}

/* The lowest word that is wholly free, or BA_NO_WORD. As an arena fills, the bound names it. */
static inline u32 ba_tier_lowest_whole(struct ba_tier *tier)
{
	u32 index = tier->whole;

	if (index == BA_NO_WORD || tier[1].words[index >> 6] & ba_bit(index))
		return index;
	return ba_tier_find_whole(tier);
}

static inline void ba_tier_file(struct ba_tier *tier, u32 index, size_t run)
{
	tier->ranks[index] = run + 1;
	ba_ranked_add(&tier->lowest[run], &tier->others[run], index);
}

/* Store a word that has lost bits. */
static inline struct ba_range ba_tier_shrink(struct ba_tier *tier, u32 index, u64 word,
					     struct ba_range result)
{
	ba_assert(!(word & ~tier->words[index]));
	tier->words[index] = word;
	if (ba_find_run(word, tier->ranks[index] - 1UL))
		return result;
	return ba_tier_demote(tier, index, word, result);
}

/**
 * struct ba_holder - the bit of a higher tier that stood for a wholly free word
 * @tier: where it is
 * @unit: which it is
 * @climb: how many tiers up that is
 */
struct ba_holder {
	struct ba_tier *tier;
	u32 unit;
	u32 climb;
};

/*
 * Bring a wholly free word down, less some @bits, which leave it a largest run of order @run. The
 * caller clears the holder's bit.
 */
static inline struct ba_holder ba_tier_split(struct ba_tier *tier, u32 index, u64 bits, size_t run)
{
	for (u32 climb = 1;; climb++, bits = ba_bit(index), index >>= 6, run = BA_WORD_ORDERS - 1) {
		ba_step(tier);
		ba_assert(!tier->ranks[index] && tier->whole <= index);
		ba_assert(ba_word_rank(~bits) == run + 1);
		tier->words[index] = ~bits;
		if (tier->whole == index)
			tier->whole++;
		ba_tier_file(tier++, index, run);
		if (tier->words[index >> 6])
			return (struct ba_holder){ tier, index, climb };
	}
}

/* Put @bits into a word. */
static inline void ba_tier_grow(struct ba_tier *tier, u32 index, u64 bits)
{
	u64 word = tier->words[index] | bits;

	ba_step(tier);
	ba_assert(!(tier->words[index] & bits));
	tier->words[index] = word;
	if (ba_find_run(word, tier->ranks[index]))
		ba_tier_promote(tier, index, word);
}

/* Free the @bits of one word of tier @t, of which @unit is the lowest. */
static inline void ba_tiers_add_bits(struct ba_tiers *set, u32 t, u32 unit, u64 bits)
{
	for (u32 below = t, word = unit; below--; word <<= 6) {
		ba_step(&set->tier[below]);
		set->tier[below].whole = ba_min(set->tier[below].whole, word);
	}
	ba_tier_grow(&set->tier[t], unit >> 6, bits);
}

/* The order of the largest run that those would be part of, counted from this tier's first. */
static inline u32 ba_tier_joined_run(const struct ba_tier *tier, u32 unit, u64 bits)
{
	u64 word = tier->words[unit >> 6] | bits;
	u32 run = 0;

	for (; !~word; run += BA_WORD_ORDERS) {
		unit >>= 6;
		word = (++tier)->words[unit >> 6] | ba_bit(unit);
		ba_step(tier);
	}
	return run + ba_run_around(word, unit & 63);
}

#endif
