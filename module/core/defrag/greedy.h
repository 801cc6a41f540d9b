/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * greedy's way of making room in a buddy arena, for defragmenters that choose other chunks.
 *
 * The blocks that a chunk holds are smaller than it, and each needs a chunk in turn. Serving the
 * largest first means that none lands in a chunk that is emptied later, so no block moves twice.
 * Copying the smallest first then finds every destination empty.
 */
#ifndef BA_GREEDY_H
#define BA_GREEDY_H

#include "defrag.h"
#include "live_tree.h"

/* A block that has to leave. Those of one order form a list. */
struct ba_evictee {
	u32 from;
	u32 to; /* or BA_NONE */
	u32 next; /* or BA_NONE */
};

/**
 * struct ba_evacuation - a planner that empties chunks
 * @planner: its head
 * @chunks: what each would cost
 * @evictees: every block that the plan moves
 * @nr_evictees: how many
 * @orders: those that have evictees
 * @aligned_orders: those that have one with a stricter alignment than its size
 * @first: the list of each
 * @banned: the starts of movable blocks that count as fixed until the plan is made
 * @ceiling: no chunk may hold a block of this order or more
 * @random: the state of the generator
 * @search: the chunk that was last chosen, from which a search of its order goes on
 */
struct ba_evacuation {
	struct ba_planner planner;
	struct ba_chunks chunks;
	struct ba_evictee *evictees;
	u32 nr_evictees;
	u32 orders;
	u32 aligned_orders;
	u32 first[BA_ORDERS];
	struct ba_bitmap banned;
	u32 ceiling;
	u32 random;
	struct {
		u32 order;
		u32 cost;
		u32 offset;
	} search;
};

/* Returns a usable chunk of @order, or BA_NONE if there is none. */
typedef u32 (*ba_choose_chunk)(struct ba_evacuation *evacuation, u32 order);

/* The emptiest chunk, and of those the lowest. It leaves the cost in search.cost. */
u32 ba_emptiest_chunk(struct ba_evacuation *evacuation, u32 order);

u32 ba_evacuate(struct ba_planner *planner, struct ba_request request, ba_choose_chunk choose);
void ba_evacuation_lay_out(struct ba_planner *planner, struct ba_layout *layout,
			   const struct ba_planner_config *config);

/* The operations of a defragmenter that differs in its choice alone. */
#define BA_EVACUATION_OPS(defrag_make)                                                         \
	{                                                                                      \
		.state_bytes = sizeof(struct ba_evacuation), .lay_out = ba_evacuation_lay_out, \
		.evicts_only = true, .make = (defrag_make),                                    \
	}

#endif
