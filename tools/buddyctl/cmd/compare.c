// SPDX-License-Identifier: MIT
/* buddyctl compare */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "../print/json.h"
#include "../replay/replay.h"
#include "../replay/timing.h"

#define UNBOUNDED_LIMIT_NS 60000000000ULL /* a list can take quadratic time */

struct comparison {
	struct replay *replays;
	struct timing *timings;
	size_t count;
};

static bool suits(const char *defrag_name, const struct ba_policy *policy)
{
	const struct ba_defrag *defrag;

	return !defrag_name || ba_defrag_find(defrag_name, policy, &defrag) != -EINVAL;
}

static void choose_policies(const struct options *options, struct comparison *comparison)
{
	size_t all = count_policies();

	comparison->replays = xcalloc(all, sizeof(*comparison->replays));
	comparison->timings = xcalloc(all, sizeof(*comparison->timings));
	for (size_t i = 0; i < all; i++)
		if (suits(options->defrag, ba_policies[i]))
			comparison->replays[comparison->count++].setup =
				setup_for_policy(options, ba_policies[i]);
	if (comparison->count < all)
		note("leaving out the policies that defragmenter %s does not suit",
		     options->defrag);
}

static void run_all(struct comparison *comparison, const struct trace *trace)
{
	const struct setup *first = &comparison->replays[0].setup;
	uint64_t arena_bytes = first->arena_bytes;

	if (!arena_bytes)
		arena_bytes = default_arena_bytes(first, trace);
	for (size_t i = 0; i < comparison->count; i++) {
		struct replay *replay = &comparison->replays[i];

		replay->trace = trace;
		replay->setup.arena_bytes = arena_bytes;
		replay->activity = replay->setup.policy->name;
		if (!replay->setup.policy->bounded)
			replay->deadline_ns = now_ns() + UNBOUNDED_LIMIT_NS;
		backend_native(replay);
		replay_run(replay);
		if (replay->op_index < trace->ops)
			note("%s is too slow for this trace; its figures cover the first %" PRIu64
			     " operations",
			     replay->activity, replay->op_index);
		comparison->timings[i].setup = replay->setup;
	}
	time_trace(trace, comparison->timings, comparison->count);
}

static void print_json(const struct comparison *comparison, const struct trace *trace)
{
	json_object(NULL);
	json_u64("arena_bytes", comparison->replays[0].setup.arena_bytes);
	json_u64("granule_bytes", comparison->replays[0].setup.granule_bytes);
	json_u64("requests", trace->requests);
	summary_trace_json(trace);
	json_list("policies");
	for (size_t i = 0; i < comparison->count; i++) {
		json_object(NULL);
		summary_json(&comparison->replays[i]);
		json_double("ns_per_op", comparison->timings[i].ns_per_op);
		json_end();
	}
	json_end();
	json_end();
}

static void print_table(const struct comparison *comparison, const struct trace *trace)
{
	const struct setup *first = &comparison->replays[0].setup;

	printf("%" PRIu64 " requests in an arena of %s, with granules of %s\n\n", trace->requests,
	       exact_bytes(first->arena_bytes).text, human_bytes(first->granule_bytes).text);
	printf("%-20s %-11s %8s %11s %11s %11s %8s %8s\n", "Policy", "Defrag", "Refused",
	       "Peak live", "High water", "Moved", "Searched", "ns/op");
	for (size_t i = 0; i < comparison->count; i++) {
		const struct replay *replay = &comparison->replays[i];

		printf("%-20s %-11s %8" PRIu64 " %11s %11s %11s %8.1f %8s\n",
		       replay->setup.policy->name, defrag_name(replay->setup.defrag),
		       replay->refused, human_bytes(replay->peak_live_bytes).text,
		       human_bytes(replay->high_water_bytes).text,
		       human_bytes(replay->moved_bytes).text, searched_mean(&replay->stats),
		       timing_words(comparison->timings[i].ns_per_op, 1, "").text);
	}
	puts("\nSearched is the mean number of nodes that a request looked at. ns/op is the time of a\n"
	     "request or a free on this machine, with room enough that nothing moves.");
}

int compare_command(const struct options *options)
{
	struct comparison comparison = { 0 };
	int status = EXIT_SUCCESS;
	struct trace trace;

	choose_policies(options, &comparison);
	options_read_trace(options, 0, &trace);
	run_all(&comparison, &trace);
	if (options->json)
		print_json(&comparison, &trace);
	else
		print_table(&comparison, &trace);

	for (size_t i = 0; i < comparison.count; i++)
		if (comparison.replays[i].refused)
			status = EXIT_REFUSED;
	free(comparison.timings);
	free(comparison.replays);
	trace_destroy(&trace);
	return status;
}
