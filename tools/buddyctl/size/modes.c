// SPDX-License-Identifier: MIT
/* A load that is given by --mode and --also. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core/bounds.h"
#include "sizing.h"

#define TIMES_SIGN "\xc3\x97"

/* A list's blocks as powers of two, for B7. */
struct powers {
	uint64_t live_bytes;
	uint64_t min_bytes, max_bytes;
};

static _Noreturn void too_large(const struct sizing *sizing)
{
	die("the load is above the limit of 2^31 granules (%s); give a larger --granule",
	    human_bytes(sizing->page_bytes * BA_MAX_GRANULES).text);
}

static struct ba_blocks parse_blocks(struct sizing *sizing, const char *what, const char *item)
{
	uint64_t count, bytes, granules;
	char *end;

	errno = 0;
	count = strtoull(item, &end, 10);
	if (!isdigit((unsigned char)*item) ||
	    (!(*end && strchr("xX*", *end)) && strncmp(end, TIMES_SIGN, 2) != 0))
		die("%s: '%s' is not COUNTxSIZE, such as 6x3110400 or 1x36M; commas part them",
		    what, item);
	if (!count)
		die("%s: the count in '%s' is 0", what, item);
	end += *end == TIMES_SIGN[0] ? 2 : 1;
	if (strpbrk(end, "xX*"))
		die("%s: '%s' is not COUNTxSIZE; give a frame's size in bytes, not its width and height",
		    what, item);
	if (errno || count > BA_MAX_GRANULES)
		too_large(sizing);
	bytes = parse_listed_size(what, end, sizing->granule_bytes);
	granules = round_bytes(bytes, sizing->page_bytes, false) / sizing->page_bytes;
	if (granules > BA_MAX_GRANULES)
		too_large(sizing);
	count_size(sizing, bytes);
	return (struct ba_blocks){ count, granules };
}

static void add_list(struct sizing *sizing, struct ba_block_set *set, const char *what,
		     const char *list)
{
	char *copy = xstrdup(list), *rest;
	size_t capacity = set->nr_sizes, before = set->nr_sizes;

	for (char *item = strtok_r(copy, LIST_SEPARATORS, &rest); item;
	     item = strtok_r(NULL, LIST_SEPARATORS, &rest)) {
		struct ba_blocks *sizes =
			grow((void *)set->sizes, &capacity, set->nr_sizes, sizeof(*sizes));

		set->sizes = sizes;
		sizes[set->nr_sizes++] = parse_blocks(sizing, what, item);
	}
	free(copy);
	if (set->nr_sizes == before)
		die("%s lists no size", what);
}

static struct powers powers_of(const struct ba_block_set *set, uint64_t page_bytes)
{
	struct powers powers = { .min_bytes = UINT64_MAX };

	for (uint32_t i = 0; i < set->nr_sizes; i++) {
		uint64_t bytes = round_bytes(set->sizes[i].granules * page_bytes, page_bytes, true);
		uint64_t all_bytes;

		if (__builtin_mul_overflow(bytes, set->sizes[i].count, &all_bytes))
			all_bytes = UINT64_MAX;
		powers.live_bytes = add_saturating(powers.live_bytes, all_bytes);
		powers.min_bytes = min_u64(powers.min_bytes, bytes);
		powers.max_bytes = max_u64(powers.max_bytes, bytes);
	}
	return powers;
}

/* The other buffers may be smaller than listed, so B7 takes their smallest from --min-block. */
static void try_powers(struct sizing *sizing, const struct options *options,
		       const struct ba_block_set *modes, const struct ba_block_set *others)
{
	struct powers all = powers_of(others, sizing->page_bytes);
	uint64_t others_bytes = all.live_bytes;
	struct bounds bounds;

	if (others->nr_sizes)
		all.min_bytes = options->min_block.bytes;
	for (size_t i = 0; i < options->modes.count; i++) {
		struct powers mode = powers_of(&modes[i], sizing->page_bytes);

		all.live_bytes =
			max_u64(all.live_bytes, add_saturating(others_bytes, mode.live_bytes));
		all.min_bytes = min_u64(all.min_bytes, mode.min_bytes);
		all.max_bytes = max_u64(all.max_bytes, mode.max_bytes);
	}
	if (all.live_bytes >= sizing->recommended.bytes ||
	    all.live_bytes / sizing->page_bytes > BA_MAX_GRANULES)
		return;
	bounds = bounds_for(all.live_bytes, all.min_bytes, all.max_bytes, sizing->page_bytes);
	if (bounds.from_min_block_bytes >= sizing->recommended.bytes)
		return;
	sizing->basis = BASIS_LIMITS;
	sizing->load = bounds;
	sizing->recommended = (struct offer){ bounds.from_min_block_bytes, BUDDY_POLICY, 0 };
}

void size_from_modes(struct sizing *sizing, const struct options *options)
{
	size_t nr_modes = options->modes.count;
	struct ba_block_set *modes = xcalloc(nr_modes, sizeof(*modes)), others = { 0 };
	const struct ba_block_set none = { 0 };
	uint64_t page_bytes = sizing->page_bytes;
	struct ba_modes_bound bound;

	sizing->granule_bytes = page_bytes;
	for (size_t i = 0; i < nr_modes; i++)
		add_list(sizing, &modes[i], "--mode", options->modes.texts[i]);
	for (size_t i = 0; i < options->also.count; i++)
		add_list(sizing, &others, "--also", options->also.texts[i]);
	if (options->min_block.bytes > sizing->smallest_bytes)
		die("a list has %" PRIu64 " bytes, which is below --min-block",
		    sizing->smallest_bytes);

	bound = ba_modes_bound(modes, nr_modes, &others);
	if (bound.granules > BA_MAX_GRANULES)
		too_large(sizing);
	sizing->modes.largest_bytes = ba_modes_bound(modes, nr_modes, &none).granules * page_bytes;
	sizing->modes.others_bytes = ba_first_fit_granules(&others) * page_bytes;
	sizing->modes.together_bytes = bound.granules * page_bytes;
	sizing->modes.overlap = bound.overlap;
	sizing->basis = BASIS_MODES;
	sizing->recommended = (struct offer){ round_offer(sizing->modes.together_bytes, page_bytes),
					      EXACT_POLICY, bound.high_below * page_bytes };
	try_powers(sizing, options, modes, &others);

	for (size_t i = 0; i < nr_modes; i++)
		free((void *)modes[i].sizes);
	free((void *)others.sizes);
	free(modes);
}
