// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * greedy: empty the aligned chunk with the least live memory, and place each of its blocks the
 * same way.
 *
 * Cost: O(log N) for each block moved, and for each changed leaf at each order that the plan uses.
 */
#include "greedy.h"

/* How many blocks may fail to find a place before every block of their size is left alone. */
#define TRIES_AN_ORDER 8

void ba_evacuation_lay_out(struct ba_planner *planner, struct ba_layout *layout,
			   const struct ba_planner_config *config)
{
	struct ba_evacuation *ev = (struct ba_evacuation *)planner;
	/* Each evictee uses up a free granule, so they are at most half of the arena. */
	u32 granules = config->arena.granules, most = ba_min(config->max_blocks, granules / 2);
	struct ba_evictee *evictees = ba_carve(layout, most, sizeof(*evictees));
	struct ba_chunks measured;

	ba_bitmap_lay_out(ev ? &ev->banned : NULL, layout, granules, ba_steps_of(planner));
	ba_chunks_lay_out(ev ? &ev->chunks : &measured, planner, layout, granules);
	if (ev)
		ev->evictees = evictees;
}

static void toggle_fixed(struct ba_evacuation *ev, u32 offset)
{
	ba_mirror_toggle_fixed(&ev->planner.mirror, offset);
	ba_bitmap_set(&ev->planner.mirror.stale, offset >> BA_LEAF_ORDER);
}

static void ban(struct ba_evacuation *ev, u32 offset)
{
	ba_bitmap_set(&ev->banned, offset);
	toggle_fixed(ev, offset);
}

static void lift_bans(struct ba_evacuation *ev)
{
	for (; !ba_bitmap_empty(&ev->banned); ba_plan_turn(&ev->planner))
		toggle_fixed(ev, ba_bitmap_pop(&ev->banned));
}

u32 ba_emptiest_chunk(struct ba_evacuation *ev, u32 order)
{
	u32 offset = BA_NONE;

	/*
	 * Costs only rise during a search, so the next chunk as cheap as the last is the emptiest.
	 */
	if (ev->search.order == order)
		offset = ba_chunks_after(&ev->chunks, ev->search.offset, order, ev->search.cost);
	if (offset == BA_NONE) {
		ev->search.order = BA_NONE;
		ev->search.cost = ba_chunks_least(&ev->chunks, order);
		if (ev->search.cost == BA_UNUSABLE)
			return BA_NONE;
		offset = ba_chunks_first(&ev->chunks, order, ev->search.cost);
	}
	ev->search.order = order;
	ev->search.offset = offset;
	return offset;
}

/* The tree knows nothing of a stricter alignment, so look at each place that has it. */
static u32 emptiest_aligned_chunk(struct ba_evacuation *ev, u32 order, u32 align_order)
{
	u32 last = (ev->planner.mirror.granules - (1U << order)) >> align_order;
	u32 best = BA_NONE, least = BA_UNUSABLE;

	ev->search.order = BA_NONE;
	if (!ba_chunks_refresh(&ev->chunks))
		return BA_NONE;
	for (u32 place = 0; place <= last && least && ba_plan_turn(&ev->planner); place++) {
		u32 cost = ba_chunks_cost(&ev->chunks, place << align_order, order);

		if (cost < least) {
			least = cost;
			best = place << align_order;
		}
	}
	return best;
}

/* Ban a block of the chunk that is too large to move, if there is one. */
static bool bans_chunk(struct ba_evacuation *ev, u32 offset, u32 order)
{
	u32 end = offset + (1U << order);
	struct ba_block block;

	if (order <= ev->ceiling)
		return false;
	for (; (block = ba_mirror_next(&ev->planner.mirror, offset)).offset < end;
	     offset = ba_block_end(block)) {
		ba_plan_turn(&ev->planner);
		if (block.granules >> ev->ceiling) {
			ban(ev, block.offset);
			return true;
		}
	}
	return false;
}

static void evict(struct ba_evacuation *ev, struct ba_block block)
{
	u32 order = ba_ctz32(block.granules);
	u32 next = ev->orders >> order & 1 ? ev->first[order] : BA_NONE;

	ba_assert(!block.fixed && order < ev->ceiling && ev->nr_evictees < ev->planner.max_moves);
	ev->evictees[ev->nr_evictees] = (struct ba_evictee){ block.offset, BA_NONE, next };
	ev->first[order] = ev->nr_evictees++;
	ev->orders |= 1U << order;
	if (block.align_order > order)
		ev->aligned_orders |= 1U << order;
}

/* Choose a chunk, reserve it, and evict its blocks. */
static u32 empty_chunk(struct ba_evacuation *ev, u32 order, u32 align_order, ba_choose_chunk choose)
{
	const struct ba_mirror *mirror = &ev->planner.mirror;
	struct ba_block block;
	struct ba_walk walk;
	u32 offset;

	do {
		if (!ba_plan_turn(&ev->planner))
			return BA_NONE;
		offset = align_order > order ? emptiest_aligned_chunk(ev, order, align_order) :
					       choose(ev, order);
		if (offset == BA_NONE)
			return BA_NONE;
	} while (bans_chunk(ev, offset, order));

	ba_chunks_reserve(&ev->chunks, offset, order, true);
	walk = ba_walk_from(mirror, offset);
	while (order && (block = ba_walk_next(mirror, &walk)).offset < offset + (1U << order) &&
	       ba_plan_turn(&ev->planner))
		evict(ev, block);
	return offset;
}

