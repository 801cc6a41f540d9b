// SPDX-License-Identifier: MIT
/* The result of buddyctl size, as text. */
#include <stdio.h>

#include "../print/escape.h"
#include "sizing.h"

struct names modprobe_line(const struct offer *offer)
{
	struct names line;

	snprintf(line.text, sizeof(line.text),
		 "modprobe buddy_arena size=%s policy=%s defrag=auto%s%s",
		 size_argument(offer->bytes).text, offer->policy,
		 offer->high_below_bytes ? " high_below=" : "",
		 offer->high_below_bytes ? size_argument(offer->high_below_bytes).text : "");
	return line;
}

static uint64_t modes_arena(const struct sizing *sizing)
{
	return round_offer(sizing->modes.largest_bytes, sizing->page_bytes);
}

static uint64_t others_arena(const struct sizing *sizing)
{
	return round_offer(sizing->modes.others_bytes, sizing->page_bytes);
}

bool two_arenas_need_less(const struct sizing *sizing)
{
	return sizing->modes.overlap &&
	       modes_arena(sizing) + others_arena(sizing) < sizing->recommended.bytes;
}

struct names two_arenas_line(const struct sizing *sizing)
{
	struct names line;

	snprintf(line.text, sizeof(line.text),
		 "modprobe buddy_arena size=%s,%s policy=" EXACT_POLICY " defrag=auto",
		 size_argument(modes_arena(sizing)).text, size_argument(others_arena(sizing)).text);
	return line;
}

static void explain_limits(const struct sizing *sizing)
{
	const struct bounds *load = &sizing->load;

	printf("  It never refuses while at most %s is live, in blocks of %s to %s,\n"
	       "  with each request counted as the next power of two.\n",
	       human_bytes(load->max_live_bytes).text, human_bytes(load->min_block_bytes).text,
	       human_bytes(load->max_block_bytes).text);
	if (sizing->padded.from_min_block_bytes > load->from_min_block_bytes)
		printf("  If --max-live is the sum before that rounding, take %s.\n",
		       human_bytes(sizing->padded.from_min_block_bytes).text);
	if (!sizing->trace && !sizing->modes.together_bytes &&
	    load->from_min_block_bytes > 2 * load->max_live_bytes)
		puts("  A load that is known better needs less: give --min-block, --mode or a trace.");
}

static void explain_one_size(const struct sizing *sizing)
{
	uint64_t bytes = round_bytes(sizing->largest_bytes, sizing->page_bytes, false);

	printf("  It never refuses while at most %" PRIu64 " blocks are live, all of %s.\n",
	       sizing->recommended.bytes / bytes, exact_bytes(sizing->largest_bytes).text);
}

static void explain_modes(const struct sizing *sizing)
{
	puts("  It never refuses, provided that:");
	if (sizing->modes.largest_bytes)
		puts("  - a mode's frames are all allocated before any is freed, and all freed before the next's;");
	if (sizing->modes.others_bytes)
		puts("  - the other buffers are no more and no larger than --also lists;");
	puts("  - nothing else uses the arena, and no request asks for more than a page's alignment.");
	if (two_arenas_need_less(sizing))
		printf("  Some frames are no larger than the other buffers, which costs room. Two arenas, the first\n"
		       "  for the frames, need only %s:\n  %s\n",
		       human_bytes(modes_arena(sizing) + others_arena(sizing)).text,
		       two_arenas_line(sizing).text);
}

static void explain_observed(const struct sizing *sizing)
{
	const struct trace *trace = sizing->trace;

	printf("  The trace has a peak of %s, and needed %s with these settings.\n",
	       human_bytes(sizing->load.exact_peak_bytes).text,
	       human_bytes(sizing->pinned.bytes).text);
	if (trace->failed_span_bytes > sizing->pinned.bytes)
		printf("  The CMA area in which it failed had, or needed, at least %s.\n",
		       human_bytes(trace->failed_span_bytes).text);
	if (trace->failed_requests)
		printf("  %" PRIu64 " request%s failed in it, and %" PRIu64
		       " %s counted. The need may be larger still,\n"
		       "  because a program that is refused asks for less than it wanted.\n",
		       trace->failed_requests, trace->failed_requests == 1 ? "" : "s",
		       trace->counted_failures, trace->counted_failures == 1 ? "is" : "are");
	else if (trace_is_partial(trace))
		puts("  It lacks some events, so the need may be larger still.");
	else
		puts("  For a guarantee, list the frames with --mode and the other buffers with --also.");
}

