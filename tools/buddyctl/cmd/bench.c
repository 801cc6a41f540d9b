// SPDX-License-Identifier: MIT
/* buddyctl bench */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../json.h"
#include "../timing.h"

/* One row of timings for each trace, then one of their geometric means. malloc is first in each. */
struct results {
	struct timing *timings;
	size_t columns;
	int traces;
};

static struct timing *row_of(const struct results *results, int trace)
{
	return results->timings + trace * results->columns;
}

static const char *name_of(const struct timing *timing)
{
	return timing->setup.policy ? timing->setup.policy->name : "malloc";
}

static void measure(const struct options *options, const struct results *results, int index)
{
	struct timing *row = row_of(results, index), *mean = row_of(results, results->traces);
	struct trace trace;

	options_read_trace(options, index, &trace);
	for (size_t i = 1; i < results->columns; i++) {
		row[i].setup = mean[i].setup;
		row[i].setup.arena_bytes = default_arena_bytes(&row[i].setup, &trace);
	}
	time_trace(&trace, row, results->columns);
	for (size_t i = 0; i < results->columns; i++) {
		if (row[i].passes && row[i].ops < trace.ops)
			note("%s: %s was timed on the first %" PRIu64 " of %" PRIu64 " operations",
			     trace.name, name_of(&row[i]), row[i].ops, trace.ops);
		mean[i].ns_per_op *= pow(row[i].ns_per_op, 1.0 / results->traces);
	}
	trace_destroy(&trace);
}

static void row_json(const struct results *results, const struct timing *row)
{
	json_object("ns_per_op");
	for (size_t i = 0; i < results->columns; i++)
		json_double(name_of(&row[i]), row[i].ns_per_op);
	json_end();
	json_object("times_malloc");
	for (size_t i = 1; i < results->columns; i++)
		json_double(name_of(&row[i]), row[i].ns_per_op / row[0].ns_per_op);
	json_end();
}

static void print_json(const struct options *options, const struct results *results)
{
	json_object(NULL);
	json_u64("granule_bytes", options->granule.bytes);
	row_json(results, row_of(results, results->traces));
	json_list("traces");
	for (int trace = 0; trace < results->traces; trace++) {
		json_object(NULL);
		json_string("trace", options->arguments[trace]);
		row_json(results, row_of(results, trace));
		json_end();
	}
	json_end();
	json_end();
}

static void print_table(const struct options *options, const struct results *results)
{
	int shown = results->traces + (results->traces > 1);

	printf("Nanoseconds an operation, and times malloc; granules of %s\n\n%-16s",
	       human_bytes(options->granule.bytes).text, "");
	for (int trace = 0; trace < shown; trace++)
		printf(" %18.18s", trace < results->traces ? basename(options->arguments[trace]) :
							     "geometric mean");
	putchar('\n');
	for (size_t i = 0; i < results->columns; i++) {
		printf("%-16s", name_of(&results->timings[i]));
		for (int trace = 0; trace < shown; trace++) {
			const struct timing *row = row_of(results, trace);

			printf(" %10s %7s", timing_words(row[i].ns_per_op, 1, "").text,
			       timing_words(row[i].ns_per_op / row[0].ns_per_op, 2, "x").text);
		}
		putchar('\n');
	}
}

int bench_command(const struct options *options)
{
	const struct ba_policy *one[] = { policy_named(options->policy), NULL };
	const struct ba_policy *const *policies = options->policy ? one : ba_policies;
	struct results results = { .columns = 1, .traces = options->nr_arguments };
	struct timing *mean;

	while (policies[results.columns - 1])
		results.columns++;
	results.timings = xcalloc((results.traces + 1) * results.columns, sizeof(struct timing));
	mean = row_of(&results, results.traces);
	for (size_t i = 0; i < results.columns; i++) {
		mean[i].ns_per_op = 1;
		if (i)
			mean[i].setup = setup_for_policy(options, policies[i - 1]);
	}

	for (int trace = 0; trace < results.traces; trace++)
		measure(options, &results, trace);
	if (options->json)
		print_json(options, &results);
	else
		print_table(options, &results);
	free(results.timings);
	return EXIT_SUCCESS;
}
