// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * best-fit: the smallest free block that is large enough, and of those the lowest.
 *
 * Each order keeps its free blocks in a summarised bitmap: 2 bits a granule in all.
 *
 * Worst case: one bitmap update for each order, which is O(log N) of at most six words each.
 */
#include "../lib/ranked.h"
#include "buddy.h"

struct best_fit {
	struct ba_arena arena;
	u32 orders; /* those that have a free block */
	u32 lowest[BA_ORDERS]; /* blocks are known by offset >> order */
	struct ba_bitmap others[BA_ORDERS];
};

static void best_fit_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct best_fit *fit = (struct best_fit *)arena;

	for (u32 order = 0; order <= ba_log2(granules); order++)
		ba_ranked_lay_out(fit ? &fit->others[order] : NULL, layout, granules >> order,
				  ba_steps_of(arena));
	if (fit)
		memset(fit->lowest, 0xff, sizeof(fit->lowest));
}

static inline bool listed(const struct ba_arena *arena, u32 offset, u32 order)
{
	const struct best_fit *fit = (const struct best_fit *)arena;

	return ba_ranked_has(&fit->lowest[order], &fit->others[order], offset >> order);
}

static inline void unlist(struct ba_arena *arena, u32 offset, u32 order)
{
	struct best_fit *fit = (struct best_fit *)arena;

	ba_ranked_remove(&fit->lowest[order], &fit->others[order], offset >> order);
	fit->orders &= ~((u32)(fit->lowest[order] == BA_NONE) << order);
}

static ba_inline u32 release(struct ba_arena *arena, u32 offset, u32 order)
{
	struct best_fit *fit = (struct best_fit *)arena;
	struct ba_bitmap *others = &fit->others[order];
	u32 index = offset >> order, granules = 1U << order;
	u32 *lowest = &fit->lowest[order];

	for (; ba_ranked_has(lowest, others, index ^ 1); lowest++, others++) {
		ba_step(arena);
		ba_ranked_remove(lowest, others, index ^ 1);
		if (*lowest == BA_NONE)
			fit->orders ^= granules;
		index /= 2;
		granules *= 2;
	}
	fit->orders |= granules;
	ba_ranked_add(lowest, others, index);
	return ba_ctz32(granules) - order;
}

static void trim(struct ba_arena *arena, u32 offset, u32 order, u32 whole)
{
	struct best_fit *fit = (struct best_fit *)arena;

	fit->orders |= (1U << whole) - (1U << order);
	for (; order < whole; order++) {
		ba_step(arena);
		ba_ranked_add(&fit->lowest[order], &fit->others[order], (offset >> order) + 1);
	}
}

static const struct ba_buddy_ops blocks = { listed, unlist, release, trim, false };

/* It returns @block, so that a caller can jump here and need save no register. That is worth 10%. */
static ba_noinline struct ba_range next_lowest(u32 *lowest, struct ba_bitmap *others,
					       struct ba_range block)
{
	ba_ranked_pop(lowest, others);
	return block;
}

static struct ba_range best_fit_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	struct best_fit *fit = (struct best_fit *)arena;
	u32 order = ba_order(granules), found, index;
	struct ba_range block;

	if (ba_unlikely((flags & BA_ALIGN_MASK) > order))
		return ba_buddy_alloc_aligned(arena, order, flags & BA_ALIGN_MASK, &blocks);
	if (ba_unlikely(!(fit->orders >> order)))
		return BA_NO_RANGE;

	found = order + ba_ctz32(fit->orders >> order);
	index = fit->lowest[found];
	block = ba_range(index << found, 1U << order);
	arena->free_granules -= block.granules;
	ba_count_alloc(arena, 0, found - order, 1);
	/* The orders between were empty, or one of them would have been the best fit. */
	ba_assert(index != BA_NONE && !(fit->orders & ((1U << found) - block.granules)));
	fit->orders |= (1U << found) - block.granules;
	for (size_t half = found; half-- > order;) {
		ba_step(arena);
		index *= 2;
		fit->lowest[half] = index + 1;
	}
	if (!ba_bitmap_empty(&fit->others[found]))
		return next_lowest(&fit->lowest[found], &fit->others[found], block);
	fit->lowest[found] = BA_NONE;
	fit->orders ^= 1U << found;
	return block;
}

static void best_fit_free(struct ba_arena *arena, struct ba_range block)
{
	ba_buddy_free(arena, block, &blocks);
}

static bool best_fit_take(struct ba_arena *arena, struct ba_range range)
{
	return ba_buddy_take(arena, range, &blocks);
}

static void best_fit_give(struct ba_arena *arena, struct ba_range range)
{
	ba_buddy_give(arena, range, &blocks);
}

static u32 best_fit_largest(const struct ba_arena *arena)
{
	return ba_largest_of_orders(((const struct best_fit *)arena)->orders);
}

static bool best_fit_check(const struct ba_arena *arena)
{
	const struct best_fit *fit = (const struct best_fit *)arena;
	struct ba_tally tally = {};
	bool sound = true;

	for (u32 order = 0; order <= ba_log2(arena->granules); order++) {
		const struct ba_bitmap *others = &fit->others[order];
		u32 index = fit->lowest[order];

		sound &= ba_bitmap_check(others, arena->granules >> order);
		sound &= (index != BA_NONE) == (fit->orders >> order & 1);
		for (; sound && index != BA_NONE; index = ba_bitmap_next(others, index + 1)) {
			sound &=
				ba_buddy_check_block(arena, index << order, order, &blocks, &tally);
			sound &= !listed(arena, (index ^ 1) << order, order);
		}
	}
	return sound && ba_tally_agrees(&tally, arena);
}

static u64 best_fit_worst_steps(u32 granules, bool ranges)
{
	u32 orders = ba_log2(granules) + 1, filing = 0; /* of one block of each order */

	for (u32 order = 0; order < orders; order++)
		filing += ba_ranked_worst_steps(granules >> order);
	/* A range can file a block and join it, in each order at each end. */
	if (ranges)
		return (BA_RANGE_STEPS_AN_ORDER - 2) * orders + 4 * filing;
	return orders + filing + ba_ranked_worst_steps(granules);
}

static const struct ba_policy_ops best_fit_ops = {
	.state_bytes = sizeof(struct best_fit),
	.lay_out = best_fit_lay_out,
	.alloc = best_fit_alloc,
	.free = best_fit_free,
	.take = best_fit_take,
	.give = best_fit_give,
	.largest = best_fit_largest,
	.check = best_fit_check,
	.worst_steps = best_fit_worst_steps,
};

const struct ba_policy ba_best_fit = {
	.name = "best-fit",
	.family = BA_BUDDY,
	.bounded = true,
	.ops = &best_fit_ops,
};
