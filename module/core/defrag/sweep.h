/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Sliding blocks towards one end of the arena, in their order. Exact defragmenters share it. */
#ifndef BA_SWEEP_H
#define BA_SWEEP_H

#include "defrag.h"

/**
 * struct ba_sweep - which blocks slide, and where
 * @start: the edge of a block or of the arena, against which the first block comes to rest
 * @upwards: the blocks below @start slide up, and not those above it down
 * @stops_at_room: leave the remaining blocks alone once the request fits
 */
struct ba_sweep {
	u32 start;
	bool upwards;
	bool stops_at_room;
};

/* Replaces the plan's moves. Returns the first room that opens, or BA_NONE. */
u32 ba_sweep(struct ba_planner *planner, struct ba_request request, struct ba_sweep sweep);

#endif