static void explain_cause(const struct cma_failure *failure)
{
	uint64_t free_bytes = failure->area_bytes - failure->used_bytes;

	switch (failure->cause) {
	case CMA_SIZE:
		if (failure->has_use)
			printf("The cause was size: only %s was free.\n",
			       human_bytes(free_bytes).text);
		else
			puts("The cause was size: the request is larger than the area.");
		break;
	case CMA_FRAGMENTATION:
		printf("The cause was fragmentation: %s was free, ", human_bytes(free_bytes).text);
		if (failure->largest_gap_bytes >= failure->request_bytes)
			puts("but in no gap that CMA's alignment allows.");
		else if (failure->largest_gap_bytes)
			printf("in gaps of at most %s.\n",
			       human_bytes(failure->largest_gap_bytes).text);
		else
			puts("but not in one piece.");
		break;
	case CMA_BUSY:
		puts("The cause was neither size nor fragmentation: CMA had room, but could not move out the\n"
		     "  pages that it had lent to the system (EBUSY). An arena that keeps its memory has none.");
		break;
	case CMA_OTHER:
		puts("The cause was neither size nor fragmentation, but another error, such as a signal.");
		break;
	case CMA_UNKNOWN:
		puts("The cause was size or fragmentation. The log lacks the figures that tell which;\n"
		     "  Linux 6.1 prints them only with CONFIG_CMA_DEBUG.");
		break;
	}
}

static void explain_failure(const struct cma_failure *failure)
{
	printf("  Line %" PRIu64 ": area '", failure->line);
	put_plain(stdout, failure->area);
	printf("' refused %s",
	       failure->request_bytes ? human_bytes(failure->request_bytes).text : "a request");
	if (failure->has_use)
		printf(", with %s of %s in use", human_bytes(failure->used_bytes).text,
		       human_bytes(failure->area_bytes).text);
	else if (failure->area_bytes)
		printf("; the log's CMA has %s", human_bytes(failure->area_bytes).text);
	fputs(".\n  ", stdout);
	explain_cause(failure);
	if (!failure->area_bytes)
		puts("  What was in use is not counted, so this is likely far too small. Add the area's size:\n"
		     "  { dmesg; grep CmaTotal /proc/meminfo; } | buddyctl size -");
}

static void explain_snapshot(const struct sizing *sizing)
{
	const struct trace *trace = sizing->trace;

	printf("  The load needs at least %s. That is a lower bound, since a snapshot\n"
	       "  shows one moment. For the whole load, record the CMA tracepoints.\n",
	       exact_bytes(sizing->load.exact_peak_bytes).text);
	for (uint32_t i = 0; i < trace->nr_failures; i++)
		explain_failure(&trace->failures[i]);
	if (trace->nr_failures)
		printf("  The log counts pages, taken as %s; --page-size gives another size.\n",
		       human_bytes(trace->page_bytes).text);
	else
		puts("  The dump lists only dma-bufs and no failure, so it cannot tell size from fragmentation.\n"
		     "  The kernel's log can: dmesg | buddyctl size -");
}

void print_recommendation(const struct sizing *sizing)
{
	static const struct {
		const char *kind;
		void (*explain)(const struct sizing *sizing);
	} bases[] = {
		[BASIS_LIMITS] = { "guaranteed with every block pinned", explain_limits },
		[BASIS_ONE_SIZE] = { "guaranteed with every block pinned", explain_one_size },
		[BASIS_MODES] = { "guaranteed with every block pinned", explain_modes },
		[BASIS_OBSERVED] = { "observed with every block pinned, plus a margin; no guarantee",
				     explain_observed },
		[BASIS_SNAPSHOT] = { "a lower bound plus a margin; no guarantee",
				     explain_snapshot },
	};

	if (!bases[sizing->basis].explain)
		return;
	printf("Recommended: %s, %s\n", human_bytes(sizing->recommended.bytes).text,
	       bases[sizing->basis].kind);
	if (sizing->for_heap)
		printf("  Policy %s, in the library's heap: a device has no granules this small.\n",
		       sizing->recommended.policy);
	else
		printf("  %s\n", modprobe_line(&sizing->recommended).text);
	bases[sizing->basis].explain(sizing);
}

