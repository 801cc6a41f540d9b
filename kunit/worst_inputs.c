// SPDX-License-Identifier: MIT
/* The adversaries of the time bounds. */
#include "adversary.h"

#define NEAR_MISS_GRANULES 32
#define MOST_PAIRS 16
#define DEEP_HOLES 64
#define CHURN_ROUNDS 4

static void request_and_release(struct victim *victim, u32 granules, u32 flags)
{
	struct ba_range block = victim_request(victim, granules, flags);

	if (block.granules)
		victim_release(victim, block.offset);
}

static void try_every_order(struct victim *victim)
{
	for (u32 order = floor_order(victim->granules) + 1; order--;)
		request_and_release(victim, 1U << order, 0);
	for (u32 order = floor_order(victim->granules) + 1; order--;)
		request_and_release(victim, 1, BA_ALIGN(order));
}

static void release_from_the_top(struct victim *victim)
{
	for (u32 at = victim->reach; victim->live;)
		victim_release(victim, --at);
}

/* Leave no free memory, with as few blocks as that takes. */
static void fill_the_rest(struct victim *victim)
{
	for (u32 order = floor_order(victim->granules) + 1; order--;)
		victim_fill(victim, 1U << order, victim->granules);
}

/* In a full arena, turn the block at @offset into blocks of 1, 1, 2, 4 and so on. */
static void carve(struct victim *victim, u32 offset)
{
	u32 whole = victim->granules_at[offset];

	victim_release(victim, offset);
	victim_request(victim, 1, 0);
	for (u32 granules = 1; granules < whole; granules *= 2)
		victim_request(victim, granules, 0);
}

/*
 * Leave one granule live in each of some equal pieces. Freeing it joins through every order, each of
 * which has its next free block far away, and the next request splits through them all again.
 * A policy that delays those joins has to make them all for the large requests at the end.
 */
static void play_ladders(struct victim *victim, u32 pieces)
{
	u32 stride = 1U << floor_order(victim->granules / pieces), end = pieces * stride;

	victim_fill(victim, stride, victim->granules);
	fill_the_rest(victim);
	for (u32 at = 0; at < end; at += stride)
		carve(victim, at);

	for (u32 at = 0; at < end; at += stride)
		victim_release(victim, at + 1);
	victim_fill(victim, 1, victim->granules);

	for (u32 at = 0; at < end; at++)
		if (at & (stride - 1))
			victim_release(victim, at);
	for (u32 at = 0; at < end; at += stride) {
		victim_release(victim, at);
		request_and_release(victim, 1, 0);
	}
	try_every_order(victim);
	victim_release_all(victim);
}

/* Against splitting, joining, and the summaries over bitmaps. */
static void play_deep_splits(struct victim *victim, u32 blocks)
{
	try_every_order(victim);
	for (u32 pieces = 2; pieces <= MOST_PAIRS; pieces *= 2)
		play_ladders(victim, pieces);
	play_ladders(victim, blocks / (floor_order(victim->granules) + 1) + 1);
}

/*
 * Against lists, and against trees that are not balanced: as many holes as can be, made in the order
 * of their addresses. Half are then filled from the bottom, and the rest joined from the top.
 */
static void play_sorted_holes(struct victim *victim, u32 blocks)
{
	victim_fill(victim, 1, blocks);
	for (u32 at = 0; at < victim->reach; at += 2)
		victim_release(victim, at);
	try_every_order(victim);
	request_and_release(victim, 1, BA_HIGH);

	/* The one hole that fits is then deep among the others. */
	for (u32 i = 0; i < DEEP_HOLES; i++) {
		victim_release(victim, victim_random(victim, victim->reach));
		victim_request(victim, 2 + i % 2, 0);
	}

	victim_fill(victim, 1, blocks - blocks / 4);
	release_from_the_top(victim);
}

/* The same from both ends inwards, which takes double rotations to balance. */
static void play_zigzag_holes(struct victim *victim, u32 blocks)
{
	victim_fill(victim, 1, blocks);
	for (u32 low = 0, high = (victim->reach - 1) & ~1U; low < high; low += 2, high -= 2) {
		while (low < high && !victim->granules_at[low])
			low += 2;
		while (low < high && !victim->granules_at[high])
			high -= 2;
		victim_release(victim, low);
		victim_release(victim, high);
		if (low == high)
			break;
	}
	try_every_order(victim);
	for (u32 i = 0; i < blocks / 8; i++)
		victim_request(victim, 1, BA_HIGH);
	victim_release_all(victim);
}

/* Against delayed joining: free pairs of every order, and then a request that needs them all. */
static void play_unjoined_pairs(struct victim *victim, u32 blocks)
{
	u32 top = floor_order(victim->granules);

	for (u32 pairs = 1; pairs <= MOST_PAIRS; pairs *= 2) {
		for (u32 order = 0; order < top; order++)
			for (u32 i = 0; i < 2 * pairs; i++)
				victim_request(victim, 1U << order, 0);
		fill_the_rest(victim);
		release_from_the_top(victim);
		try_every_order(victim);
	}

	victim_fill(victim, 1, blocks);
	victim_release_all(victim);
	try_every_order(victim);
}

static void try_near_misses(struct victim *victim)
{
	request_and_release(victim, NEAR_MISS_GRANULES + 1, 0);
	for (u32 order = 1; order <= floor_order(NEAR_MISS_GRANULES) + 2; order++) {
		request_and_release(victim, NEAR_MISS_GRANULES, BA_ALIGN(order));
		request_and_release(victim, NEAR_MISS_GRANULES + 1, BA_ALIGN(order));
		request_and_release(victim, 1, BA_ALIGN(order) | BA_HIGH);
	}
}

/* Against searches within a size class: many holes a granule too small, or badly aligned. */
static void play_near_misses(struct victim *victim, u32 blocks)
{
	struct ba_range large = victim_request(victim, victim->granules / 8, 0);

	for (u32 i = 0; i < blocks / 2 && victim->live < victim->granules / 2; i++) {
		victim_request(victim, 1, 0);
		victim_request(victim, NEAR_MISS_GRANULES, 0);
	}
	fill_the_rest(victim);
	for (u32 at = 0; at < victim->granules; at++)
		if (victim->granules_at[at] == NEAR_MISS_GRANULES)
			victim_release(victim, at);

	try_near_misses(victim);
	victim_release(victim, large.offset);
	try_near_misses(victim);
	victim_release_all(victim);
}

/* Against whatever the others miss: random sizes, and frees at random places. */
static void play_churn(struct victim *victim, u32 blocks)
{
	u32 orders = floor_order(victim->granules / blocks) + 3;

	for (u32 round = 0; round < CHURN_ROUNDS; round++) {
		for (u32 i = 0; i < blocks / 2; i++) {
			u32 limit = 1U << victim_random(victim, orders);

			victim_request(victim, 1 + victim_random(victim, limit), 0);
		}
		for (u32 at = 0; at < victim->reach; at++)
			if (victim->granules_at[at] && victim_random(victim, 2))
				victim_release(victim, at);
	}
	victim_release_all(victim);
}

const struct worst_input worst_inputs[] = {
	{ "deep splits", play_deep_splits },
	[MOST_HOLES] = { "sorted holes", play_sorted_holes },
	{ "zigzag holes", play_zigzag_holes },
	{ "unjoined pairs", play_unjoined_pairs },
	{ "near misses", play_near_misses },
	{ "churn", play_churn },
	{},
};
