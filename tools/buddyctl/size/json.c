// SPDX-License-Identifier: MIT
/* The result of buddyctl size, as JSON. */
#include "../print/json.h"

#include "../replay/replay.h"
#include "sizing.h"

static void put_recommended(const struct sizing *sizing)
{
	const struct offer *offer = &sizing->recommended;

	json_object("recommended");
	json_u64("size_bytes", offer->bytes);
	json_string("policy", offer->policy);
	json_u64("high_below_bytes", offer->high_below_bytes);
	json_bool("guaranteed", is_guaranteed(sizing));
	json_string("modprobe", sizing->for_heap ? NULL : modprobe_line(offer).text);
	json_end();
}

static void put_bounds(const struct bounds *bounds)
{
	json_u64("max_live_bytes", bounds->max_live_bytes);
	json_u64("min_block_bytes", bounds->min_block_bytes);
	json_u64("max_block_bytes", bounds->max_block_bytes);
	json_u64("guaranteed_bytes", bounds->guaranteed_bytes);
	json_u64("guaranteed_from_min_block_bytes", bounds->from_min_block_bytes);
	json_u64("bounded_moves_bytes", 2 * bounds->max_live_bytes);
	json_u64("unlimited_moves_bytes", bounds->max_live_bytes);
}

static void put_loss(const char *key, const struct loss *loss)
{
	json_object(key);
	json_u64("request_bytes", loss->bytes);
	json_u64("rounded_bytes", loss->rounded_bytes);
	json_double("factor", loss_factor(loss));
	json_end();
}

static void put_modes(const struct sizing *sizing)
{
	json_object("modes");
	json_u64("largest_mode_bytes", sizing->modes.largest_bytes);
	json_u64("others_bytes", sizing->modes.others_bytes);
	json_u64("one_arena_bytes", sizing->modes.together_bytes);
	json_bool("overlap", sizing->modes.overlap);
	json_end();
	if (two_arenas_need_less(sizing))
		json_string("modprobe_two_arenas", two_arenas_line(sizing).text);
}

static void put_policies(const struct sizing *sizing)
{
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

static void put_failures(const struct trace *trace)
{
	static const char *const causes[] = {
		[CMA_UNKNOWN] = "unknown",
		[CMA_SIZE] = "size",
		[CMA_FRAGMENTATION] = "fragmentation",
		[CMA_BUSY] = "busy",
		[CMA_OTHER] = "other",
	};

	json_list("failures");
	for (const struct cma_failure *failure = trace->failures;
	     failure < trace->failures + trace->nr_failures; failure++) {
		json_object(NULL);
		json_string("area", failure->area);
		json_u64("line", failure->line);
		json_string("cause", causes[failure->cause]);
		json_u64_or_null("request_bytes", failure->request_bytes, failure->request_bytes);
		json_u64_or_null("area_bytes", failure->area_bytes, failure->area_bytes);
		json_u64_or_null("used_bytes", failure->used_bytes, failure->has_use);
		json_u64_or_null("largest_gap_bytes", failure->largest_gap_bytes, failure->has_use);
		json_end();
	}
	json_end();
}

static void put_trace(const struct sizing *sizing)
{
	const struct trace *trace = sizing->trace;

	json_u64("exact_peak_bytes",
		 (trace->is_snapshot ? &sizing->load : &sizing->bounds)->exact_peak_bytes);
	json_bool("lower_bound", trace->is_snapshot || trace_is_partial(trace));
	json_u64("requests", trace->requests);
	summary_trace_json(trace);
	if (trace->is_snapshot) {
		put_failures(trace);
		return;
	}
	json_object("pinned");
	json_u64("needed_bytes", sizing->pinned.bytes);
	json_u64("high_below_bytes", sizing->pinned.high_below_bytes);
	json_end();
	put_policies(sizing);
}

static void put_offer(const char *key, const struct offer *offer)
{
	if (offer->bytes)
		json_string(key, modprobe_line(offer).text);
}

void print_sizing_json(const struct sizing *sizing)
{
	json_object(NULL);
	if (sizing->basis != BASIS_NONE)
		put_recommended(sizing);
	json_u64("granule_bytes", sizing->granule_bytes);
	if (sizing->bounds.guaranteed_bytes)
		put_bounds(&sizing->bounds);
	if (sizing->buddy_loss.bytes && sizing->basis != BASIS_SNAPSHOT) {
		put_loss("worst_buddy_rounding", &sizing->buddy_loss);
		put_loss("worst_exact_rounding", &sizing->exact_loss);
	}
	if (sizing->padded.guaranteed_bytes)
		json_u64("guaranteed_before_rounding_bytes", sizing->padded.guaranteed_bytes);
	if (sizing->modes.together_bytes)
		put_modes(sizing);
	if (sizing->trace)
		put_trace(sizing);
	put_offer("modprobe", &sizing->guarantee);
	put_offer("modprobe_movable", &sizing->movable);
	put_offer("modprobe_observed", &sizing->one_ended);
	json_end();
}
