// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * pairwise: given two free blocks of one order, move the contents of one's buddy into the other,
 * so that the first can join.
 *
 * Without two such blocks, the published method makes each from smaller ones, and moves some
 * contents several times. Here the largest free block grows by losing one buddy after another,
 * and each block in those goes straight to a place that is made in the same way.
 *
 * Cost: greedy's, for each order that is searched; and O(log N) for each free block that is passed
 * over because a fixed block is too near.
 */
#include "greedy.h"

/* The next free chunk of @free_order from @offset on that lies in a usable chunk of @order. */
static u32 next_seed(struct ba_evacuation *ev, u32 offset, u32 free_order, u32 order)
{
	for (; ba_plan_turn(&ev->planner); offset = ba_align_down(offset, order) + (1U << order)) {
		offset = ba_chunks_next(&ev->chunks, offset, free_order, 0);
		if (offset == BA_NONE ||
		    ba_chunks_cost(&ev->chunks, ba_align_down(offset, order), order) != BA_UNUSABLE)
			return offset;
	}
	return BA_NONE;
}

static u32 first_seed(struct ba_evacuation *ev, u32 free_order, u32 order)
{
	return ba_chunks_least(&ev->chunks, free_order) ? BA_NONE :
							  next_seed(ev, 0, free_order, order);
}

/* The search's cost is how many orders smaller than the chunk its largest free block is. */
static u32 chunk_around_largest_free(struct ba_evacuation *ev, u32 order)
{
	u32 seed;

	if (ev->search.order == order) {
		seed = next_seed(ev, ev->search.offset + (1U << order), order - ev->search.cost,
				 order);
	} else {
		ev->search.cost = 0;
		seed = first_seed(ev, order, order);
	}
	while (seed == BA_NONE && ev->search.cost < order)
		seed = first_seed(ev, order - ++ev->search.cost, order);
	if (seed == BA_NONE)
		return BA_NONE;
	ev->search.order = order;
	ev->search.offset = ba_align_down(seed, order);
	return ev->search.offset;
}

/* The plain case: two free blocks of @half_order, and contents that keep their layout. */
static u32 join_two(struct ba_evacuation *ev, u32 half_order)
{
	u32 half = 1U << half_order, first = first_seed(ev, half_order, half_order + 1);
	u32 buddy = first ^ half, other;
	struct ba_block block = { .offset = buddy };

	if (first == BA_NONE)
		return BA_NONE;
	other = ba_chunks_next(&ev->chunks, 0, half_order, 0);
	if (other == first)
		other = ba_chunks_next(&ev->chunks, first + half, half_order, 0);
	if (other == BA_NONE)
		return BA_NONE;
	while (ba_plan_turn(&ev->planner)) {
		block = ba_mirror_next(&ev->planner.mirror, ba_block_end(block));
		if (block.offset >= buddy + half)
			return first & ~half;
		if (block.align_order > half_order)
			return BA_NONE;
		ba_plan_add(&ev->planner, block.offset, other + block.offset - buddy,
			    block.granules);
	}
	return BA_NONE;
}

static u32 pairwise_make(struct ba_planner *planner, struct ba_request request)
{
	struct ba_evacuation *ev = (struct ba_evacuation *)planner;
	u32 order = ba_ctz32(request.granules), room = BA_NONE;

	if (order && request.align_order == order && ba_chunks_least(&ev->chunks, order))
		room = join_two(ev, order - 1);
	return room != BA_NONE ? room : ba_evacuate(planner, request, chunk_around_largest_free);
}

static const struct ba_defrag_ops pairwise_ops = BA_EVACUATION_OPS(pairwise_make);

const struct ba_defrag ba_pairwise = {
	.name = "pairwise",
	.family = BA_BUDDY,
	.complete = true,
	.ops = &pairwise_ops,
};
