/* SPDX-License-Identifier: MIT */
/* What buddyctl size works out. A size that is not known is 0. */
#ifndef BUDDYCTL_SIZING_H
#define BUDDYCTL_SIZING_H

#include "smallest.h"

#define PAGE_BYTES 4096 /* the smallest granule that a device can have */
#define BUDDY_POLICY "address-ordered" /* the one that B1 and B7 hold for */

/* What B1 and B7 give for a load. Blocks are rounded to powers of two. */
struct bounds {
	uint64_t max_live_bytes;
	uint64_t min_block_bytes;
	uint64_t max_block_bytes;
	uint64_t guaranteed_bytes; /* whatever the smallest block */
	uint64_t from_min_block_bytes;
	uint64_t exact_peak_bytes; /* rounded to granules only */
};

/* The request that grows by the largest factor when it is rounded. */
struct loss {
	uint64_t bytes;
	uint64_t rounded_bytes;
};

/* An arena that is on offer. */
struct offer {
	uint64_t bytes;
	const char *policy;
	uint64_t high_below_bytes;
};

/* What the recommendation rests on. */
enum basis {
	BASIS_NONE,
	BASIS_LIMITS, /* B1 or B7 */
	BASIS_ONE_SIZE, /* equal blocks leave only gaps that fit them */
	BASIS_MODES, /* B8 and the modes rule */
	BASIS_OBSERVED,
	BASIS_SNAPSHOT,
};

struct sizing {
	uint64_t granule_bytes;
	uint64_t page_bytes; /* the granule of what is on offer */
	const struct trace *trace; /* NULL if there is none */

	struct offer recommended;
	enum basis basis;
	struct bounds load; /* that it was worked out for, in pages */
	bool for_heap; /* it counts granules that are too small for a device */

	struct bounds bounds;
	struct bounds padded; /* if --max-live is before rounding, and all has the worst loss */
	uint64_t smallest_bytes, largest_bytes; /* of the requests */
	struct loss buddy_loss, exact_loss;

	struct offer pinned; /* what the trace needed, with no margin */
	struct smallest *observed;
	size_t nr_observed;
	struct offer guarantee, movable, one_ended;

	struct {
		uint64_t largest_bytes, others_bytes; /* each in an arena of its own */
		uint64_t together_bytes;
		bool overlap;
	} modes;
};

/* load.c */
struct bounds bounds_for(uint64_t live_bytes, uint64_t min_block_bytes, uint64_t max_block_bytes,
			 uint64_t granule_bytes);
void count_size(struct sizing *sizing, uint64_t bytes);
void size_from_limits(struct sizing *sizing, const struct options *options);

/* Offers are whole granules, and whole MiB once that adds little. */
static inline uint64_t offer_unit(uint64_t bytes, uint64_t granule_bytes)
{
	return max_u64(granule_bytes, bytes >= 16U << 20 ? 1U << 20 : 1);
}

static inline uint64_t round_offer(uint64_t bytes, uint64_t granule_bytes)
{
	return round_bytes(bytes, offer_unit(bytes, granule_bytes), false);
}

static inline double loss_factor(const struct loss *loss)
{
	return ratio(loss->rounded_bytes, loss->bytes);
}

/* modes.c */
void size_from_modes(struct sizing *sizing, const struct options *options);

/* recorded.c. The search under every policy can take long, so it is a step of its own. */
void size_from_trace(struct sizing *sizing);
void size_under_every_policy(struct sizing *sizing, const struct options *options);

/* Whether the trace may show less than the load that it came from. */
bool trace_is_partial(const struct trace *trace);

/*
 * ends.c: an arena in which tree-first-fit serves the trace with every block pinned, as it does in
 * any larger one. Its size is 0 if there is none.
 */
struct offer choose_ends(const struct trace *trace, uint64_t granule_bytes);

/* print.c and json.c */
struct names modprobe_line(const struct offer *offer);
bool two_arenas_need_less(const struct sizing *sizing);
struct names two_arenas_line(const struct sizing *sizing);
void print_recommendation(const struct sizing *sizing);
void print_tables(const struct sizing *sizing);
void print_sizing_json(const struct sizing *sizing);

static inline bool is_guaranteed(const struct sizing *sizing)
{
	return sizing->basis != BASIS_OBSERVED && sizing->basis != BASIS_SNAPSHOT;
}

#endif
