/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* A word of 64 bits as a buddy system of orders 0 to 5. A set bit is free. */
#ifndef BA_WORD_H
#define BA_WORD_H

#include "util.h"

#define BA_WORD_ORDERS 6

static ba_inline u64 ba_run_bits(u32 bit, u32 order)
{
	static const u64 runs[] = { 0x1, 0x3, 0xf, 0xff, 0xffff, 0xffffffff };

	return runs[order] << (bit & 63);
}

/*
 * Zero if @word has no aligned free run of @order. If it has, the lowest bit of the result is the
 * last of the lowest run: adding one to each run carries out of those alone that are all ones.
 */
static ba_inline u64 ba_find_run(u64 word, u32 order)
{
	static const u64 ends[] = {
		0xffffffffffffffffULL, 0xaaaaaaaaaaaaaaaaULL, 0x8888888888888888ULL,
		0x8080808080808080ULL, 0x8000800080008000ULL, 0x8000000080000000ULL,
	};

	return (~word - ba_run_starts(order)) & word & ends[order];
}

static ba_inline u32 ba_lowest_run(u64 word, u32 order)
{
	return ba_align_down(ba_ctz64(ba_find_run(word, order)), order);
}

/* How many orders, of the lowest @most, have a run in @word. */
static ba_inline u32 ba_word_rank(u64 word, u32 most)
{
	while (most && !ba_find_run(word, most - 1))
		most--;
	return most;
}

/*
 * The order of the largest run around a free @bit, in a word that is not all ones. The nearest used
 * bit on each side decides it, so a block joins over several orders at once.
 */
static ba_inline u32 ba_run_around(u64 word, u32 bit)
{
	u64 used = ~word >> bit | ~word << (-bit & 63);
	u32 above = (bit + ba_ctz64(used)) & 63;
	u32 below = (bit + ba_log2_64(used)) & 63;

	return ba_log2(ba_min(above ^ bit, below ^ bit));
}

#endif
