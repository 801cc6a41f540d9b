/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Compacting a whole buddy arena: each free block, from the bottom, is filled with live blocks from
 * above it. A block with a stricter alignment than its size stays, as a fixed one does.
 */
#ifndef BA_COMPACT_H
#define BA_COMPACT_H

#include "defrag.h"

struct ba_filler {
	u32 offset;
	u32 next; /* of the same order, or BA_NONE */
};

struct ba_filler_state {
	u8 order : 5;
	u8 moved : 1;
};

/**
 * struct ba_compaction - a planner that compacts
 * @planner: its head
 * @blocks: all of them by address, and one more at the arena's end
 * @states: the rest of each, apart so that there is no padding
 * @from_top: take the furthest block that fits, not the nearest
 * @orders: those whose queue is not empty
 * @queues: for each order, the movable blocks in the order in which they are taken
 */
struct ba_compaction {
	struct ba_planner planner;
	struct ba_filler *blocks;
	struct ba_filler_state *states;
	bool from_top;
	u32 orders;
	u32 queues[BA_ORDERS];
};

u32 ba_compact(struct ba_planner *planner, struct ba_request request, bool from_top);
void ba_compaction_lay_out(struct ba_planner *planner, struct ba_layout *layout,
			   const struct ba_planner_config *config);

#endif
