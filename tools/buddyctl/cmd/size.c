// SPDX-License-Identifier: MIT
/* buddyctl size */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../json.h"
#include "../replay.h"
#include "../size/smallest.h"

#define PAGE_BYTES 4096 /* the smallest granule that a device can have */

/* What the bounds give for a load. Sizes are rounded to powers of two, and 0 when unknown. */
struct bounds {
	uint64_t max_live_bytes;
	uint64_t max_block_bytes;
	uint64_t guaranteed_bytes;
	uint64_t exact_peak_bytes; /* rounded to granules only */
};

/* The request that grows by the largest factor when it is rounded. */
struct loss {
	uint64_t bytes;
	uint64_t rounded_bytes;
};

struct advice {
	const char *key;
	const char *when;
	char line[128];
};

struct sizing {
	uint64_t granule_bytes;
	struct bounds bounds;
	uint64_t largest_bytes;
	struct loss buddy_loss, exact_loss;
	struct bounds
		padded; /* if --max-live is before rounding, and all of it has the worst loss */
	struct smallest *observed;
	size_t nr_observed;
	struct advice advice[3];
	size_t nr_advice;
};

static struct bounds bounds_for(uint64_t live_bytes, uint64_t block_bytes, uint64_t granule_bytes)
{
	uint64_t block = round_bytes(block_bytes, granule_bytes, true) / granule_bytes;
	uint64_t live = max_u64(live_bytes / granule_bytes + !!(live_bytes % granule_bytes), block);

	if (live > BA_MAX_GRANULES)
		die("the live memory is above the limit of 2^31 granules (%s); give a larger --granule",
		    human_bytes(granule_bytes * BA_MAX_GRANULES).text);
	if (ba_guaranteed_granules(live, block) > UINT64_MAX / granule_bytes)
		die("the guaranteed size overflows 64 bits");
	return (struct bounds){
		.max_live_bytes = live * granule_bytes,
		.max_block_bytes = block * granule_bytes,
		.guaranteed_bytes = ba_guaranteed_granules(live, block) * granule_bytes,
	};
}

static struct bounds trace_bounds(const struct trace *trace, uint64_t granule_bytes)
{
	struct bounds bounds = bounds_for(trace_peak_bytes(trace, granule_bytes, true),
					  trace->max_request_bytes, granule_bytes);

	bounds.exact_peak_bytes = trace_peak_bytes(trace, granule_bytes, false);
	return bounds;
}

static double factor(const struct loss *loss)
{
	return ratio(loss->rounded_bytes, loss->bytes);
}

static void count_size(struct sizing *sizing, uint64_t bytes)
{
	struct loss buddy = { bytes, round_bytes(bytes, sizing->granule_bytes, true) };
	struct loss exact = { bytes, round_bytes(bytes, sizing->granule_bytes, false) };

	sizing->largest_bytes = max_u64(sizing->largest_bytes, bytes);
	if (factor(&buddy) > factor(&sizing->buddy_loss))
		sizing->buddy_loss = buddy;
	if (factor(&exact) > factor(&sizing->exact_loss))
		sizing->exact_loss = exact;
}

static void count_listed_sizes(struct sizing *sizing, const char *list)
{
	char *copy = xstrdup(list), *rest;

	for (char *item = strtok_r(copy, ", \n", &rest); item;
	     item = strtok_r(NULL, ", \n", &rest)) {
		uint64_t bytes = parse_size("--sizes", item);

		if (*item == '0')
			die("--sizes: '%s' is 0 or starts with 0; commas part the sizes", item);
		count_size(sizing, bytes);
	}
	free(copy);
	if (!sizing->largest_bytes)
		die("--sizes lists no size");
}

static void advise(struct sizing *sizing, const char *key, const char *when, uint64_t bytes,
		   const char *policy)
{
	struct advice *advice = &sizing->advice[sizing->nr_advice++];

	advice->key = key;
	advice->when = when;
	snprintf(advice->line, sizeof(advice->line),
		 "modprobe buddy_arena size=%s policy=%s defrag=auto", size_argument(bytes).text,
		 policy);
}

static void advise_guarantee(struct sizing *sizing, const struct bounds *bounds)
{
	advise(sizing, "modprobe", "Recommended: it never refuses, even with every block pinned",
	       bounds->guaranteed_bytes, "address-ordered");
}

