// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * random: as greedy, but where no chunk is free it empties the first partly used one after a
 * random place. The planner's seed decides which.
 *
 * Cost: as greedy's.
 */
#include "greedy.h"

static u32 next_random(struct ba_evacuation *ev)
{
	u32 value = ev->random += 0x9e3779b9;

	value = (value ^ value >> 16) * 0x85ebca6b;
	value = (value ^ value >> 13) * 0xc2b2ae35;
	return value ^ value >> 16;
}

static u32 random_chunk(struct ba_evacuation *ev, u32 order)
{
	u32 offset = ba_emptiest_chunk(ev, order), partly = (1U << order) - 1, place;

	if (offset == BA_NONE || !ev->search.cost)
		return offset;
	ev->search.order = BA_NONE;
	place = (u64)next_random(ev) * (ev->planner.mirror.granules >> order) >> 32;
	offset = ba_chunks_next(&ev->chunks, place << order, order, partly);
	return offset == BA_NONE ? ba_chunks_next(&ev->chunks, 0, order, partly) : offset;
}

static u32 random_make(struct ba_planner *planner, struct ba_request request)
{
	return ba_evacuate(planner, request, random_chunk);
}

static const struct ba_defrag_ops random_ops = BA_EVACUATION_OPS(random_make);

const struct ba_defrag ba_random = {
	.name = "random",
	.family = BA_BUDDY,
	.complete = true,
	.ops = &random_ops,
};
