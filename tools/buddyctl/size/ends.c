// SPDX-License-Identifier: MIT
/*
 * The search for high_below. Until the two ends of an arena meet, each places its blocks as if it
 * were alone. So one replay in a roomy arena shows how far each reaches, and every arena of at least
 * the sum serves the trace.
 *
 * The least sum can be luck, which another run of the load does not have. So the search prefers a
 * value that leaves the low end without a gap at every request, as a camera's modes do, and takes
 * each value as high as it can be, to make room for small buffers that this run did not show.
 */
#include <stdlib.h>

#include "../replay/replay.h"
#include "../base/hash_table.h"
#include "sizing.h"

#define TRIES_OF_A_KIND 16
#define PACKED_BONUS_PERCENT 10 /* of the peak, as are the next */
#define TIE_PERCENT 2

/* A size that is requested. As high_below, it sends all smaller ones to the top. */
struct candidate {
	uint64_t bytes;
	uint64_t total_bytes; /* of all requests for it */
	double step; /* how many times the next smaller size it is */
	uint64_t needed_bytes; /* 0 until it has been tried */
	bool packed;
};

struct candidates {
	struct candidate *list;
	size_t count, capacity;
};

struct reach {
	struct observer observer;
	uint64_t low_bytes, high_bytes;
	uint64_t low_live_bytes;
	bool packed;
};

static void on_served(struct observer *self, const struct replay *replay,
		      const struct replay_block *block)
{
	struct reach *reach = (struct reach *)self;

	if (block->bytes < replay->setup.high_below_bytes) {
		reach->high_bytes =
			max_u64(reach->high_bytes, replay->setup.arena_bytes - block->offset);
		return;
	}
	reach->packed &= block->offset == reach->low_live_bytes;
	reach->low_live_bytes += block->bytes;
	reach->low_bytes = max_u64(reach->low_bytes, block->offset + block->bytes);
}

static void on_freed(struct observer *self, const struct replay *replay,
		     const struct replay_block *block)
{
	if (block->bytes >= replay->setup.high_below_bytes)
		((struct reach *)self)->low_live_bytes -= block->bytes;
}

/* Returns false if the ends met. */
static bool try_in(const struct trace *trace, struct setup setup, struct candidate *candidate)
{
	struct reach reach = { .observer = { .served = on_served, .freed = on_freed },
			       .packed = true };
	struct replay replay = { .trace = trace, .setup = setup, .stop_at_refusal = true };

	replay.setup.high_below_bytes = candidate->step ? candidate->bytes : 0;
	replay.activity = "Choosing high_below";
	replay_observe(&replay, &reach.observer);
	backend_native(&replay);
	replay_run(&replay);
	if (replay.refused || reach.low_bytes + reach.high_bytes > setup.arena_bytes)
		return false;
	candidate->needed_bytes = reach.low_bytes + reach.high_bytes;
	candidate->packed = reach.packed;
	return true;
}

static int by_bytes(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;

	return (a->bytes > b->bytes) - (a->bytes < b->bytes);
}

static int by_step(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;

	return a->step != b->step ? (a->step < b->step) - (a->step > b->step) : by_bytes(a, b);
}

static int by_total(const void *left, const void *right)
{
	const struct candidate *a = left, *b = right;

	return a->total_bytes != b->total_bytes ? (a->total_bytes < b->total_bytes ? 1 : -1) :
						  by_bytes(a, b);
}

/* In order of size. The first has a step of 0, and stands for serving from one end. */
static struct candidates list_sizes(const struct trace *trace, uint64_t granule_bytes)
{
	struct trace_cursor cursor = { .trace = trace };
	struct candidates sizes = { 0 };
	struct table indexes = { 0 };
	struct trace_op op;

	sizes.list = grow(NULL, &sizes.capacity, 0, sizeof(*sizes.list));
	while (trace_next(&cursor, &op)) {
		uint64_t bytes = round_bytes(op.bytes, granule_bytes, false);
		uint32_t index = table_get(&indexes, 0, bytes);

		if (index >= sizes.count) {
			index = sizes.count++;
			sizes.list = grow(sizes.list, &sizes.capacity, index, sizeof(*sizes.list));
			sizes.list[index] = (struct candidate){ .bytes = bytes };
			table_put(&indexes, 0, bytes, index);
		}
		if (!op.is_free)
			sizes.list[index].total_bytes =
				add_saturating(sizes.list[index].total_bytes, bytes);
	}
	table_destroy(&indexes);
	qsort(sizes.list, sizes.count, sizeof(*sizes.list), by_bytes);
	for (size_t i = 1; i < sizes.count; i++)
		sizes.list[i].step = ratio(sizes.list[i].bytes, sizes.list[i - 1].bytes);
	return sizes;
}

static void try_first(const struct trace *trace, struct setup setup, struct candidates *sizes,
		      int (*order)(const void *, const void *))
{
	qsort(sizes->list, sizes->count, sizeof(*sizes->list), order);
	for (size_t i = 0; i < min_u64(sizes->count, TRIES_OF_A_KIND); i++)
		if (!sizes->list[i].needed_bytes)
			try_in(trace, setup, &sizes->list[i]);
}

static uint64_t cost(const struct candidate *candidate, uint64_t peak_bytes)
{
	if (!candidate->needed_bytes)
		return UINT64_MAX;
	return candidate->needed_bytes +
	       (candidate->packed ? 0 : peak_bytes / 100 * PACKED_BONUS_PERCENT);
}

/* Of those that nearly tie, the one that parts the sizes most clearly. */
static const struct candidate *best_of(const struct candidates *sizes, uint64_t peak_bytes)
{
	const struct candidate *best = NULL, *end = sizes->list + sizes->count;
	uint64_t least = UINT64_MAX;

	for (const struct candidate *each = sizes->list; each < end; each++)
		least = min_u64(least, cost(each, peak_bytes));
	for (const struct candidate *each = sizes->list; each < end; each++) {
		if (!each->needed_bytes ||
		    cost(each, peak_bytes) > least + peak_bytes / 100 * TIE_PERCENT)
			continue;
		if (!each->step && each->packed)
			return each;
		if (!best || by_step(each, best) < 0)
			best = each;
	}
	return best;
}

struct offer choose_ends(const struct trace *trace, uint64_t granule_bytes)
{
	uint64_t peak_bytes = trace_peak_bytes(trace, granule_bytes, false);
	uint64_t most_bytes = BA_MAX_GRANULES * granule_bytes;
	struct candidates sizes = list_sizes(trace, granule_bytes);
	struct offer offer = { .policy = EXACT_POLICY };
	const struct candidate *best;
	struct setup setup = {
		.policy = policy_named(EXACT_POLICY),
		.granule_bytes = granule_bytes,
		.arena_bytes = peak_bytes,
	};

	/* A value whose ends meet in an arena that one end does not fill is no gain. */
	do
		setup.arena_bytes = min_u64(2 * setup.arena_bytes, most_bytes);
	while (!try_in(trace, setup, sizes.list) && setup.arena_bytes < most_bytes);
	try_first(trace, setup, &sizes, by_step);
	try_first(trace, setup, &sizes, by_total);

	best = best_of(&sizes, peak_bytes);
	if (best) {
		offer.bytes = best->needed_bytes;
		offer.high_below_bytes = best->step ? best->bytes : 0;
	}
	free(sizes.list);
	return offer;
}