static void size_from_limits(const struct options *options, struct sizing *sizing)
{
	uint64_t live_bytes = options->max_live.bytes, block_bytes = options->max_block.bytes;

	if (options->sizes)
		count_listed_sizes(sizing, options->sizes);
	if (options->sizes && !options->max_live.given && !options->max_block.given)
		return;
	if (!options->max_live.given || (!options->max_block.given && !options->sizes))
		die("size needs a TRACE, or --max-live with --max-block or --sizes; see buddyctl size --help");
	if (!options->max_block.given)
		block_bytes = sizing->largest_bytes;
	if (!live_bytes || !block_bytes)
		die("--max-live and --max-block must be above 0");
	if (sizing->largest_bytes > block_bytes)
		die("--sizes lists %" PRIu64 " bytes, which is above --max-block",
		    sizing->largest_bytes);
	if (block_bytes > live_bytes)
		die("the largest block (%" PRIu64 " bytes) is above --max-live (%" PRIu64 ")",
		    block_bytes, live_bytes);

	sizing->bounds = bounds_for(live_bytes, block_bytes, sizing->granule_bytes);
	if (options->sizes) {
		long double padded_bytes = (long double)live_bytes *
					   sizing->buddy_loss.rounded_bytes /
					   sizing->buddy_loss.bytes;

		sizing->padded = bounds_for(
			padded_bytes < TRACE_MAX_BYTES ? (uint64_t)padded_bytes : TRACE_MAX_BYTES,
			block_bytes, sizing->granule_bytes);
	}
	if (sizing->granule_bytes >= PAGE_BYTES)
		advise_guarantee(sizing, &sizing->bounds);
}

static void observe(const struct options *options, struct sizing *sizing, const struct trace *trace)
{
	sizing->observed = xcalloc(2 * count_policies(), sizeof(*sizing->observed));
	for (size_t i = 0; i < 2 * count_policies(); i++) {
		struct smallest *result = &sizing->observed[sizing->nr_observed];

		result->setup = setup_for_policy(options, ba_policies[i / 2]);
		if (i % 2 == 0)
			result->setup.defrag = NULL;
		if (find_smallest(trace, result))
			sizing->nr_observed++;
		else
			note("leaving out %s with defragmenter %s: it is too slow for this trace, or no arena serves it",
			     result->setup.policy->name, defrag_name(result->setup.defrag));
	}
}

/* A little to spare, and a round figure. */
static uint64_t with_margin(uint64_t bytes, unsigned int percent, uint64_t granule_bytes)
{
	uint64_t unit_bytes = max_u64(granule_bytes, bytes >= 16U << 20 ? 1U << 20 : 1);

	return round_bytes(bytes + bytes / 100 * percent, unit_bytes, false);
}

/* tree-first-fit fills from the bottom, so what it served in one arena it serves in any larger. */
static void advise_for_trace(struct sizing *sizing, const struct trace *trace)
{
	uint64_t granule_bytes = max_u64(sizing->granule_bytes, PAGE_BYTES);
	struct bounds bounds = trace_bounds(trace, granule_bytes);

	advise_guarantee(sizing, &bounds);
	advise(sizing, "modprobe_movable",
	       "If every block can move (ask or auto): the exact peak, and 5% to keep moves few",
	       with_margin(bounds.exact_peak_bytes, 5, granule_bytes), EXACT_POLICY);
	for (size_t i = 0; i < sizing->nr_observed; i++) {
		const struct setup *setup = &sizing->observed[i].setup;
		uint64_t bytes = with_margin(setup->arena_bytes, 25, granule_bytes);

		if (!setup->defrag && !strcmp(setup->policy->name, EXACT_POLICY) &&
		    setup->granule_bytes == granule_bytes && bytes < bounds.guaranteed_bytes)
			advise(sizing, "modprobe_observed",
			       "If blocks are pinned and memory is short: 25% above what was observed, with no guarantee",
			       bytes, EXACT_POLICY);
	}
}

static void size_from_trace(const struct options *options, struct sizing *sizing,
			    const struct trace *trace)
{
	struct trace_cursor cursor = { .trace = trace };
	struct trace_op op;

	sizing->bounds = trace_bounds(trace, sizing->granule_bytes);
	while (trace_next(&cursor, &op))
		count_size(sizing, op.bytes);
	observe(options, sizing, trace);
	advise_for_trace(sizing, trace);
}

static void loss_json(const char *key, const struct loss *loss)
{
	json_object(key);
	json_u64("request_bytes", loss->bytes);
	json_u64("rounded_bytes", loss->rounded_bytes);
	json_double("factor", factor(loss));
	json_end();
}

