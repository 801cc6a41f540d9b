// SPDX-License-Identifier: MIT
/*
 * For most policies a larger arena can refuse what a smaller one served, because its size changes
 * where blocks go. So after bisecting, the search sweeps the sizes below what it found.
 */
#include "smallest.h"

#include <stdio.h>

#include "../replay/replay.h"

#define SWEEP_STEPS 20000000ULL /* counted, not timed, so that the answer is always the same */
#define STEPS_PER_OP 4
#define MIN_PROBES 4
#define UNBOUNDED_LIMIT_NS 30000000000ULL

struct search {
	const struct trace *trace;
	struct smallest *result;
	char activity[64];
	uint64_t deadline_ns;
	bool timed_out;
	uint64_t best; /* in granules, as are all sizes here */
	uint64_t high_water; /* of the best */
	uint64_t steps; /* what the best cost to replay */
};

static bool serves(struct search *search, uint64_t granules)
{
	struct replay replay = {
		.trace = search->trace,
		.setup = search->result->setup,
		.stop_at_refusal = true,
		.deadline_ns = search->deadline_ns,
		.activity = search->activity,
	};

	replay.setup.arena_bytes = granules * replay.setup.granule_bytes;
	backend_native(&replay);
	replay_run(&replay);
	search->timed_out |= !replay.refused && replay.op_index < replay.trace->ops;
	if (replay.refused || search->timed_out)
		return false;
	search->best = granules;
	search->high_water = replay.high_water_bytes / replay.setup.granule_bytes;
	search->steps = STEPS_PER_OP * replay.op_index + replay.stats.searched_nodes +
			replay.metadata_bytes / 256 + 1000;
	search->result->setup = replay.setup;
	search->result->moved_bytes = replay.moved_bytes;
	return true;
}

/* Close in on the best from a size that refuses. */
static void bisect(struct search *search, uint64_t refusing)
{
	while (search->best - refusing > 1 && !search->timed_out) {
		uint64_t middle = refusing + (search->best - refusing) / 2;

		if (!serves(search, middle))
			refusing = middle;
	}
}

static void sweep(struct search *search, uint64_t peak)
{
	uint64_t probes = max_u64(SWEEP_STEPS / search->steps, MIN_PROBES);
	uint64_t stride = (search->best - peak + probes - 1) / probes;

	search->result->exhaustive = stride == 1;
	for (uint64_t size = peak + stride; size < search->best && !search->timed_out;
	     size += stride)
		if (serves(search, size))
			bisect(search, size - stride);
}

static bool find_any(struct search *search, uint64_t peak)
{
	for (uint64_t size = peak; size < BA_MAX_GRANULES && !search->timed_out;) {
		size = min_u64(2 * size, BA_MAX_GRANULES);
		if (serves(search, size))
			return true;
	}
	return false;
}

bool find_smallest(const struct trace *trace, struct smallest *result)
{
	struct search search = { .trace = trace, .result = result };
	const struct setup *setup = &result->setup;
	uint64_t peak = setup_peak_bytes(setup, trace) / setup->granule_bytes;

	snprintf(search.activity, sizeof(search.activity), "Sizing %s with %s", setup->policy->name,
		 defrag_name(setup->defrag));
	if (!setup->policy->bounded)
		search.deadline_ns = now_ns() + UNBOUNDED_LIMIT_NS;
	result->exhaustive = true;
	if (peak > BA_MAX_GRANULES)
		return false;
	if (serves(&search, peak))
		return true;
	if (!find_any(&search, peak))
		return false;

	/* A policy that fills from the bottom needs exactly its high water, so try that first. */
	if (search.high_water >= search.best || !serves(&search, search.high_water) ||
	    serves(&search, search.best - 1))
		bisect(&search, peak);
	sweep(&search, peak);
	return !search.timed_out;
}
