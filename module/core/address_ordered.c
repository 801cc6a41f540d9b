// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * address-ordered: the lowest free block that is large enough.
 *
 * Free space is a bitmap in tiers. Tier 0 has a bit for each granule and serves orders 0 to 5. A
 * word that comes to be wholly free is cleared and becomes one bit of the tier above, which serves
 * the next six orders. So splits and joins inside a word are one store. Each word is filed under
 * the order of its largest free block. All this takes 1.2 bits a granule.
 *
 * Worst case: one word changed and refiled in each of at most six tiers. That is O(log N) steps.
 */
#include "buddy.h"
#include "ranked.h"
#include "word.h"

#define TIERS 6

struct address_ordered {
	struct ba_arena arena;
	u32 top_tier;
	u32 above[TIERS]; /* the lowest word of each tier that is wholly free, or BA_NONE */
	u64 *words[TIERS];
	struct ba_ranked filed;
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

	for (u32 order = 0; order <= ba_log2(granules); order++)
		ba_bitmap_lay_out(ao ? &ao->filed.others[order] : NULL, layout,
				  last_word(granules, order / BA_WORD_ORDERS),
				  ao ? arena->steps : NULL);
	for (u32 tier = 0; tier <= top_tier; tier++) {
		u64 *words = ba_carve_zeroed(layout, last_word(granules, tier) + 1, sizeof(u64));

		if (ao)
			ao->words[tier] = words;
	}
	if (!ao)
		return;
	ao->top_tier = top_tier;
	memset(ao->above, 0xff, sizeof(ao->above));
	memset(ao->filed.lowest, 0xff, sizeof(ao->filed.lowest));
}

/* The lowest word of @tier that has a run of @order or more, or BA_NONE. */
static ba_inline u32 lowest_word(const struct address_ordered *ao, u32 tier, u32 order)
{
	const u32 *lowest = &ao->filed.lowest[tier_order(tier)];
	u32 index = lowest[BA_WORD_ORDERS - 1];

	index = ba_min(index, lowest[ba_max(order, 4)]);
	index = ba_min(index, lowest[ba_max(order, 3)]);
	index = ba_min(index, lowest[ba_max(order, 2)]);
	index = ba_min(index, lowest[ba_max(order, 1)]);
	return ba_min(index, lowest[order]);
}

static u32 lowest_free_bit(const struct address_ordered *ao, u32 tier)
{
	u32 index = lowest_word(ao, tier, 0);

	if (ao->above[tier] < index)
		return ao->above[tier] << 6;
	return index == BA_NONE ? BA_NONE : index << 6 | ba_ctz64(ao->words[tier][index]);
}

static ba_inline void tell_tiers_below(struct address_ordered *ao, u32 tier)
{
	for (; tier; tier--) {
		ba_step(&ao->arena);
		ao->above[tier - 1] = lowest_free_bit(ao, tier);
	}
}

static ba_inline void store(struct address_ordered *ao, u32 tier, u32 index, u64 word)
{
	u64 old = ao->words[tier][index];
	u32 from = ba_largest_run(old), to = ba_largest_run(word);

	ba_step(&ao->arena);
	ao->words[tier][index] = word;
	if (from == to && old && word)
		return;
	if (old)
		ba_ranked_remove(&ao->filed, tier_order(tier) + from, index);
	if (word)
		ba_ranked_add(&ao->filed, tier_order(tier) + to, index);
}

static ba_inline bool listed(const struct ba_arena *arena, u32 offset, u32 order)
{
	const struct address_ordered *ao = (const struct address_ordered *)arena;
	u32 tier = order / BA_WORD_ORDERS, unit = offset >> tier_order(tier);
	u64 word = ao->words[tier][unit >> 6];

	return word & ba_bit(unit) && tier_order(tier) + ba_run_around(word, unit & 63) == order;
}

static void unlist(struct ba_arena *arena, u32 offset, u32 order)
{
	struct address_ordered *ao = (struct address_ordered *)arena;
	u32 tier = order / BA_WORD_ORDERS, unit = offset >> tier_order(tier);

	store(ao, tier, unit >> 6,
	      ao->words[tier][unit >> 6] & ~ba_run_bits(unit, order - tier_order(tier)));
	tell_tiers_below(ao, tier);
}

