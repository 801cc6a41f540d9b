// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * address-ordered: the lowest free block that is large enough.
 *
 * Buddies join at once, so a request for 2^k gets the lowest aligned chunk of 2^k that is wholly
 * free. The proof of B1 in docs/bounds.md needs no more of the policy than that. lib/tiers.h keeps
 * the free granules, and says what tiers, words and runs are. In the request's tier, that chunk is
 * in one of two places:
 *
 *  - the lowest partly used word that has such a run: alloc_in();
 *  - the start of a wholly free word, if there is one below that: alloc_whole().
 *
 * Worst case: one word changed and refiled in each of at most six tiers. That is O(log N) steps.
 */
#include "../lib/tiers.h"
#include "policy.h"

struct address_ordered {
	struct ba_arena arena;
	struct ba_tiers free;
};

static struct ba_tiers *free_set(const struct ba_arena *arena)
{
	return &((struct address_ordered *)arena)->free;
}

static void ordered_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	ba_tiers_lay_out(arena ? free_set(arena) : NULL, layout, granules, ba_steps_of(arena));
}

/* Grant the lowest run of a partly used word. */
static ba_inline struct ba_range take_run(struct ba_arena *arena, u32 t, u32 index, size_t run,
					  bool counted)
{
	struct ba_tier *tier = &free_set(arena)->tier[t];
	u64 word = tier->words[index];
	u32 bit = ba_lowest_run(word, run), shift = t * BA_WORD_ORDERS;
	struct ba_range block = { (index << 6 | bit) << shift, 1U << shift << run };

	if (counted)
		ba_stats_alloc(arena->stats, 0, ba_run_from(word, bit) - run, 1);
	arena->free_granules -= block.granules;
	return ba_tier_shrink(tier, index, word ^ ba_run_bits(bit, run), block);
}

static ba_noinline struct ba_range take_any_run(struct ba_arena *arena, u32 t, u32 index,
						size_t run)
{
	return take_run(arena, t, index, run, arena->stats);
}

/* A wholly free word may lie below word @index. Grant from whichever is lower. */
static struct ba_range alloc_whole(struct ba_arena *arena, u32 t, u32 index, size_t run)
{
	struct ba_tier *tier = &free_set(arena)->tier[t];
	u32 whole = ba_tier_lowest_whole(tier), shift = t * BA_WORD_ORDERS;
	struct ba_range block = { whole << 6 << shift, 1U << (shift + run) };
	struct ba_holder holder;
	u64 word;

	if (ba_unlikely(index < whole))
		return take_any_run(arena, t, index, run);
	if (whole == BA_NO_WORD)
		return BA_NO_RANGE;

	arena->free_granules -= block.granules;
	holder = ba_tier_split(tier, whole, ba_run_bits(0, run), BA_WORD_ORDERS - 1);
	word = holder.tier->words[holder.unit >> 6];
	ba_assert(ba_ctz64(word) == (holder.unit & 63));
	ba_count_alloc(arena, 0,
		       holder.climb * BA_WORD_ORDERS + ba_run_from(word, holder.unit & 63) - run,
		       holder.climb + 1);
	return ba_tier_shrink(holder.tier, holder.unit >> 6, word & (word - 1), block);
}

/* Serve the order 6 @t + @run. */
static ba_inline struct ba_range alloc_in(struct ba_arena *arena, u32 t, size_t run, bool counted)
{
	const struct ba_tier *tier = &free_set(arena)->tier[t];
	u32 index = ba_tier_lowest_word(tier, run);

	if (ba_unlikely(index > tier->whole))
		return alloc_whole(arena, t, index, run);
	return take_run(arena, t, index, run, counted);
}

/* The start of the lowest free chunk as large as the alignment. B1 does not cover this. */
static struct ba_range alloc_aligned(struct ba_arena *arena, u32 order, u32 align_order)
{
	struct ba_tiers *set = free_set(arena);
	struct ba_range block = { ba_tiers_lowest(set, align_order), 1U << order };

