// SPDX-License-Identifier: MIT
/* buddyctl replay */
#include <stdio.h>
#include <stdlib.h>

#include "../json.h"
#include "../replay.h"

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

static void print_json(const struct replay *replay)
{
	json_object(NULL);
	summary_json(replay);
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
		print_json(&replay);
	else
		summary_print(&replay);
	fflush(stdout);
	if (replay.refused)
		explain_refusals(&replay);
	trace_destroy(&trace);
	return replay.refused ? EXIT_REFUSED : EXIT_SUCCESS;
}