static void print_json(const struct sizing *sizing, const struct trace *trace)
{
	const struct bounds *bounds = &sizing->bounds;

	json_object(NULL);
	json_u64("granule_bytes", sizing->granule_bytes);
	if (bounds->guaranteed_bytes) {
		json_u64("max_live_bytes", bounds->max_live_bytes);
		json_u64("max_block_bytes", bounds->max_block_bytes);
		json_u64("guaranteed_bytes", bounds->guaranteed_bytes);
		json_u64("bounded_moves_bytes", 2 * bounds->max_live_bytes);
		json_u64("unlimited_moves_bytes", bounds->max_live_bytes);
	}
	if (sizing->largest_bytes) {
		loss_json("worst_buddy_rounding", &sizing->buddy_loss);
		loss_json("worst_exact_rounding", &sizing->exact_loss);
	}
	if (sizing->padded.guaranteed_bytes)
		json_u64("guaranteed_before_rounding_bytes", sizing->padded.guaranteed_bytes);
	if (trace) {
		json_u64("exact_peak_bytes", bounds->exact_peak_bytes);
		json_u64("requests", trace->requests);
		summary_trace_json(trace);
		json_list("policies");
		for (size_t i = 0; i < sizing->nr_observed; i++) {
			const struct smallest *result = &sizing->observed[i];

			json_object(NULL);
			json_string("policy", result->setup.policy->name);
			json_string("defrag", defrag_name(result->setup.defrag));
			json_u64("smallest_bytes", result->setup.arena_bytes);
			json_u64("moved_bytes", result->moved_bytes);
			json_bool("exhaustive", result->exhaustive);
			json_end();
		}
		json_end();
	}
	for (size_t i = 0; i < sizing->nr_advice; i++)
		json_string(sizing->advice[i].key, sizing->advice[i].line);
	json_end();
}

static void print_size(const char *label, uint64_t bytes)
{
	printf("  %-58s %12" PRIu64 " %11s\n", label, bytes, human_bytes(bytes).text);
}

static void print_bounds(const struct bounds *bounds)
{
	puts("\nThe load, with each block rounded to a power of two");
	print_size("Most live at once (M)", bounds->max_live_bytes);
	print_size("Largest block (n)", bounds->max_block_bytes);
	puts("\nGuaranteed, for any order of requests within that load");
	print_size("address-ordered never refuses, and nothing moves", bounds->guaranteed_bytes);
	print_size("greedy moves less than the request's size (2M)", 2 * bounds->max_live_bytes);
	print_size("greedy never refuses, with unlimited moves (M)", bounds->max_live_bytes);
	if (bounds->exact_peak_bytes)
		print_size("window never refuses, with unlimited moves (exact peak)",
			   bounds->exact_peak_bytes);
	puts("  All but the first need every block to be movable.");
}

static void print_loss(const char *family, const struct loss *loss)
{
	printf("  %s policies: %" PRIu64 " bytes take %" PRIu64
	       ", %.2f times as much; %.1f%% is lost\n",
	       family, loss->bytes, loss->rounded_bytes, factor(loss), 100 - 100 / factor(loss));
}

static void print_observed(const struct sizing *sizing)
{
	puts("\nObserved, for this trace only and with no guarantee: the smallest arena that served it");
	printf("  %-16s %-12s %12s %11s %13s %11s\n", "Policy", "Defragmenter", "Bytes", "",
	       "x exact peak", "Moved");
	for (size_t i = 0; i < sizing->nr_observed; i++) {
		const struct setup *setup = &sizing->observed[i].setup;

		printf("  %-16s %-12s %12" PRIu64 " %11s %13.2f %11s\n", setup->policy->name,
		       defrag_name(setup->defrag), setup->arena_bytes,
		       human_bytes(setup->arena_bytes).text,
		       ratio(setup->arena_bytes, sizing->bounds.exact_peak_bytes),
		       human_bytes(sizing->observed[i].moved_bytes).text);
	}
}

static void print_text(const struct sizing *sizing)
{
	printf("Sizes are in bytes, for granules of %s.\n",
	       human_bytes(sizing->granule_bytes).text);
	if (sizing->bounds.guaranteed_bytes)
		print_bounds(&sizing->bounds);
	if (sizing->largest_bytes) {
		puts("\nWorst rounding loss");
		print_loss("Buddy", &sizing->buddy_loss);
		print_loss("Exact", &sizing->exact_loss);
	}
	if (sizing->padded.guaranteed_bytes)
		print_size("Guaranteed if --max-live counts bytes before rounding",
			   sizing->padded.guaranteed_bytes);
	if (sizing->nr_observed)
		print_observed(sizing);
	if (sizing->nr_advice && sizing->granule_bytes < PAGE_BYTES)
		puts("\nA device's granule is a page, so what follows is worked out for 4 KiB.");
	for (size_t i = 0; i < sizing->nr_advice; i++)
		printf("\n%s\n  %s\n", sizing->advice[i].when, sizing->advice[i].line);
}

int size_command(const struct options *options)
{
	struct sizing sizing = { .granule_bytes = options->granule.bytes };
	struct trace trace = { 0 };

	if (!options->nr_arguments) {
		size_from_limits(options, &sizing);
	} else if (options->max_live.given || options->max_block.given || options->sizes) {
		die("give size either a TRACE, or --max-live, --max-block and --sizes");
	} else {
		options_read_trace(options, 0, &trace);
		size_from_trace(options, &sizing, &trace);
	}
	if (options->json)
		print_json(&sizing, options->nr_arguments ? &trace : NULL);
	else
		print_text(&sizing);
	free(sizing.observed);
	trace_destroy(&trace);
	return EXIT_SUCCESS;
}