static void print_size(const char *label, uint64_t bytes)
{
	printf("  %-58s %12" PRIu64 " %11s\n", label, bytes, human_bytes(bytes).text);
}

static void print_bounds(const struct bounds *bounds)
{
	puts("\nThe load, with each block rounded to a power of two");
	print_size("Most live at once (M)", bounds->max_live_bytes);
	print_size("Smallest block (m)", bounds->min_block_bytes);
	print_size("Largest block (n)", bounds->max_block_bytes);
	puts("\nGuaranteed, for any order of requests within that load");
	print_size("address-ordered never refuses, and nothing moves",
		   bounds->from_min_block_bytes);
	if (bounds->guaranteed_bytes != bounds->from_min_block_bytes)
		print_size("the same, if there may be blocks smaller than m",
			   bounds->guaranteed_bytes);
	print_size("greedy moves less than the request's size (2M)", 2 * bounds->max_live_bytes);
	print_size("greedy never refuses, with unlimited moves (M)", bounds->max_live_bytes);
	if (bounds->exact_peak_bytes)
		print_size("window never refuses, with unlimited moves (exact peak)",
			   bounds->exact_peak_bytes);
	puts("  The rows with moves need every block to be movable.");
}

static void print_modes(const struct sizing *sizing)
{
	puts("\nGuaranteed under " EXACT_POLICY ", with every block pinned");
	if (sizing->modes.largest_bytes)
		print_size("The largest mode", sizing->modes.largest_bytes);
	if (sizing->modes.others_bytes)
		print_size("The other buffers, with the gaps that they can leave",
			   sizing->modes.others_bytes);
	if (sizing->modes.largest_bytes && sizing->modes.others_bytes)
		print_size("Both in one arena", sizing->modes.together_bytes);
}

static void print_loss(const char *family, const struct loss *loss)
{
	printf("  %s policies: %" PRIu64 " bytes take %" PRIu64
	       ", %.2f times as much; %.1f%% is lost\n",
	       family, loss->bytes, loss->rounded_bytes, loss_factor(loss),
	       100 - 100 / loss_factor(loss));
}

static void print_observed(const struct sizing *sizing)
{
	puts("\nObserved, for this trace only and with no guarantee: the smallest arena that served it");
	printf("  %-20s %-12s %12s %11s %13s %11s\n", "Policy", "Defragmenter", "Bytes", "",
	       "x exact peak", "Moved");
	for (size_t i = 0; i < sizing->nr_observed; i++) {
		const struct setup *setup = &sizing->observed[i].setup;

		printf("  %-20s %-12s %12" PRIu64 " %11s %13.2f %11s\n", setup->policy->name,
		       defrag_name(setup->defrag), setup->arena_bytes,
		       human_bytes(setup->arena_bytes).text,
		       ratio(setup->arena_bytes, sizing->bounds.exact_peak_bytes),
		       human_bytes(sizing->observed[i].moved_bytes).text);
	}
}

void print_tables(const struct sizing *sizing)
{
	if (sizing->basis == BASIS_SNAPSHOT)
		return;
	printf("%sThe tables are in bytes, for granules of %s.\n",
	       sizing->basis == BASIS_NONE ? "" : "\n", human_bytes(sizing->granule_bytes).text);
	if (sizing->granule_bytes != sizing->page_bytes && sizing->basis != BASIS_NONE)
		printf("A device's granule is a page, so the modprobe lines are for %s.\n",
		       human_bytes(sizing->page_bytes).text);
	if (sizing->bounds.guaranteed_bytes)
		print_bounds(&sizing->bounds);
	if (sizing->modes.together_bytes)
		print_modes(sizing);
	if (sizing->buddy_loss.bytes) {
		puts("\nWorst rounding loss");
		print_loss("Buddy", &sizing->buddy_loss);
		print_loss("Exact", &sizing->exact_loss);
	}
	if (sizing->nr_observed)
		print_observed(sizing);
	if (sizing->movable.bytes && sizing->movable.bytes < sizing->recommended.bytes)
		printf("\nOnly if every block can move, which those attached to a device cannot:\n  %s\n",
		       modprobe_line(&sizing->movable).text);
}
