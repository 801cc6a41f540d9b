/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A word of 64 bits as a buddy system of orders 0 to 5. A set bit is free. */
#ifndef BA_BUDDY_WORD_H
#define BA_BUDDY_WORD_H

#include "util.h"

#define BA_WORD_ORDERS 6

/* One table for all of these, so that its address is loaded once. */
static const struct {
	u64 lowest[BA_WORD_ORDERS + 1];
	u64 starts[BA_WORD_ORDERS + 1];
	u64 ends[BA_WORD_ORDERS + 1];
} ba_runs = {
	.lowest = { 0x1, 0x3, 0xf, 0xff, 0xffff, 0xffffffff, ~0ULL },
	.starts = { ~0ULL, 0x5555555555555555, 0x1111111111111111, 0x0101010101010101,
		    0x0001000100010001, 0x0000000100000001, 1 },
	.ends = { ~0ULL, 0xaaaaaaaaaaaaaaaa, 0x8888888888888888, 0x8080808080808080,
		  0x8000800080008000, 0x8000000080000000, 1ULL << 63 },
};

/* The first bit of each aligned run of a word. */
static inline u64 ba_run_starts(u32 order)
{
	return ba_runs.starts[order];
}

static inline u64 ba_run_bits(u32 bit, u32 order)
{
	return ba_runs.lowest[order] << (bit & 63);
}

/*
 * Zero if @word has no aligned free run of @order. If it has, the lowest bit of the result is the
 * last of the lowest run: adding one to each run carries out of those alone that are all ones.
 */
static inline u64 ba_find_run(u64 word, size_t order)
{
	return (~word - ba_runs.starts[order]) & word & ba_runs.ends[order];
}

static inline u32 ba_lowest_run(u64 word, u32 order)
{
	ba_assert(ba_find_run(word, order));
	return ba_ctz64(ba_find_run(word, order)) & -(1U << order);
}

/* How many orders have a run in @word, which is not all ones. */
static inline u32 ba_word_rank(u64 word)
{
	u32 rank = 0;

	while (ba_find_run(word, rank))
		rank++;
	return rank;
}

/*
 * The order of the largest run around a free @bit, in a word that is not all ones. The nearest used
 * bit on each side decides it, so a block joins over several orders at once.
 */
static inline u32 ba_run_around(u64 word, u32 bit)
{
	u64 used = ~word >> bit | ~word << (-bit & 63);
	u32 above = (bit + ba_ctz64(used)) & 63;
	u32 below = (bit + ba_log2_64(used)) & 63;

	ba_assert(~word && word & ba_bit(bit));
	return ba_log2(ba_min(above ^ bit, below ^ bit));
}

/*
 * The same for a run that starts at @bit, as the lowest of an order does. It ends at the first used
 * bit, or where its alignment does.
 */
static inline u32 ba_run_from(u64 word, u32 bit)
{
	return ba_ctz32(bit | 1U << ba_log2(ba_ctz64(~(word >> bit))));
}

#endif
