/* SPDX-License-Identifier: MIT */
/*
 * Generated request sequences that do an allocator as much harm as they can. They watch where each
 * block lands. They are freestanding, so the benchmarks play the same ones against the device.
 */
#ifndef BA_ADVERSARY_H
#define BA_ADVERSARY_H

#include "core/core.h"

/**
 * struct victim - an allocator, as an adversary sees it
 * @alloc: as ba_alloc()
 * @free: as ba_free()
 * @granules_at: for each offset, the size of the block that starts there, or 0
 * @granules: the arena's size
 * @random: the generator's state, which starts as the seed
 * @live: granules in blocks
 * @reach: the highest end that a block has had
 * @refusals: requests that got nothing
 */
struct victim {
	struct ba_range (*alloc)(struct victim *victim, u32 granules, u32 flags);
	void (*free)(struct victim *victim, struct ba_range block);
	u32 *granules_at;
	u32 granules;
	u32 random;
	u32 live;
	u32 reach;
	u32 refusals;
};

static inline u32 floor_order(u32 granules)
{
	return 31 - __builtin_clz(granules);
}

u32 victim_random(struct victim *victim, u32 below);
void victim_record(struct victim *victim, struct ba_range block);
struct ba_range victim_request(struct victim *victim, u32 granules, u32 flags);
void victim_release(struct victim *victim, u32 offset);
void victim_release_all(struct victim *victim);

/* Request blocks of one size until one is refused or another would exceed @max_live. */
void victim_fill(struct victim *victim, u32 granules, u32 max_live);

/*
 * Adversaries of the storage bounds. Each keeps at most @max_live granules live, in blocks of powers
 * of two up to @max_block, and leaves its last blocks in place.
 */
void play_doubling(struct victim *victim, u32 max_live, u32 max_block);
void play_refilling(struct victim *victim, u32 max_live, u32 max_block);
void play_shuffled(struct victim *victim, u32 max_live, u32 max_block);

/**
 * struct worst_input - an adversary of the time bounds
 * @name: what it does
 * @play: needs an empty arena of at least @blocks granules, and keeps about that many blocks live
 */
struct worst_input {
	const char *name;
	void (*play)(struct victim *victim, u32 blocks);
};

/* Each is aimed at one kind of policy, and all are played against all. Ends in an empty entry. */
extern const struct worst_input worst_inputs[];

/* The index of the one that makes every other granule a free chunk, if given as many blocks. */
#define MOST_HOLES 1

#endif
