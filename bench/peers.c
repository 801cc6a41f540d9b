// SPDX-License-Identifier: MIT
/* The core beside genalloc and drm_buddy, all three in the benchmark's module. */
#include <stdlib.h>

#include "bench.h"

#define PEER_LIMIT 0.5

static struct bench_replay replay(const struct ops *ops, const char *allocator, bool counted)
{
	struct bench_replay args = {
		.ops = (uintptr_t)ops->list,
		.nr_ops = ops->count,
		.nr_slots = ops->nr_slots,
		.arena_pages = 2 * ops->peak_granules,
		.counted = counted,
	};

	snprintf(args.allocator, sizeof(args.allocator), "%s", allocator);
	module_call(BENCH_IOC_REPLAY, &args, allocator);
	if (args.refused)
		fprintf(stderr, "%s refused %u requests of %s\n", allocator, args.refused,
			ops->name);
	return args;
}

static void mean_cell(const struct bench_replay *result)
{
	cell_count((result->total_ns + result->nr_ops / 2) / result->nr_ops);
}

static void cost_cells(const struct bench_replay *result)
{
	mean_cell(result);
	cell_count(result->most_ns);
}

void table_core(void)
{
	static const char *const peers[] = { "genalloc", "drm_buddy" };

	table_head("Trace | Core alone, mean | With counters, mean | With counters, most | Peer | "
		   "Its mean | Its most | Ratio of means | Target | Met");
	for (int i = 0; i < options.nr_traces; i++) {
		struct bench_replay alone, ours;
		struct ops ops;

		ops_load(&ops, options.traces[i], page_bytes());
		alone = replay(&ops, ba_policies[0]->name, false);
		ours = replay(&ops, ba_policies[0]->name, true);
		for (size_t j = 0; j < LENGTH(peers); j++) {
			struct bench_replay theirs = replay(&ops, peers[j], false);

			cell("%s", ops.name);
			mean_cell(&alone);
			cost_cells(&ours);
			cell("%s", peers[j]);
			cost_cells(&theirs);
			end_row_at_most(ours.total_ns, theirs.total_ns, PEER_LIMIT);
		}
		free(ops.list);
	}
}
