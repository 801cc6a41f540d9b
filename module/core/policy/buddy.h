/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * What buddy policies share: ranges and alignment, in terms of whole blocks. Each policy passes a
 * constant table to these, so that its calls are direct.
 */
#ifndef BA_BUDDY_H
#define BA_BUDDY_H

#include "policy.h"

/**
 * struct ba_buddy_ops - a policy's free blocks; none of these counts anything
 * @listed: whether exactly this block, which starts inside the arena, is filed as free
 * @unlist: remove a block that is
 * @release: file a block, and return how many joins that took
 * @trim: of a block of order @whole that was just taken, file all but the lowest part, of @order
 * @delays_joins: two buddies may both be listed
 */
struct ba_buddy_ops {
	bool (*listed)(const struct ba_arena *arena, u32 offset, u32 order);
	void (*unlist)(struct ba_arena *arena, u32 offset, u32 order);
	u32 (*release)(struct ba_arena *arena, u32 offset, u32 order);
	void (*trim)(struct ba_arena *arena, u32 offset, u32 order, u32 whole);
	bool delays_joins;
};

static inline u32 ba_largest_of_orders(u32 orders)
{
	return orders ? 1U << ba_log2(orders) : 0;
}

static inline void ba_buddy_give(struct ba_arena *arena, struct ba_range range,
				 const struct ba_buddy_ops *ops)
{
	u32 blocks = 0, joins = 0;

	arena->free_granules += range.granules;
	while (range.granules) {
		u32 order = ba_first_order(range);

		ba_step(arena);
		joins += ops->release(arena, range.offset, order);
		blocks++;
		range.offset += 1U << order;
		range.granules -= 1U << order;
	}
	ba_count_chunks(arena, blocks, joins);
}

/* The order of the free block that holds @offset, or BA_NONE. */
static inline u32 ba_buddy_around(struct ba_arena *arena, u32 offset,
				  const struct ba_buddy_ops *ops)
{
	for (u32 order = 0; order <= ba_log2(arena->granules); order++) {
		ba_step(arena);
		if (ops->listed(arena, ba_align_down(offset, order), order))
			return order;
	}
	return BA_NONE;
}

/*
 * The size of the free block that starts at @offset, or 0. Trying the largest first makes a
 * walk along a range visit each split once.
 */
static inline u32 ba_buddy_at(struct ba_arena *arena, u32 offset, const struct ba_buddy_ops *ops)
{
	u32 granules = offset & -offset;

	for (; granules; granules /= 2) {
		ba_step(arena);
		if (ops->listed(arena, offset, ba_ctz32(granules)))
			break;
	}
	return granules;
}

/*
 * Where buddies join at once, the blocks of a range rise in order and then fall. ba_buddy_take() takes
 * at most three steps for each order on the way up, and four on the way down.
 */
#define BA_RANGE_STEPS_AN_ORDER 7

static inline bool ba_buddy_take(struct ba_arena *arena, struct ba_range range,
				 const struct ba_buddy_ops *ops)
{
	u32 first = ba_buddy_around(arena, range.offset, ops);
	u32 end = ba_end(range), blocks = 1, start, at, granules;

	if (first == BA_NONE)
		return false;
	start = ba_align_down(range.offset, first);
	for (at = start + (1U << first); at < end; at += granules) {
		granules = ba_buddy_at(arena, at, ops);
		if (!granules)
			return false;
	}

	ops->unlist(arena, start, first);
	for (at = start + (1U << first); at < end; at += granules, blocks++) {
		granules = ba_buddy_at(arena, at, ops);
		ba_assert(granules);
		ops->unlist(arena, at, ba_ctz32(granules));
	}
	arena->free_granules -= at - start;
	ba_count_chunks(arena, 0, blocks);
	ba_give(arena, ba_range(start, range.offset - start));
	ba_give(arena, ba_range(end, at - end));
	return true;
}

/* ba_alloc() for a request whose alignment, the order @whole, is more than its size. */
struct ba_range ba_buddy_alloc_aligned(struct ba_arena *arena, u32 order, u32 whole,
				       const struct ba_buddy_ops *ops);

static inline void ba_buddy_free(struct ba_arena *arena, struct ba_range block,
				 const struct ba_buddy_ops *ops)
{
	if (ba_unlikely(!ba_is_buddy_block(block))) {
		ba_free_range(arena, block);
		return;
	}
	arena->free_granules += block.granules;
	ba_count_free(arena, ops->release(arena, block.offset, ba_ctz32(block.granules)));
}

/*
 * Tally a free block for ba_check(). Returns whether it is inside the arena, and inside no other
 * free block.
 */
bool ba_buddy_check_block(const struct ba_arena *arena, u32 offset, u32 order,
			  const struct ba_buddy_ops *ops, struct ba_tally *tally);

#endif