/* Place the evictees of @order that have, or lack, a stricter alignment. Returns one that fails. */
static u32 place_order(struct ba_evacuation *ev, u32 order, bool aligned, ba_choose_chunk choose)
{
	for (u32 i = ev->first[order]; i != BA_NONE; i = ev->evictees[i].next) {
		struct ba_evictee *evictee = &ev->evictees[i];
		u32 align_order = ba_mirror_block(&ev->planner.mirror, evictee->from).align_order;

		ba_plan_turn(&ev->planner);
		if ((align_order > order) != aligned)
			continue;
		evictee->to = empty_chunk(ev, order, align_order, choose);
		if (evictee->to == BA_NONE)
			return evictee->from;
	}
	return BA_NONE;
}

/*
 * Single granules come last, and every defragmenter gives them the lowest free ones. So one pass
 * places them all, and need reserve nothing. There are enough, as the room is no larger than the
 * free memory.
 */
static void place_granules(struct ba_evacuation *ev)
{
	struct ba_vacancies leaf = { .offset = BA_NONE };

	for (u32 i = ev->first[0]; i != BA_NONE && ba_plan_turn(&ev->planner);
	     i = ev->evictees[i].next) {
		if (!leaf.bits)
			leaf = ba_chunks_vacancies(&ev->chunks, leaf.offset);
		ev->evictees[i].to = leaf.offset + ba_ctz64(leaf.bits);
		leaf.bits &= leaf.bits - 1;
	}
}

static bool needs_reserving(const struct ba_evacuation *ev, u32 order)
{
	return order || ev->aligned_orders & 1;
}

/* Returns the start of a block that found no place, or BA_NONE. */
static u32 place_evictees(struct ba_evacuation *ev, ba_choose_chunk choose)
{
	u32 stuck = BA_NONE;

	for (u32 orders = ev->orders; orders && stuck == BA_NONE;) {
		u32 order = ba_log2(orders);

		if (ev->aligned_orders >> order & 1)
			stuck = place_order(ev, order, true, choose);
		if (!needs_reserving(ev, order))
			place_granules(ev);
		else if (stuck == BA_NONE)
			stuck = place_order(ev, order, false, choose);
		orders = ev->orders & ((1U << order) - 1);
	}
	return stuck;
}

/* Write the moves, the smallest first, and put back what they reserved. */
static void list_moves(struct ba_evacuation *ev)
{
	ba_plan_clear(&ev->planner);
	for (; ev->orders; ev->orders &= ev->orders - 1) {
		u32 order = ba_ctz32(ev->orders);

		for (u32 i = ev->first[order]; i != BA_NONE; i = ev->evictees[i].next) {
			const struct ba_evictee *evictee = &ev->evictees[i];

			ba_plan_turn(&ev->planner);
			if (evictee->to == BA_NONE)
				continue;
			if (needs_reserving(ev, order))
				ba_chunks_reserve(&ev->chunks, evictee->to, order, false);
			ba_plan_add(&ev->planner, evictee->from, evictee->to, 1U << order);
		}
	}
	ev->nr_evictees = 0;
	ev->aligned_orders = 0;
}

/*
 * With fixed blocks about, a chunk's contents may have nowhere to go. The block that was stuck is
 * then left where it is, and after a few such tries so is every block as large.
 */
static u32 try_chunks(struct ba_evacuation *ev, u32 order, u32 align_order, ba_choose_chunk choose)
{
	ev->ceiling = order;
	for (u32 tries = 1;; tries++) {
		u32 room, stuck;

		ev->search.order = BA_NONE;
		room = empty_chunk(ev, order, align_order, choose);
		if (room == BA_NONE)
			return BA_NONE;
		stuck = place_evictees(ev, choose);
		list_moves(ev);
		ba_chunks_reserve(&ev->chunks, room, order, false);
		if (stuck == BA_NONE || ev->planner.abandoned)
			return room;
		ban(ev, stuck);
		if (tries % TRIES_AN_ORDER == 0)
			ev->ceiling =
				ba_ctz32(ba_mirror_block(&ev->planner.mirror, stuck).granules);
	}
}

u32 ba_evacuate(struct ba_planner *planner, struct ba_request request, ba_choose_chunk choose)
{
	struct ba_evacuation *ev = (struct ba_evacuation *)planner;
	u32 free_granules = planner->mirror.granules - planner->mirror.live;
	u32 order = ba_ctz32(request.granules), room;

	ev->random = planner->seed;
	/* If blocks as large as the request hold all the aligned places, empty a larger chunk. */
	do {
		room = try_chunks(ev, order, request.align_order, choose);
		lift_bans(ev);
	} while (room == BA_NONE && request.align_order > ba_ctz32(request.granules) &&
		 order++ < ba_log2(free_granules));
	return room;
}

static u32 greedy_make(struct ba_planner *planner, struct ba_request request)
{
	return ba_evacuate(planner, request, ba_emptiest_chunk);
}

static const struct ba_defrag_ops greedy_ops = BA_EVACUATION_OPS(greedy_make);

const struct ba_defrag ba_greedy = {
	.name = "greedy",
	.family = BA_BUDDY,
	.complete = true,
	.ops = &greedy_ops,
};
