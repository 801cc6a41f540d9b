// SPDX-License-Identifier: MIT
/* buddyctl replay */
#include <stdio.h>
#include <stdlib.h>

#include "../print/json.h"
#include "../replay/replay.h"

static void note_refusal(const struct replay *replay, const struct refusal *refusal)
{
	note("%s:%" PRIu64 ": %s", replay->trace->name, refusal->line, refusal->why);
}

/* Rather than guess that a policy which does not round would do better, run it. */
static void try_without_rounding(const struct replay *replay)
{
	struct replay other = { .trace = replay->trace, .setup = replay->setup };
	char cause[96] = "", outcome[32] = "serves every request";

	other.setup.policy = policy_named(EXACT_POLICY);
	other.setup.defrag =
		defrag_named(replay->setup.defrag ? "auto" : "none", other.setup.policy);
	other.activity = "Trying " EXACT_POLICY;
	backend_native(&other);
	replay_run(&other);
	if (replay->refused_by_rounding)
		snprintf(cause, sizeof(cause),
			 "rounding is why %" PRIu64 " of the %" PRIu64 " were refused; ",
			 replay->refused_by_rounding, replay->refused);
	if (other.refused)
		snprintf(outcome, sizeof(outcome), "refuses %" PRIu64, other.refused);
	if (replay->refused_by_rounding || !other.refused)
		note("%sin the same arena, --policy %s --defrag %s, which does not round, %s",
		     cause, EXACT_POLICY, defrag_name(other.setup.defrag), outcome);
}

static void explain_refusals(const struct replay *replay)
{
	note_refusal(replay, &replay->first_refusal);
	if (replay->first_by_rounding.op_index > replay->first_refusal.op_index)
		note_refusal(replay, &replay->first_by_rounding);
	if (replay->refused_by_rounding || replay->refused_amid_padding)
		try_without_rounding(replay);
}

/* Until the first move the two replays are alike, so only one with moves needs a second. */
static uint64_t refused_if_pinned(const struct replay *replay)
{
	struct replay pinned = { .trace = replay->trace, .setup = replay->setup };

	if (!replay->moved_blocks)
		return replay->refused;
	pinned.setup.defrag = NULL;
	pinned.activity = "Trying pinned blocks";
	backend_native(&pinned);
	replay_run(&pinned);
	return pinned.refused;
}

static void print_text(const struct replay *replay)
{
	summary_print(replay);
	if (replay->moved_blocks)
		printf("\nThis result depends on blocks being movable. With every block pinned, as those attached\n"
		       "to a device are, the arena refuses %" PRIu64 " (--mobility pinned).\n",
		       refused_if_pinned(replay));
}

static void print_json(const struct replay *replay, bool on_device)
{
	json_object(NULL);
	summary_json(replay);
	json_u64("refused_if_pinned", refused_if_pinned(replay));
	/* Only the frees of exact policies search, and the device does not publish that count. */
	if (on_device && is_exact(replay->setup.policy))
		json_string("free_searched_mean", NULL);
	else
		json_double("free_searched_mean",
			    ratio(replay->stats.free_searched_nodes, replay->stats.frees));
	json_list("sizes");
	for (size_t order = 0; order < LENGTH(replay->sizes); order++) {
		if (!replay->sizes[order])
			continue;
		json_object(NULL);
		json_u64("up_to_bytes", 1ULL << order);
		json_u64("requests", replay->sizes[order]);
		json_end();
	}
	json_end();
	summary_trace_json(replay->trace);
	json_end();
}

int replay_command(const struct options *options)
{
	struct trace trace;
	struct replay replay = { .trace = &trace, .activity = "Replaying" };

	if (!options->device)
		replay.setup = setup_from_options(options);
	options_read_trace(options, 0, &trace);
	if (trace.is_snapshot)
		note("%s: this is a snapshot, with no order of requests; buddyctl size reads it best",
		     trace.name);
	if (options->log)
		replay_observe(&replay, log_observer(options->log, options->arguments[0]));
	if (options->report)
		replay_observe(&replay,
			       report_observer(options->report, options->arguments[0], &trace));

	if (options->device) {
		backend_device(&replay, options);
	} else {
		if (!replay.setup.arena_bytes)
			replay.setup.arena_bytes = default_arena_bytes(&replay.setup, &trace);
		backend_native(&replay);
	}
	replay_run(&replay);

	if (options->json)
		print_json(&replay, options->device);
	else
		print_text(&replay);
	fflush(stdout);
	if (replay.refused)
		explain_refusals(&replay);
	trace_destroy(&trace);
	return replay.refused ? EXIT_REFUSED : EXIT_SUCCESS;
}
