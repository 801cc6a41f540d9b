// SPDX-License-Identifier: MIT
/* The moves that all adversaries share, and the adversaries of the storage bounds. */
#include "adversary.h"

#define SHUFFLED_ROUNDS 24

/* A linear congruential generator. Scaling uses its high bits, which are the good ones. */
u32 victim_random(struct victim *victim, u32 below)
{
	victim->random = victim->random * 1664525 + 1013904223;
	return (u64)victim->random * below >> 32;
}

void victim_record(struct victim *victim, struct ba_range block)
{
	victim->granules_at[block.offset] = block.granules;
	victim->live += block.granules;
	if (victim->reach < block.offset + block.granules)
		victim->reach = block.offset + block.granules;
}

struct ba_range victim_request(struct victim *victim, u32 granules, u32 flags)
{
	struct ba_range block = victim->alloc(victim, granules, flags);

	if (block.granules)
		victim_record(victim, block);
	else
		victim->refusals++;
	return block;
}

/* Does nothing if no block starts at @offset. */
void victim_release(struct victim *victim, u32 offset)
{
	struct ba_range block = { offset, victim->granules_at[offset] };

	if (!block.granules)
		return;
	victim->granules_at[offset] = 0;
	victim->live -= block.granules;
	victim->free(victim, block);
}

void victim_release_all(struct victim *victim)
{
	for (u32 offset = 0; victim->live; offset++)
		victim_release(victim, offset);
}

void victim_fill(struct victim *victim, u32 granules, u32 max_live)
{
	while (victim->live + granules <= max_live && victim_request(victim, granules, 0).granules)
		;
}

/* In each aligned chunk keep one smallest block: the lowest, or with @any, one at random. */
static void thin(struct victim *victim, u32 chunk_granules, bool any)
{
	for (u32 chunk = 0; chunk < victim->reach; chunk += chunk_granules) {
		u32 kept = 0, kept_granules = 0;

		for (u32 at = chunk; at < chunk + chunk_granules && at < victim->reach; at++) {
			u32 granules = victim->granules_at[at];

			if (!granules)
				continue;
			if (kept_granules && granules >= kept_granules &&
			    !(any && granules == kept_granules && victim_random(victim, 2))) {
				victim_release(victim, at);
				continue;
			}
			if (kept_granules)
				victim_release(victim, kept);
			kept = at;
			kept_granules = granules;
		}
	}
}

/* Each size finds every chunk that was ever used spoiled by a smaller block. */
void play_doubling(struct victim *victim, u32 max_live, u32 max_block)
{
	for (u32 granules = 1; granules < max_block; granules *= 2) {
		victim_fill(victim, granules, max_live);
		thin(victim, 2 * granules, true);
	}
	victim_fill(victim, max_block, max_live);
}

/*
 * Doubling, but after each thinning every smaller size gets a turn. A policy that prefers a snug
 * hole to a low one lets those into the high chunks, which ever less live memory then spoils.
 */
void play_refilling(struct victim *victim, u32 max_live, u32 max_block)
{
	for (u32 chunk_granules = 2; chunk_granules <= max_block; chunk_granules *= 2) {
		for (u32 granules = chunk_granules / 2; granules; granules /= 2) {
			victim_fill(victim, granules, max_live);
			thin(victim, chunk_granules, false);
		}
	}
	victim_fill(victim, max_block, max_live);
}

/* Fills and thinnings of random sizes, to try what the two above do not think of. */
void play_shuffled(struct victim *victim, u32 max_live, u32 max_block)
{
	u32 orders = floor_order(max_block) + 1;

	for (u32 round = 0; round < SHUFFLED_ROUNDS; round++) {
		u32 order = victim_random(victim, orders);

		thin(victim, 1U << victim_random(victim, orders + 1), true);
		victim_fill(victim, 1U << order, max_live);
	}
}
