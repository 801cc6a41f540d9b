// SPDX-License-Identifier: GPL-2.0-only
#include "layouts.h"

/* Random places to try for each chunk, at each stage of an uneven layout. */
#define TRIES_A_CHUNK 6

static void place(struct rig *rig, u32 offset, u32 granules)
{
	RIG_ASSERT(rig->test, rig_place(rig, offset, granules), "the layout overlaps at %u",
		   offset);
}

void lay_out_halves(struct rig *rig, const struct workload *load)
{
	victim_release_all(&rig->victim);
	for (u32 chunk = 0; chunk < rig->config.granules; chunk += load->max_block) {
		u32 hole = chunk + victim_random(&rig->victim, load->max_block);

		for (u32 granules = 1; granules < load->max_block; granules *= 2)
			place(rig, round_down(hole, granules) ^ granules, granules);
	}
}

/* Put one block of @granules, at a random place, into each chunk of a range. */
static void sprinkle(struct rig *rig, struct ba_range range, u32 chunk_granules, u32 granules,
		     u32 max_live)
{
	for (u32 at = 0; at + chunk_granules <= range.granules; at += chunk_granules) {
		u32 within = victim_random(&rig->victim, chunk_granules / granules) * granules;

		if (rig->victim.live + granules <= max_live)
			rig_place(rig, range.offset + at + within, granules);
	}
}

void lay_out_evenly(struct rig *rig, const struct workload *load)
{
	u32 max_live = load->max_live - load->max_block, chunk_granules = load->max_block;
	u32 share = max_live / (rig->config.granules / chunk_granules);
	struct victim *victim = &rig->victim;

	victim_release_all(victim);
	for (u32 chunk = 0; chunk + chunk_granules <= victim->granules; chunk += chunk_granules) {
		for (u32 left = share; left;) {
			u32 granules = 1U << victim_random(victim, floor_order(left) + 1);
			u32 within = victim_random(victim, chunk_granules / granules) * granules;

			if (rig_place(rig, chunk + within, granules))
				left -= granules;
		}
	}
}

void lay_out_trap(struct rig *rig, const struct workload *load)
{
	u32 max_live = load->max_live - load->max_block, chunk_granules = load->max_block;
	u32 bait = 1U << floor_order(chunk_granules) / 2;
	struct ba_range rest = { chunk_granules, rig->config.granules - chunk_granules };

	victim_release_all(&rig->victim);
	sprinkle(rig, (struct ba_range){ 0, chunk_granules }, chunk_granules, bait, max_live);
	sprinkle(rig, rest, bait, 1, max_live);
}

/* Try some blocks of random sizes, up to @largest, at random places in a range. */
static void scatter(struct rig *rig, struct ba_range range, u32 largest, u32 tries, u32 max_live)
{
	while (tries--) {
		u32 granules = 1U << victim_random(&rig->victim, floor_order(largest) + 1);
		u32 within = victim_random(&rig->victim, range.granules / granules) * granules;

		if (rig->victim.live + granules <= max_live)
			rig_place(rig, range.offset + within, granules);
	}
}

void lay_out_unevenly(struct rig *rig, const struct workload *load)
{
	u32 n = load->max_block, max_live = load->max_live - n,
	    nr_chunks = rig->config.granules / n;
	u32 grain = 1U << victim_random(&rig->victim, floor_order(n));
	struct ba_range all = { 0, rig->config.granules };
	struct ba_range crowded = { victim_random(&rig->victim, nr_chunks) * n, n };

	victim_release_all(&rig->victim);
	sprinkle(rig, all, n, 1, max_live);
	scatter(rig, crowded, n / 2, n, max_live);
	scatter(rig, all, n / 2, nr_chunks, max_live);
	/* Spoil the free chunks of some smaller size too, so that moving a block costs more moves. */
	sprinkle(rig, all, 2 * grain, 1, max_live);
	scatter(rig, all, n / 2, TRIES_A_CHUNK * nr_chunks, max_live);
}

/* Fill a range with every other granule. */
static void stripe(struct rig *rig, u32 start, u32 end)
{
	for (u32 at = start; at < end; at += 2)
		place(rig, at, 1);
}

void lay_out_nested_traps(struct rig *rig, const struct workload *load)
{
	/* Each slot lacks one granule of being half live, which keeps n granules for the request. */
	u32 slot = rig->config.granules / load->max_block, top = floor_order(load->max_block),
	    at = 0;
	u32 traps[BITS_PER_TYPE(u32)] = {};

	victim_release_all(&rig->victim);
	traps[top] = 1;
	for (u32 order = top; order; order--) {
		u32 chunk = BIT(order), bait = chunk / 2 - max(chunk / slot, 1U);

		for (; traps[order]; traps[order]--, at += max(chunk, slot)) {
			for (u32 left = bait; left; left ^= BIT(floor_order(left))) {
				place(rig, at + bait - left, BIT(floor_order(left)));
				traps[floor_order(left)]++;
			}
			stripe(rig, at + chunk, at + slot);
		}
	}
	for (; at < rig->config.granules; at += slot)
		stripe(rig, at + 2, at + slot);
}