	/* The arena's start suits every alignment, even one larger than the arena. */
	if (block.offset == BA_NONE) {
		block.offset = 0;
		if (block.granules > arena->granules || !ba_tiers_has(set, block))
			return BA_NO_RANGE;
	}
	if (arena->stats)
		ba_count_alloc(arena, 0,
			       ba_log2(ba_tiers_around(set, block.offset).granules) - order, 1);
	arena->free_granules -= block.granules;
	ba_tiers_remove(set, block);
	return block;
}

static struct ba_range alloc_any(struct ba_arena *arena, u32 granules, u32 flags)
{
	u32 order = ba_order(granules), align_order = flags & BA_ALIGN_MASK;

	if (align_order > order)
		return alloc_aligned(arena, order, align_order);
	return alloc_in(arena, order / BA_WORD_ORDERS, order % BA_WORD_ORDERS, arena->stats);
}

/*
 * The two lowest tiers serve nearly every request. Compiling the same code for each of them, with
 * and without counters, and looking the run up, each save 4% to 7% of `buddyctl bench`.
 */
static ba_inline struct ba_range alloc(struct ba_arena *arena, u32 granules, u32 flags,
				       bool counted)
{
	static const u8 runs[32] = { 0, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 4, 4, 4, 4,
				     5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5, 5 };

	if (ba_unlikely(flags))
		return alloc_any(arena, granules, flags);
	if (ba_likely(granules <= 32))
		return alloc_in(arena, 0, runs[granules - 1], counted);
	if (granules <= 32 * 64)
		return alloc_in(arena, 1, runs[(granules - 1) / 64], counted);
	return alloc_any(arena, granules, 0);
}

struct ba_range ba_ordered_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	return alloc(arena, granules, flags, false);
}

struct ba_range ba_ordered_alloc_counted(struct ba_arena *arena, u32 granules, u32 flags)
{
	return alloc(arena, granules, flags, true);
}

/* How many buddy blocks lie from @start to @end, if all are joined that can be. */
static u32 blocks_between(u32 start, u32 end)
{
	u32 middle = start == end ? end : ba_align_down(end, ba_log2(start ^ end));

	return ba_popcount(middle - start) + ba_popcount(end - middle);
}

/* Count the free blocks that change as @range, which is free at this moment, is @taken or given. */
static void count_range(struct ba_arena *arena, struct ba_range range, bool taken)
{
	u32 start = ba_tiers_around(free_set(arena), range.offset).offset;
	u32 end = ba_end(ba_tiers_around(free_set(arena), ba_end(range) - 1));
	u32 without = blocks_between(start, range.offset) + blocks_between(ba_end(range), end);
	u32 with = blocks_between(start, end);

	ba_count_chunks(arena, taken ? without : with, taken ? with : without);
}

static bool ordered_take(struct ba_arena *arena, struct ba_range range)
{
	if (!ba_tiers_has(free_set(arena), range))
		return false;
	if (arena->stats)
		count_range(arena, range, true);
	arena->free_granules -= range.granules;
	ba_tiers_remove(free_set(arena), range);
	return true;
}

static void ordered_give(struct ba_arena *arena, struct ba_range range)
{
	arena->free_granules += range.granules;
	ba_tiers_add(free_set(arena), range);
	if (arena->stats)
		count_range(arena, range, false);
}

/* The bits of one word of tier @t that stand for @block. */
static ba_inline u64 bits_of(struct ba_range block, u32 t)
{
	u32 shift = t * BA_WORD_ORDERS;

	return ba_ones(block.granules >> shift) << (block.offset >> shift & 63);
}

static void free_any(struct ba_arena *arena, struct ba_range block)
{
	u32 order = ba_ctz32(block.granules), t = order / BA_WORD_ORDERS;
	u32 unit = block.offset >> t * BA_WORD_ORDERS;
	struct ba_tiers *set = free_set(arena);

	if (!ba_is_buddy_block(block)) {
		ba_free_range(arena, block);
		return;
	}
	arena->free_granules += block.granules;
	if (arena->stats)
		ba_stats_free(arena->stats,
			      ba_tier_joined_run(&set->tier[t], unit, bits_of(block, t)) -
				      order % BA_WORD_ORDERS);
	ba_tiers_add_bits(set, t, unit, bits_of(block, t));
}

