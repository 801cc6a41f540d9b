/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Arenas that never refuse, though no block moves. docs/bounds.md has the conditions and the proofs.
 * All sizes are in granules.
 */
#ifndef BA_BOUNDS_H
#define BA_BOUNDS_H

#include "core.h"

/*
 * B7: the arena in which address-ordered never refuses, when at most @max_live granules are live
 * after rounding, and every request is from @min_block to @max_block. Those two are rounded up to
 * powers of two here. A @min_block of 0 or 1 gives B1, and one above @max_block counts as that.
 */
u64 ba_guaranteed_granules_from(u32 max_live, u32 min_block, u32 max_block);

/* Some blocks of one size. With either figure 0, there are none. */
struct ba_blocks {
	u32 count;
	u32 granules;
};

/* Blocks that may be live together. The sizes may come in any order, and may repeat. */
struct ba_block_set {
	const struct ba_blocks *sizes;
	u32 nr_sizes;
};

/*
 * B8: the arena in which tree-first-fit never refuses, when each live block has a place of its own
 * in @set that is at least as large. For k blocks of n, that is (2k - 1) n. A figure that does not
 * fit the result gives BA_TOO_LARGE.
 */
u64 ba_first_fit_granules(const struct ba_block_set *set);

#define BA_TOO_LARGE (~0ULL)

/**
 * struct ba_modes_bound - an arena for frames that come in modes, under tree-first-fit
 * @granules: its size, or BA_TOO_LARGE
 * @high_below: the setting that goes with it; 0 if one end is enough
 * @overlap: some frames are no larger than one of the other blocks, and had to be counted among
 *	them. Two arenas, one for the modes and one for the others, may then need less.
 */
struct ba_modes_bound {
	u64 granules;
	u32 high_below;
	bool overlap;
};

/*
 * The modes rule. The frames of one of @modes are all allocated before any is freed, and all freed
 * before the next mode starts. The blocks of @others, which may be empty, come and go as B8 allows.
 */
struct ba_modes_bound ba_modes_bound(const struct ba_block_set *modes, u32 nr_modes,
				     const struct ba_block_set *others);

#endif
