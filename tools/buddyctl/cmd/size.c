// SPDX-License-Identifier: MIT
/* buddyctl size */
#include <stdio.h>
#include <stdlib.h>

#include "../size/sizing.h"

#define DEVICE_MAX_PAGES (1ULL << 30)
#define MAX_FAILED_BYTES (1ULL << 36) /* a larger request is a probe or a fault, and no need */

/* People trace a load because it fails, so its failed requests count unless they say otherwise. */
static void read_trace(const struct options *given, struct trace *trace)
{
	struct options options = *given;

	if (options.without_failed && options.trace.with_failed)
		die("give either --with-failed or --without-failed");
	options.trace.with_failed = !options.without_failed;
	options.trace.max_failed_bytes =
		min_u64(MAX_FAILED_BYTES, options.granule.bytes * (BA_MAX_GRANULES / 4));
	options_read_trace(&options, 0, trace);
}

int size_command(const struct options *options)
{
	bool has_limits = options->max_live.given || options->max_block.given || options->sizes;
	bool has_modes = options->modes.count || options->also.count;
	struct sizing sizing = { .granule_bytes = options->granule.bytes };
	struct trace trace = { 0 };

	if (options->nr_arguments + has_limits + has_modes > 1 ||
	    (options->nr_arguments && options->min_block.given))
		die("give size either a TRACE, or --mode and --also, or --max-live with the sizes of its blocks");
	if (options->nr_arguments) {
		read_trace(options, &trace);
		sizing.trace = &trace;
	}
	sizing.page_bytes = max_u64(max_u64(sizing.granule_bytes, PAGE_BYTES),
				    max_u64(trace.page_bytes, options->page_size.bytes));
	if (sizing.trace)
		size_from_trace(&sizing);
	else if (has_modes)
		size_from_modes(&sizing, options);
	else
		size_from_limits(&sizing, options);
	if (!sizing.for_heap && sizing.recommended.bytes / sizing.page_bytes > DEVICE_MAX_PAGES)
		note("warning: a device has at most 2^30 pages (%s), so this load needs several",
		     human_bytes(DEVICE_MAX_PAGES * sizing.page_bytes).text);

	if (!options->json) {
		print_recommendation(&sizing);
		fflush(stdout);
	}
	if (sizing.trace && !trace.is_snapshot)
		size_under_every_policy(&sizing, options);
	if (options->json)
		print_sizing_json(&sizing);
	else
		print_tables(&sizing);
	free(sizing.observed);
	trace_destroy(&trace);
	return EXIT_SUCCESS;
}