static ba_inline void free_in(struct ba_arena *arena, u32 t, struct ba_range block, bool counted)
{
	u32 unit = block.offset >> t * BA_WORD_ORDERS, units = block.granules >> t * BA_WORD_ORDERS;
	struct ba_tiers *set = free_set(arena);
	u64 bits = bits_of(block, t), word = set->tier[t].words[unit >> 6] | bits;

	/* Counting joins beyond this word would take more registers than all the rest. */
	if (counted && !~word) {
		free_any(arena, block);
		return;
	}
	if (counted)
		ba_stats_free(arena->stats, ba_run_around(word, unit & 63) - ba_ctz32(units));
	arena->free_granules += block.granules;
	ba_tiers_add_bits(set, t, unit, bits);
}

static ba_inline void release(struct ba_arena *arena, struct ba_range block, bool counted)
{
	if (ba_likely(ba_is_buddy_block(block) && block.granules <= 32))
		free_in(arena, 0, block, counted);
	else if (ba_is_buddy_block(block) && block.granules <= 32 * 64)
		free_in(arena, 1, block, counted);
	else
		free_any(arena, block);
}

void ba_ordered_free(struct ba_arena *arena, struct ba_range block)
{
	release(arena, block, false);
}

void ba_ordered_free_counted(struct ba_arena *arena, struct ba_range block)
{
	release(arena, block, true);
}

/* The calls by order. This one is apart so that the lowest tier need save no register for it. */
static ba_noinline struct ba_range alloc_high_order(struct ba_arena *arena, u32 order)
{
	if (order < 2 * BA_WORD_ORDERS)
		return alloc_in(arena, 1, order - BA_WORD_ORDERS, false);
	return alloc_any(arena, 1U << order, 0);
}

static struct ba_range ordered_alloc_order(struct ba_arena *arena, u32 order)
{
	if (ba_likely(order < BA_WORD_ORDERS))
		return alloc_in(arena, 0, order, false);
	return alloc_high_order(arena, order);
}

/* In the lowest tier, @offset alone names the word, so fetching it need not wait for @order. */
static int ordered_free_order(struct ba_arena *arena, u32 offset, u32 order)
{
	u32 granules = 1U << order, start = offset & -granules, unit = start >> BA_WORD_ORDERS;

	arena->free_granules += granules;
	if (ba_likely(order < BA_WORD_ORDERS))
		ba_tiers_add_bits(free_set(arena), 0, offset, ba_run_bits(start, order));
	else if (order < 2 * BA_WORD_ORDERS)
		ba_tiers_add_bits(free_set(arena), 1, unit,
				  ba_run_bits(unit, order - BA_WORD_ORDERS));
	else
		ba_tiers_add(free_set(arena), ba_range(start, granules));
	return 0;
}

static u32 ordered_largest(const struct ba_arena *arena)
{
	return ba_tiers_largest(free_set(arena));
}

static bool ordered_check(const struct ba_arena *arena)
{
	struct ba_tally tally = {};

	return ba_tiers_check(free_set(arena), arena->granules, &tally) &&
	       ba_tally_agrees(&tally, arena);
}

static u64 ordered_worst_steps(u32 granules, bool ranges)
{
	struct ba_tiers_steps most = ba_tiers_worst_steps(granules);

	/* The counters look at both ends of a range. An aligned request is the costliest. */
	if (ranges)
		return most.has_range + 2 * most.has_unit + most.range;
	return most.lowest + 2 * most.has_unit + most.block;
}

const struct ba_policy_ops ba_ordered_ops = {
	.state_bytes = sizeof(struct address_ordered),
	.lay_out = ordered_lay_out,
	.alloc = ba_ordered_alloc,
	.free = ba_ordered_free,
	.by_order = { ordered_alloc_order, ordered_free_order },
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
