// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "tiers.h"

static u32 height(u32 units)
{
	return ba_log2(units | 1) / BA_WORD_ORDERS + 1;
}

static u32 last_word(u32 units, u32 t)
{
	return units >> t * BA_WORD_ORDERS >> 6;
}

void ba_tiers_lay_out(struct ba_tiers *set, struct ba_layout *layout, u32 units, u64 *steps)
{
	for (u32 t = 0; t <= BA_TIERS; t++) {
		struct ba_tier measured, *tier = set ? &set->tier[t] : &measured;
		u32 last;

		memset(tier->lowest, 0xff, sizeof(tier->lowest));
		tier->whole = BA_NO_WORD;
		tier->steps = steps;
		tier->words = NULL;
		if (t >= height(units))
			continue;
		last = last_word(units, t);
		for (u32 run = 0; run < BA_WORD_ORDERS; run++)
			ba_ranked_lay_out(&tier->others[run], layout, last, steps);
		tier->ranks = ba_carve_zeroed(layout, last + 1, sizeof(*tier->ranks));
		tier->words = ba_carve_zeroed(layout, last + 1, sizeof(*tier->words));
	}
}

static inline void unfile(struct ba_tier *tier, u32 index, size_t run)
{
	ba_ranked_remove(&tier->lowest[run], &tier->others[run], index);
}

/* The order of the largest run in a @word that has some, but none of order @run. */
static inline size_t run_below(u64 word, size_t run)
{
	while (!ba_find_run(word, --run))
		;
	return run;
}

struct ba_range ba_tier_demote(struct ba_tier *tier, u32 index, u64 word, struct ba_range result)
{
	size_t old = tier->ranks[index] - 1UL;

	if (word)
		ba_tier_file(tier, index, run_below(word, old));
	else
		tier->ranks[index] = 0;
	unfile(tier, index, old);
	return result;
}

void ba_tier_promote(struct ba_tier *tier, u32 index, u64 word)
{
	size_t rank = tier->ranks[index], run;

	/* A word that is wholly free becomes one bit of the tier above. */
	while (!~word) {
		ba_assert(rank && !(tier[1].words[index >> 6] & ba_bit(index)));
		tier->words[index] = 0;
		tier->ranks[index] = 0;
		tier->whole = ba_min(tier->whole, index);
		unfile(tier++, index, rank - 1);

		ba_step(tier);
		word = tier->words[index >> 6] | ba_bit(index);
		index >>= 6;
		tier->words[index] = word;
		rank = tier->ranks[index];
		if (!ba_find_run(word, rank))
			return;
	}
	run = rank;
	while (ba_find_run(word, run + 1))
		run++;
	ba_tier_file(tier, index, run);
	if (rank)
		unfile(tier, index, rank - 1);
}

/* Whether word @index, which is zero, is wholly free. The first word above it that is not knows. */
static inline bool is_whole(const struct ba_tier *tier, u32 index)
{
	for (tier++; tier->words; tier++, index >>= 6) {
		ba_step(tier);
		if (tier->words[index >> 6])
			return tier->words[index >> 6] & ba_bit(index);
	}
	return false;
}

u32 ba_tier_find_whole(struct ba_tier *tier)
{
	struct ba_tier *above = tier;
	u32 index;

	do
		index = ba_tier_lowest_word(++above, 0);
	while (index > above->whole && above->whole != BA_NO_WORD);
	for (;; index = ba_tier_lowest_word(above, 0)) {
		above[-1].whole = index > above->whole ? ba_min(above->whole << 6, BA_NO_WORD) :
							 index << 6 | ba_ctz64(above->words[index]);
		if (--above == tier)
			return tier->whole;
	}
}

u32 ba_tiers_lowest(struct ba_tiers *set, u32 order)
{
	u32 t = order / BA_WORD_ORDERS, shift = t * BA_WORD_ORDERS, run = order - shift;
	struct ba_tier *tier = &set->tier[t];
	u32 index = ba_tier_lowest_word(tier, run);

	if (index > tier->whole && index > ba_tier_lowest_whole(tier))
		return tier->whole == BA_NO_WORD ? BA_NONE : tier->whole << 6 << shift;
	return (index << 6 | ba_lowest_run(tier->words[index], run)) << shift;
}

/* The part of a range that lies in one word, and in the highest tier that it can. */
struct piece {
	u32 t;
	u32 unit;
	u64 bits;
};

static inline struct piece cut_piece(struct ba_range *range)
{
	u32 t = ba_first_order(*range) / BA_WORD_ORDERS, shift = t * BA_WORD_ORDERS;
	u32 unit = range->offset >> shift;
	u32 units = ba_min(range->granules >> shift, 64 - (unit & 63));

	range->offset += units << shift;
	range->granules -= units << shift;
	return (struct piece){ t, unit, ba_ones(units) << (unit & 63) };
}

