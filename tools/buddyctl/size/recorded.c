// SPDX-License-Identifier: MIT
/* A load that is given by a trace, or by a snapshot. */
#include <string.h>

#include "sizing.h"

#define PEAK_MARGIN_PERCENT 25 /* another run has other blocks live at once */
#define NEED_MARGIN_PERCENT 10 /* and leaves other gaps */
#define LEAST_MARGIN_PERCENT 5
#define MOVABLE_MARGIN_PERCENT 5
#define AFFORDABLE_BYTES (4U << 20) /* what a guarantee is worth above an observed size */

static uint64_t plus_percent(uint64_t bytes, unsigned int percent)
{
	return bytes + bytes / 100 * percent + bytes % 100 * percent / 100;
}

static struct bounds trace_bounds(const struct sizing *sizing, uint64_t granule_bytes)
{
	struct bounds bounds =
		bounds_for(trace_peak_bytes(sizing->trace, granule_bytes, true),
			   sizing->smallest_bytes, sizing->largest_bytes, granule_bytes);

	bounds.exact_peak_bytes = trace_peak_bytes(sizing->trace, granule_bytes, false);
	return bounds;
}

bool trace_is_partial(const struct trace *trace)
{
	return trace->failed_requests || trace->lost_events || trace->unknown_frees;
}

/* Never less than a CMA area in which the load has failed. */
static struct offer exact_offer(const struct sizing *sizing, uint64_t bytes)
{
	uint64_t failed_bytes = sizing->trace->failed_span_bytes;

	if (failed_bytes)
		bytes = max_u64(bytes, plus_percent(failed_bytes, MOVABLE_MARGIN_PERCENT));
	return (struct offer){ round_offer(bytes, sizing->page_bytes), EXACT_POLICY, 0 };
}

/* The margin above the peak is a most as well as a least, so it is rounded down. */
static uint64_t with_margin(const struct sizing *sizing)
{
	uint64_t bytes =
		plus_percent(trace_peak_bytes(sizing->trace, 1, false), PEAK_MARGIN_PERCENT);

	bytes -= bytes % offer_unit(bytes, sizing->page_bytes);
	if (bytes >= plus_percent(sizing->pinned.bytes, LEAST_MARGIN_PERCENT))
		return bytes;
	return plus_percent(sizing->pinned.bytes, NEED_MARGIN_PERCENT);
}

/* An area that failed for lack of room would have served the request, had it been that much longer. */
static void recommend_for_snapshot(struct sizing *sizing)
{
	const struct trace *trace = sizing->trace;
	uint64_t enough_bytes = 0;

	for (const struct cma_failure *failure = trace->failures;
	     failure < trace->failures + trace->nr_failures; failure++) {
		enough_bytes = add_saturating(enough_bytes, failure->area_bytes);
		if (failure->cause != CMA_BUSY && failure->cause != CMA_OTHER)
			enough_bytes = add_saturating(enough_bytes, failure->request_bytes);
	}
	enough_bytes = max_u64(min_u64(enough_bytes, TRACE_MAX_BYTES),
			       plus_percent(sizing->load.exact_peak_bytes, PEAK_MARGIN_PERCENT));
	sizing->basis = BASIS_SNAPSHOT;
	sizing->recommended = exact_offer(sizing, enough_bytes);
}

static void recommend_for_trace(struct sizing *sizing)
{
	uint64_t page_bytes = sizing->page_bytes,
		 guaranteed_bytes = sizing->load.from_min_block_bytes;

	sizing->pinned = choose_ends(sizing->trace, page_bytes);
	if (!sizing->pinned.bytes)
		die("no arena of up to 2^31 granules serves this trace; give a larger --granule");
	sizing->basis = BASIS_OBSERVED;
	sizing->recommended = exact_offer(sizing, with_margin(sizing));
	sizing->recommended.high_below_bytes = sizing->pinned.high_below_bytes;
	if (trace_is_partial(sizing->trace))
		return;

	if (guaranteed_bytes <= sizing->recommended.bytes + AFFORDABLE_BYTES) {
		sizing->basis = BASIS_LIMITS;
		sizing->recommended = (struct offer){ guaranteed_bytes, BUDDY_POLICY, 0 };
	} else if (round_bytes(sizing->smallest_bytes, page_bytes, false) ==
		   round_bytes(sizing->largest_bytes, page_bytes, false)) {
		sizing->basis = BASIS_ONE_SIZE;
	}
}

void size_from_trace(struct sizing *sizing)
{
	struct trace_cursor cursor = { .trace = sizing->trace };
	uint64_t guaranteed_bytes;
	struct trace_op op;

	while (trace_next(&cursor, &op))
		count_size(sizing, op.bytes);
	sizing->load = trace_bounds(sizing, sizing->page_bytes);
	if (sizing->trace->is_snapshot) {
		recommend_for_snapshot(sizing);
		return;
	}
	sizing->bounds = trace_bounds(sizing, sizing->granule_bytes);
	recommend_for_trace(sizing);

	guaranteed_bytes = sizing->load.guaranteed_bytes;
	if (sizing->trace->failed_span_bytes)
		guaranteed_bytes = exact_offer(sizing, guaranteed_bytes).bytes;
	sizing->guarantee = (struct offer){ guaranteed_bytes, BUDDY_POLICY, 0 };
	sizing->movable = exact_offer(
		sizing, plus_percent(sizing->load.exact_peak_bytes, MOVABLE_MARGIN_PERCENT));
}

/* tree-first-fit fills from the bottom, so what it served in one arena it serves in any larger. */
static void offer_one_end(struct sizing *sizing, const struct setup *setup)
{
	struct offer offer =
		exact_offer(sizing, plus_percent(setup->arena_bytes, PEAK_MARGIN_PERCENT));

	if (!setup->defrag && !strcmp(setup->policy->name, EXACT_POLICY) &&
	    setup->granule_bytes == sizing->page_bytes && offer.bytes < sizing->guarantee.bytes)
		sizing->one_ended = offer;
}

void size_under_every_policy(struct sizing *sizing, const struct options *options)
{
	sizing->observed = xcalloc(2 * count_policies(), sizeof(*sizing->observed));
	for (size_t i = 0; i < 2 * count_policies(); i++) {
		struct smallest *result = &sizing->observed[sizing->nr_observed];

		result->setup = setup_for_policy(options, ba_policies[i / 2]);
		if (i % 2 && !result->setup.defrag)
			continue;
		if (i % 2 == 0)
			result->setup.defrag = NULL;
		if (!find_smallest(sizing->trace, result)) {
			note("leaving out %s with defragmenter %s: it is too slow for this trace, or no arena serves it",
			     result->setup.policy->name, defrag_name(result->setup.defrag));
			continue;
		}
		sizing->nr_observed++;
		offer_one_end(sizing, &result->setup);
	}
}
