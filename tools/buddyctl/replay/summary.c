// SPDX-License-Identifier: MIT
/* The figures of a finished replay. */
#include <stdio.h>

#include "../print/json.h"
#include "replay.h"

double searched_mean(const struct ba_stats *stats)
{
	return ratio(stats->searched_nodes,
		     stats->served_at_once + stats->served_by_split + stats->served_by_join);
}

static void print_sizes(const struct replay *replay)
{
	static const char bar[] = "##############################";
	uint64_t most = 0;

	for (size_t order = 0; order < LENGTH(replay->sizes); order++)
		most = max_u64(most, replay->sizes[order]);
	puts("\nRequests by size");
	for (size_t order = 0; order < LENGTH(replay->sizes); order++)
		if (replay->sizes[order])
			printf("  up to %-8s %10" PRIu64 " %.*s\n", human_bytes(1ULL << order).text,
			       replay->sizes[order],
			       1 + (int)(ratio(replay->sizes[order], most) * (sizeof(bar) - 2)),
			       bar);
}

void summary_print(const struct replay *replay)
{
	const struct ba_stats *stats = &replay->stats;
	const struct setup *setup = &replay->setup;

	printf("Policy          %s, defragmenter %s, mobility %s\n", setup->policy->name,
	       defrag_name(setup->defrag), mobility_name(setup->mobility));
	printf("Arena           %s, in granules of %s\n", exact_bytes(setup->arena_bytes).text,
	       human_bytes(setup->granule_bytes).text);
	printf("Requests        %" PRIu64 "\n", replay->requests);
	printf("Refused         %" PRIu64 "\n", replay->refused);
	printf("Peak live       %s\n", exact_bytes(replay->peak_live_bytes).text);
	printf("High water      %s\n", exact_bytes(replay->high_water_bytes).text);
	printf("Moved           %s in %" PRIu64 " block%s\n", exact_bytes(replay->moved_bytes).text,
	       replay->moved_blocks, replay->moved_blocks == 1 ? "" : "s");

	printf("\nServed          %" PRIu64 " at once, %" PRIu64 " by a split, %" PRIu64
	       " by a join, %" PRIu64 " after moves\n",
	       stats->served_at_once, stats->served_by_split, stats->served_by_join,
	       replay->served_after_moves);
	printf("Nodes searched  mean %.1f, most %" PRIu64 "\n", searched_mean(stats),
	       (uint64_t)stats->searched_most);
	printf("Free chunks     mean %.1f, most %" PRIu64 "\n",
	       ratio(replay->free_chunks_sum, replay->requests), (uint64_t)stats->free_chunks_most);
	printf("Frees           %" PRIu64 ", of which %" PRIu64 " joined a neighbour (%.0f%%)\n",
	       stats->frees, stats->frees_joined, 100 * ratio(stats->frees_joined, stats->frees));
	printf("Granted         %s for %s requested (%.2f times)\n",
	       human_bytes(replay->granted_bytes).text, human_bytes(replay->requested_bytes).text,
	       ratio(replay->granted_bytes, replay->requested_bytes));
	print_sizes(replay);
}

void summary_trace_json(const struct trace *trace)
{
	json_string("format", trace->format);
	json_u64("unknown_frees", trace->unknown_frees);
	json_u64("missed_frees", trace->missed_frees);
	json_u64("failed_requests", trace->failed_requests);
	json_u64("lost_events", trace->lost_events);
	json_bool("cut_last_line", trace->cut_last_line);
}

void summary_json(const struct replay *replay)
{
	const struct ba_stats *stats = &replay->stats;
	const struct setup *setup = &replay->setup;

	json_string("policy", setup->policy->name);
	json_string("defrag", defrag_name(setup->defrag));
	json_string("mobility", mobility_name(setup->mobility));
	json_u64("arena_bytes", setup->arena_bytes);
	json_u64("granule_bytes", setup->granule_bytes);
	json_u64("high_below_bytes", setup->high_below_bytes);
	json_u64("over_allocation_bytes", setup->over_allocation_bytes);
	json_u64("metadata_bytes", replay->metadata_bytes);
	json_u64("requests", replay->requests);
	json_u64("refused", replay->refused);
	json_u64("refused_by_rounding", replay->refused_by_rounding);
	json_u64("peak_live_bytes", replay->peak_live_bytes);
	json_u64("high_water_bytes", replay->high_water_bytes);
	json_u64("moved_bytes", replay->moved_bytes);
	json_u64("moved_blocks", replay->moved_blocks);
	json_u64("served_at_once", stats->served_at_once);
	json_u64("served_by_split", stats->served_by_split);
	json_u64("served_by_join", stats->served_by_join);
	json_u64("served_after_moves", replay->served_after_moves);
	json_double("searched_mean", searched_mean(stats));
	json_u64("searched_most", stats->searched_most);
	json_double("free_chunks_mean", ratio(replay->free_chunks_sum, replay->requests));
	json_u64("free_chunks_most", stats->free_chunks_most);
	json_u64("frees", stats->frees);
	json_u64("frees_joined", stats->frees_joined);
	json_u64("requested_bytes", replay->requested_bytes);
	json_u64("granted_bytes", replay->granted_bytes);
}
