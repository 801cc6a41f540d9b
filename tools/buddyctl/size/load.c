// SPDX-License-Identifier: MIT
/* A load that is given by its limits: the most that is live, and the sizes of the requests. */
#include <stdlib.h>
#include <string.h>

#include "core/bounds.h"
#include "sizing.h"

struct bounds bounds_for(uint64_t live_bytes, uint64_t min_block_bytes, uint64_t max_block_bytes,
			 uint64_t granule_bytes)
{
	uint64_t least =
		round_bytes(max_u64(min_block_bytes, 1), granule_bytes, true) / granule_bytes;
	uint64_t most = round_bytes(max_block_bytes, granule_bytes, true) / granule_bytes;
	uint64_t live = max_u64(live_bytes / granule_bytes + !!(live_bytes % granule_bytes), most);

	if (live > BA_MAX_GRANULES)
		die("the live memory is above the limit of 2^31 granules (%s); give a larger --granule",
		    human_bytes(granule_bytes * BA_MAX_GRANULES).text);
	if (ba_guaranteed_granules(live, most) > TRACE_MAX_BYTES / granule_bytes)
		die("the guaranteed size overflows 64 bits");
	return (struct bounds){
		.max_live_bytes = live * granule_bytes,
		.min_block_bytes = least * granule_bytes,
		.max_block_bytes = most * granule_bytes,
		.guaranteed_bytes = ba_guaranteed_granules(live, most) * granule_bytes,
		.from_min_block_bytes =
			ba_guaranteed_granules_from(live, least, most) * granule_bytes,
	};
}

void count_size(struct sizing *sizing, uint64_t bytes)
{
	struct loss buddy = { bytes, round_bytes(bytes, sizing->granule_bytes, true) };
	struct loss exact = { bytes, round_bytes(bytes, sizing->granule_bytes, false) };

	if (!sizing->smallest_bytes || bytes < sizing->smallest_bytes)
		sizing->smallest_bytes = bytes;
	sizing->largest_bytes = max_u64(sizing->largest_bytes, bytes);
	if (loss_factor(&buddy) > loss_factor(&sizing->buddy_loss))
		sizing->buddy_loss = buddy;
	if (loss_factor(&exact) > loss_factor(&sizing->exact_loss))
		sizing->exact_loss = exact;
}

static void count_listed_sizes(struct sizing *sizing, const char *list)
{
	char *copy = xstrdup(list), *rest;

	for (char *item = strtok_r(copy, LIST_SEPARATORS, &rest); item;
	     item = strtok_r(NULL, LIST_SEPARATORS, &rest)) {
		if (strpbrk(item, "xX") && *item != '0')
			die("--sizes: '%s' has a count; give frames as --mode %s, and other buffers with --also",
			    item, item);
		count_size(sizing, parse_listed_size("--sizes", item, sizing->granule_bytes));
	}
	free(copy);
	if (!sizing->largest_bytes)
		die("--sizes lists no size");
}

static void check_limits(const struct sizing *sizing, uint64_t live_bytes, uint64_t min_bytes,
			 uint64_t max_bytes)
{
	if (!live_bytes || !max_bytes)
		die("--max-live and --max-block must be above 0");
	if (sizing->largest_bytes > max_bytes)
		die("--sizes lists %" PRIu64 " bytes, which is above --max-block",
		    sizing->largest_bytes);
	if (sizing->smallest_bytes && sizing->smallest_bytes < min_bytes)
		die("--sizes lists %" PRIu64 " bytes, which is below --min-block",
		    sizing->smallest_bytes);
	if (min_bytes > max_bytes)
		die("--min-block (%" PRIu64 " bytes) is above the largest block (%" PRIu64 ")",
		    min_bytes, max_bytes);
	if (max_bytes > live_bytes)
		die("the largest block (%" PRIu64 " bytes) is above --max-live (%" PRIu64 ")",
		    max_bytes, live_bytes);
}

/*
 * Blocks of one size need no rounding to powers of two, so the answer holds whether or not the user
 * counted that into --max-live.
 */
static void recommend_for_one_size(struct sizing *sizing, uint64_t live_bytes, uint64_t bytes)
{
	uint64_t rounded_bytes = round_bytes(bytes, sizing->page_bytes, false);

	if (live_bytes / bytes > BA_MAX_GRANULES / (rounded_bytes / sizing->page_bytes))
		return;
	live_bytes = max_u64(live_bytes, live_bytes / bytes * rounded_bytes);
	sizing->basis = BASIS_ONE_SIZE;
	sizing->smallest_bytes = sizing->largest_bytes = bytes;
	sizing->recommended =
		(struct offer){ round_offer(live_bytes, sizing->page_bytes), EXACT_POLICY, 0 };
}

static void recommend(struct sizing *sizing, uint64_t live_bytes, uint64_t min_bytes,
		      uint64_t max_bytes)
{
	/* Rounding to pages would add to --max-live, by an amount that it does not tell. */
	sizing->for_heap = sizing->bounds.min_block_bytes < PAGE_BYTES;
	if (sizing->for_heap)
		sizing->page_bytes = sizing->granule_bytes;
	sizing->load = bounds_for(live_bytes, min_bytes, max_bytes, sizing->page_bytes);
	sizing->basis = BASIS_LIMITS;
	sizing->recommended = (struct offer){ sizing->load.from_min_block_bytes, BUDDY_POLICY, 0 };
	if (!sizing->for_heap)
		sizing->guarantee =
			(struct offer){ sizing->load.guaranteed_bytes, BUDDY_POLICY, 0 };
	if (min_bytes == max_bytes && max_bytes != sizing->load.max_block_bytes)
		recommend_for_one_size(sizing, live_bytes, max_bytes);
}

void size_from_limits(struct sizing *sizing, const struct options *options)
{
	uint64_t live_bytes = options->max_live.bytes;
	uint64_t min_bytes = options->min_block.bytes, max_bytes = options->max_block.bytes;

	if (options->sizes)
		count_listed_sizes(sizing, options->sizes);
	if (options->sizes && !options->max_live.given && !options->max_block.given)
		return;
	if (!options->max_live.given || (!options->max_block.given && !options->sizes))
		die("size needs a TRACE, or --mode, or --max-live with --max-block or --sizes; see buddyctl size --help");
	if (!options->max_block.given)
		max_bytes = sizing->largest_bytes;
	if (!options->min_block.given)
		min_bytes = sizing->smallest_bytes;
	check_limits(sizing, live_bytes, min_bytes, max_bytes);

	sizing->bounds = bounds_for(live_bytes, min_bytes, max_bytes, sizing->granule_bytes);
	if (options->sizes) {
		long double padded_bytes = (long double)live_bytes *
					   sizing->buddy_loss.rounded_bytes /
					   sizing->buddy_loss.bytes;

		sizing->padded = bounds_for(
			padded_bytes < TRACE_MAX_BYTES ? (uint64_t)padded_bytes : TRACE_MAX_BYTES,
			min_bytes, max_bytes, sizing->granule_bytes);
	}
	recommend(sizing, live_bytes, min_bytes, max_bytes);
}
