// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * Blocks are placed largest first, each in the tightest gap, or else in a span that is emptied for
 * it in turn. Meanwhile the mirror shows every place that is spoken for, and every block that has
 * to leave, as fixed. So no block moves twice, and no two places overlap.
 *
 * A block is placed before those that make way for it, and so the copies run in the opposite order.
 */
#include "evict.h"
#include "spans.h"

/**
 * struct eviction - the blocks that leave; both kinds share the planner's array of moves
 * @gaps: where they go
 * @waiting: a heap of those with no place yet, the largest first, at the array's start. Each has
 *	its alignment in place of a destination
 * @nr_waiting: how many
 * @placed: the others, the latest first
 * @end: of the array and of @placed
 * @granules: in all of them
 */
struct eviction {
	struct ba_gap_index *gaps;
	struct ba_move *waiting;
	u32 nr_waiting;
	struct ba_move *placed;
	struct ba_move *end;
	u32 granules;
};

static inline void push(struct eviction *ev, struct ba_block block)
{
	struct ba_move *heap = ev->waiting;
	size_t at = ev->nr_waiting++;

	ba_assert(!block.fixed && heap + at < ev->placed);
	for (; at && heap[(at - 1) / 2].granules < block.granules; at = (at - 1) / 2) {
		ba_step(ev->gaps->planner);
		heap[at] = heap[(at - 1) / 2];
	}
	heap[at] = (struct ba_move){ block.offset, block.align_order, block.granules };
	ev->granules += block.granules;
	ba_mirror_toggle_fixed(&ev->gaps->planner->mirror, block.offset);
}

static inline void pop(struct eviction *ev)
{
	struct ba_move *heap = ev->waiting, last = heap[--ev->nr_waiting];
	size_t at = 0;

	for (size_t child; (child = 2 * at + 1) < ev->nr_waiting; at = child) {
		ba_step(ev->gaps->planner);
		child += heap[child + 1].granules > heap[child].granules;
		if (heap[child].granules <= last.granules)
			break;
		heap[at] = heap[child];
	}
	heap[at] = last;
}

/* Make the blocks that reach into @range wait for a place, and fill its gaps. */
static void reserve(struct eviction *ev, struct ba_range range)
{
	struct ba_planner *planner = ev->gaps->planner;
	const struct ba_mirror *mirror = &planner->mirror;
	struct ba_walk walk = ba_walk_from(mirror, ba_mirror_edge(mirror, range.offset));
	struct ba_block block;

	while ((block = ba_walk_next(mirror, &walk)).offset < ba_end(range) &&
	       ba_plan_turn(planner))
		push(ev, block);
	ba_gaps_fill(ev->gaps, range);
}

static struct eviction begin(struct ba_gap_index *gaps, struct ba_range range)
{
	struct ba_planner *planner = gaps->planner;
	struct ba_move *end = planner->moves + planner->max_moves;
	struct eviction ev = { .gaps = gaps, .waiting = planner->moves, .placed = end, .end = end };

	if (ba_gaps_refresh(gaps))
		reserve(&ev, range);
	return ev;
}

static inline struct ba_request largest_waiting(const struct eviction *ev)
{
	return (struct ba_request){ ev->waiting->granules, ev->waiting->to };
}

static inline void place_largest(struct eviction *ev, u32 to)
{
	struct ba_move move = { ev->waiting->from, to, ev->waiting->granules };

	pop(ev);
	*--ev->placed = move;
}

static void toggle_fixed(struct ba_planner *planner, const struct ba_move *moves, u32 count)
{
	for (u32 i = 0; i < count; i++) {
		ba_plan_turn(planner);
		ba_mirror_toggle_fixed(&planner->mirror, moves[i].from);
	}
}

static void restore_mirror(struct eviction *ev)
{
	toggle_fixed(ev->gaps->planner, ev->waiting, ev->nr_waiting);
	toggle_fixed(ev->gaps->planner, ev->placed, ev->end - ev->placed);
	ba_gaps_unfill(ev->gaps);
}

u32 ba_empty_span(struct ba_gap_index *gaps, struct ba_request request, u32 offset, u32 moved_below)
{
	struct eviction ev = begin(gaps, ba_range(offset, request.granules));
	struct ba_planner *planner = gaps->planner;

	while (ev.nr_waiting && ev.granules < moved_below && ba_plan_turn(planner)) {
		struct ba_request block = largest_waiting(&ev);
		u32 to = ba_gaps_place(gaps, block);
		struct ba_span span;

		if (to != BA_NONE) {
			place_largest(&ev, to);
			continue;
		}
		if (!ba_find_spans(gaps, block, 0, &span, 1))
			break;
		place_largest(&ev, span.offset);
		reserve(&ev, ba_range(span.offset, block.granules));
	}
	restore_mirror(&ev);
	planner->plan.moves = ev.placed;
	planner->plan.nr_moves = ev.end - ev.placed;
	planner->plan.moved_granules = ev.granules;
	return ev.nr_waiting ? BA_NONE : offset;
}

/* Slide the blocks of @run that the plan does not move yet. */
static u32 slide_rest(struct ba_planner *planner, struct ba_request request, struct ba_range run)
{
	u32 nr_evicted = planner->plan.nr_moves, packed = run.offset, room;
	struct ba_block block = { .offset = run.offset };

	toggle_fixed(planner, planner->moves, nr_evicted);
	for (;;) {
		block = ba_mirror_next(&planner->mirror, ba_block_end(block));
		room = ba_fit(ba_range(packed, block.offset - packed), request.granules,
			      request.align_order, false);
		if (room != BA_NONE || block.offset >= ba_end(run) || !ba_plan_turn(planner))
			break;
		if (block.fixed)
			continue;
		if (block.offset != packed)
			ba_plan_add(planner, block.offset, packed, block.granules);
		packed += block.granules;
	}
	toggle_fixed(planner, planner->moves, nr_evicted);
	return room;
}

u32 ba_thin_out_run(struct ba_gap_index *gaps, struct ba_request request, struct ba_range run)
{
	struct ba_planner *planner = gaps->planner;
	u32 room = ba_fit(run, request.granules, request.align_order, true);
	struct eviction ev;
	u32 staying;

	if (room == BA_NONE)
		return BA_NONE;
	ev = begin(gaps, run);
	staying = ev.granules;
	while (ev.nr_waiting && run.offset + staying > room && ba_plan_turn(planner)) {
		u32 to = ba_gaps_place(gaps, largest_waiting(&ev));

		if (to != BA_NONE) {
			staying -= ev.waiting->granules;
			place_largest(&ev, to);
		} else {
			ba_mirror_toggle_fixed(&planner->mirror, ev.waiting->from);
			pop(&ev);
		}
	}
	restore_mirror(&ev);
	if (run.offset + staying > room)
		return BA_NONE;

	ba_plan_clear(planner);
	for (const struct ba_move *move = ev.placed; move < ev.end && ba_plan_turn(planner); move++)
		ba_plan_add(planner, move->from, move->to, move->granules);
	return slide_rest(planner, request, run);
}