static u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct address_ordered *ao = (struct address_ordered *)arena;
	u32 tier = order / BA_WORD_ORDERS, unit = offset >> tier_order(tier);
	u64 word = ao->words[tier][unit >> 6] | ba_run_bits(unit, order - tier_order(tier));

	while (!~word) {
		unit >>= 6;
		store(ao, tier++, unit, 0);
		word = ao->words[tier][unit >> 6] | ba_bit(unit);
	}
	store(ao, tier, unit >> 6, word);
	tell_tiers_below(ao, tier);
	return tier_order(tier) + ba_run_around(word, unit & 63) - order;
}

static const struct ba_buddy_ops blocks = { listed, unlist, release };

static struct ba_range ordered_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	struct address_ordered *ao = (struct address_ordered *)arena;
	u32 order = ba_order(granules), home = order / BA_WORD_ORDERS;
	u32 tier = home, run = order - tier_order(home), index, bit, found;
	u64 word;

	if (ba_unlikely((flags & BA_ALIGN_MASK) > order))
		return ba_buddy_alloc_aligned(arena, order, flags & BA_ALIGN_MASK);
	if (tier > ao->top_tier)
		return BA_NO_RANGE;
	for (; (index = lowest_word(ao, tier, run)) > ao->above[tier]; tier++, run = 0)
		ba_step(arena);
	if (index == BA_NONE)
		return BA_NO_RANGE;

	word = ao->words[tier][index];
	bit = ba_lowest_run(word, run);
	found = tier_order(tier) + ba_run_around(word, bit);
	store(ao, tier, index, word & ~ba_run_bits(bit, run));
	index = index << 6 | bit;
	for (u32 below = tier; below-- > home; index <<= 6)
		store(ao, below, index, ~ba_run_bits(0, below > home ? 0 : order % BA_WORD_ORDERS));
	tell_tiers_below(ao, tier);

	arena->free_granules -= 1U << order;
	ba_count_alloc(arena, 0, found - order, tier - home + 1);
	return ba_range(index << tier_order(home), 1U << order);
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
		if (ao->filed.lowest[order] != BA_NONE)
			return 1U << order;
	return 0;
}

static bool check_word(const struct address_ordered *ao, u32 tier, u32 index,
		       struct ba_tally *tally)
{
	u32 base = tier_order(tier), last = ba_min(base + 5, ba_log2(ao->arena.granules));
	u64 word = ao->words[tier][index];
	bool sound = !!~word;

	for (u32 order = base; order <= last; order++)
		sound &= ba_ranked_has(&ao->filed, order, index) ==
			 (word && order == base + ba_largest_run(word));
	for (u64 rest = word; sound && rest;) {
		u32 bit = ba_ctz64(rest), run = ba_run_around(word, bit);

		sound = ba_buddy_check_block(&ao->arena, (index << 6 | bit) << base, base + run,
					     &blocks, tally);
		rest &= ~ba_run_bits(bit, run);
	}
	return sound;
}

static bool ordered_check(const struct ba_arena *arena)
{
	const struct address_ordered *ao = (const struct address_ordered *)arena;
	struct ba_tally tally = {};
	bool sound = true;

	for (u32 order = 0; order <= ba_log2(arena->granules); order++)
		sound &= ba_bitmap_check(&ao->filed.others[order],
					 last_word(arena->granules, order / BA_WORD_ORDERS));
	for (u32 tier = 0; tier <= ao->top_tier; tier++) {
		for (u32 index = 0; index <= last_word(arena->granules, tier); index++)
			sound &= check_word(ao, tier, index, &tally);
		if (tier)
			sound &= ao->above[tier - 1] == lowest_free_bit(ao, tier);
	}
	return sound && ba_tally_agrees(&tally, arena);
}

static u64 ordered_worst_steps(u32 granules, bool ranges)
{
	u64 tiers = ba_bitmap_levels(granules);
	u64 each_tier = 3 * tiers + 3;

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
