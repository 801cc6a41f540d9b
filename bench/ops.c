// SPDX-License-Identifier: MIT
/* Traces, read by buddyctl's reader and flattened. */
#include <err.h>
#include <stdlib.h>

#include "bench.h"
#include "../tools/buddyctl/read/trace.h"

#define MOST_OPS (1U << 22)

void ops_load(struct ops *ops, const char *path, u32 granule_bytes)
{
	struct trace trace;
	struct trace_cursor cursor = { .trace = &trace };
	struct trace_op op;
	bool *live;

	if (!trace_read(&trace, path, &(struct trace_options){}))
		exit(2);
	*ops = (struct ops){
		.name = basename(path),
		.nr_slots = trace.max_live_blocks,
		.peak_granules = trace_peak_bytes(&trace, granule_bytes, true) / granule_bytes,
	};
	if (!trace.ops || trace.ops > MOST_OPS || ops->peak_granules > BA_MAX_GRANULES / 2)
		errx(2, "%s: the trace is empty, or too large to time", path);

	ops->list = xcalloc(trace.ops + ops->nr_slots, sizeof(*ops->list));
	live = xcalloc(ops->nr_slots, sizeof(*live));
	while (trace_next(&cursor, &op)) {
		u32 granules = op.is_free ? 0 : (op.bytes - 1) / granule_bytes + 1;

		ops->list[ops->count++] = (struct bench_op){ op.slot, granules };
		live[op.slot] = !op.is_free;
	}
	for (u32 slot = 0; slot < ops->nr_slots; slot++)
		if (live[slot])
			ops->list[ops->count++] = (struct bench_op){ slot, 0 };
	free(live);
	trace_destroy(&trace);
}
