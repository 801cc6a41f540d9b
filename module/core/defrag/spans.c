// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "spans.h"

/* The most that a search earns by the size of what it may save. */
#define MOST_TURNS 1024

/* How long to look for a first span, beyond the turns that a request's size earns. */
#define FIRST_SPAN_TURNS 256

/**
 * struct search - a look for spans
 * @planner: whose mirror it reads
 * @request: what they are for
 * @largest_gap: or one of its class
 * @spans: the cheapest so far
 * @count: how many
 * @most: the length of @spans
 * @least_deadline: the turn before which the search does not stop
 * @deadline: the turn at which it does
 */
struct search {
	struct ba_planner *planner;
	struct ba_request request;
	u32 largest_gap;
	struct ba_span *spans;
	u32 count;
	u32 most;
	u64 least_deadline;
	u64 deadline;
};

static u64 cost_of(const struct search *search, u32 granules)
{
	return granules > search->largest_gap ? 2ULL * granules : granules;
}

static void consider(struct search *search, struct ba_span span)
{
	struct ba_span *spans = search->spans;
	u32 place = search->count;

	if (place == search->most && spans[place - 1].cost <= span.cost)
		return;
	/* Gaps that are near each other lead to the same spans. */
	for (u32 i = 0; i < search->count; i++)
		if (spans[i].offset == span.offset)
			return;
	if (place == search->most)
		place--;
	else
		search->count++;
	for (; place && spans[place - 1].cost > span.cost; place--)
		spans[place] = spans[place - 1];
	spans[place] = span;
	if (!place)
		search->deadline =
			search->least_deadline + ba_turns_worth(span.live / 3, MOST_TURNS);
}

/* It is no use moving a block if any place for it would hold the request itself. */
static inline bool stays(struct ba_block block, struct ba_request request)
{
	if (block.fixed || block.granules < request.granules)
		return block.fixed;
	return block.align_order >= request.align_order ||
	       block.granules - request.granules >= (1U << request.align_order) - 1;
}

/* Add the blocks of @walk that reach into @span. Returns the first that does not, or that stays. */
static struct ba_block take_in(const struct search *search, struct ba_span *span,
			       struct ba_walk walk)
{
	u32 end = span->offset + search->request.granules;
	struct ba_planner *planner = search->planner;
	struct ba_span sum = *span;
	struct ba_block block;

	while ((block = ba_walk_next(&planner->mirror, &walk)).offset < end &&
	       !stays(block, search->request) && ba_plan_turn(planner)) {
		sum.live += block.granules;
		sum.cost += cost_of(search, block.granules);
	}
	*span = sum;
	return (struct ba_block){ .offset = block.offset, .granules = block.granules };
}

/* Move @span up past its first block, which follows @edge. Returns its new such edge. */
static u32 shift(const struct search *search, struct ba_span *span, u32 edge)
{
	const struct ba_mirror *mirror = &search->planner->mirror;
	struct ba_walk walk = ba_walk_from(mirror, edge);
	struct ba_block block = ba_walk_next(mirror, &walk);

	span->offset = ba_align_up(ba_block_end(block), search->request.align_order);
	do {
		span->live -= block.granules;
		span->cost -= cost_of(search, block.granules);
		edge = ba_block_end(block);
	} while (span->live && edge < span->offset &&
		 ba_block_end(block = ba_walk_next(mirror, &walk)) <= span->offset);
	return edge;
}

/*
 * The spans that start from the edge @start up to @last. Only those that start as soon after a
 * block as they can matter, since any other holds no more when it is shifted down.
 */
static void scan(struct search *search, u32 start, u32 last)
{
	struct ba_planner *planner = search->planner;
	const struct ba_mirror *mirror = &planner->mirror;
	u32 align_order = search->request.align_order;
	struct ba_span span = { .offset = ba_align_up(start, align_order) };
	/* The span's sums are of the blocks from @start to before @summed. */
	u32 summed = start;

	while (span.offset <= last) {
		struct ba_block block;

		if (!span.live) {
			start = span.offset == start ? start : ba_mirror_edge(mirror, span.offset);
			summed = start;
		}
		block = take_in(search, &span, ba_walk_from(mirror, summed));
		summed = block.offset;
		if (summed >= span.offset + search->request.granules)
			consider(search, span);
		else
			span = (struct ba_span){};
		if (!ba_plan_turn(planner) || planner->turns >= search->deadline ||
		    (!span.live && !block.granules))
			return;
		if (!span.live) {
			start = ba_block_end(block);
			span.offset = ba_align_up(start, align_order);
		} else {
			start = shift(search, &span, start);
		}
	}
}

u32 ba_find_spans(struct ba_gap_index *gaps, struct ba_request request, u32 least_turns,
		  struct ba_span *spans, u32 most)
{
	struct ba_range gap = ba_gaps_next_largest(gaps, BA_NO_RANGE);
	struct ba_planner *planner = gaps->planner;
	const struct ba_mirror *mirror = &planner->mirror;
	u64 least_deadline = planner->turns + least_turns;
	struct search search = {
		.planner = planner,
		.request = request,
		.largest_gap = gap.granules,
		.spans = spans,
		.most = most,
		.least_deadline = least_deadline,
		.deadline = least_deadline + FIRST_SPAN_TURNS +
			    ba_turns_worth(request.granules, MOST_TURNS),
	};

	for (; gap.granules; gap = ba_gaps_next_largest(gaps, gap)) {
		u32 lowest = ba_end(gap) - ba_min(ba_end(gap), request.granules);
		u32 highest = ba_align_up(gap.offset, request.align_order);
		u64 began = planner->turns;

		scan(&search, ba_mirror_edge(mirror, ba_align_down(lowest, request.align_order)),
		     ba_min(highest, mirror->granules - request.granules));
		/* The next gap is likely to take as long. */
		if (!ba_plan_turn(planner) || 2 * planner->turns - began >= search.deadline)
			break;
	}
	return search.count;
}