bool ba_tiers_has(const struct ba_tiers *set, struct ba_range range)
{
	while (range.granules) {
		struct piece piece = cut_piece(&range);
		const struct ba_tier *tier = &set->tier[piece.t];
		u64 word = tier->words[piece.unit >> 6];

		ba_step(tier);
		if (word ? ~word & piece.bits : !is_whole(tier, piece.unit >> 6))
			return false;
	}
	return true;
}

bool ba_tiers_has_unit(const struct ba_tiers *set, u32 unit)
{
	u64 word = set->tier->words[unit >> 6];

	ba_step(set->tier);
	return word ? word & ba_bit(unit) : is_whole(set->tier, unit >> 6);
}

void ba_tiers_add(struct ba_tiers *set, struct ba_range range)
{
	while (range.granules) {
		struct piece piece = cut_piece(&range);

		ba_tiers_add_bits(set, piece.t, piece.unit, piece.bits);
	}
}

void ba_tiers_remove(struct ba_tiers *set, struct ba_range range)
{
	while (range.granules) {
		struct piece piece = cut_piece(&range);
		struct ba_tier *tier = &set->tier[piece.t];
		u32 index = piece.unit >> 6;
		u64 bits = piece.bits;

		ba_step(tier);
		if (!tier->words[index]) {
			struct ba_holder holder =
				ba_tier_split(tier, index, bits, run_below(~bits, BA_WORD_ORDERS));

			tier = holder.tier;
			index = holder.unit >> 6;
			bits = ba_bit(holder.unit);
		}
		ba_assert((tier->words[index] & bits) == bits);
		ba_tier_shrink(tier, index, tier->words[index] & ~bits, BA_NO_RANGE);
	}
}

struct ba_range ba_tiers_around(const struct ba_tiers *set, u32 unit)
{
	const struct ba_tier *tier = set->tier;
	u32 bit = unit, order = 0;

	for (ba_step(tier); !tier->words[bit >> 6]; ba_step(tier)) {
		tier++;
		bit >>= 6;
		order += BA_WORD_ORDERS;
	}
	ba_assert(tier->words[bit >> 6] & ba_bit(bit));
	order += ba_run_around(tier->words[bit >> 6], bit & 63);
	return ba_range(ba_align_down(unit, order), 1U << order);
}

u32 ba_tiers_largest(const struct ba_tiers *set)
{
	for (u32 t = BA_TIERS; t--;)
		for (u32 run = BA_WORD_ORDERS; set->tier[t].words && run--;)
			if (set->tier[t].lowest[run] != BA_NONE)
				return 1U << t * BA_WORD_ORDERS << run;
	return 0;
}

static bool check_word(const struct ba_tiers *set, u32 units, u32 t, u32 index,
		       struct ba_tally *tally)
{
	const struct ba_tier *tier = &set->tier[t];
	u32 shift = t * BA_WORD_ORDERS;
	u64 word = tier->words[index];
	bool sound = ~word && tier->ranks[index] == ba_word_rank(word);

	for (u32 run = 0; run < BA_WORD_ORDERS; run++)
		sound &= ba_ranked_has(&tier->lowest[run], &tier->others[run], index) ==
			 (tier->ranks[index] == run + 1);
	for (u32 above = t + 1, unit = index; word && above < height(units); above++, unit >>= 6)
		sound &= !(set->tier[above].words[unit >> 6] & ba_bit(unit));
	for (u64 rest = word; sound && rest;) {
		u32 bit = ba_ctz64(rest), run = ba_run_around(word, bit);
		u32 offset = (index << 6 | bit) << shift;

		sound = (u64)offset + (1U << shift << run) <= units;
		for (u32 below = 0; below < t; below++)
			sound &= set->tier[below].whole <= last_word(offset, below);
		ba_tally_add(tally, 1U << shift << run);
		rest &= ~ba_run_bits(bit, run);
	}
	return sound;
}

bool ba_tiers_check(const struct ba_tiers *set, u32 units, struct ba_tally *tally)
{
	bool sound = true;

	for (u32 t = 0; t < height(units); t++) {
		for (u32 run = 0; run < BA_WORD_ORDERS; run++)
			sound &= ba_bitmap_check(&set->tier[t].others[run], last_word(units, t));
		for (u32 index = 0; index <= last_word(units, t); index++)
			sound &= check_word(set, units, t, index, tally);
	}
	return sound;
}

struct ba_tiers_steps ba_tiers_worst_steps(u32 units)
{
	u32 tiers = height(units), filing = 0; /* of one word in each tier */

	for (u32 t = 0; t < tiers; t++)
		filing += ba_ranked_worst_steps(last_word(units, t));
	return (struct ba_tiers_steps){
		/* Up the tiers to make a bound exact, and down again. */
		.lowest = ba_max(2 * tiers - 2, 1),
		.has_unit = tiers,
		.has_range = tiers * (tiers + 1) - 1,
		/* Each word on the way is filed or unfiled, and the last is both. */
		.block = tiers + filing + ba_ranked_worst_steps(last_word(units, 0)),
		/* At either end a word of each tier, refiled for its piece and for the one below. */
		.range = tiers * tiers + 2 * tiers - 2 + 8 * filing,
	};
}
