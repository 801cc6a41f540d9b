// SPDX-License-Identifier: MIT
/* buddyctl bench */
#include <errno.h>
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../print/json.h"
#include "../replay/timing.h"

static const struct way {
	const char *heading;
	const char *key; /* NULL for the one whose figures stand at the top of the JSON */
	enum timed_calls calls;
	bool threaded;
} ways[] = {
	{ "Heap", "heap", TIME_HEAP, false },
	{ "Threaded", "heap_threaded", TIME_HEAP, true },
	{ "No lock", "heap_no_lock", TIME_HEAP_NO_LOCK, false },
	{ "Core", NULL, TIME_CORE, false },
	{ "Counted", "core_counted", TIME_CORE_COUNTED, false },
	{ "Pointer", "heap_by_pointer", TIME_HEAP_BY_POINTER, false },
	{ "Ptr threaded", "heap_by_pointer_threaded", TIME_HEAP_BY_POINTER, true },
};

/*
 * A race is malloc and then each policy, timed in turns. There is one for each way on each trace,
 * and then one for each way that holds the geometric means. Child processes share them.
 */
struct results {
	struct timing *timings;
	size_t runners;
	int traces;
};

static struct timing *race_of(const struct results *results, int trace, size_t way)
{
	return results->timings + (trace * LENGTH(ways) + way) * results->runners;
}

static const char *name_of(const struct timing *timing)
{
	return timing->setup.policy ? timing->setup.policy->name : "malloc";
}

static void *do_nothing(void *unused)
{
	return unused;
}

/* A process that has had a second thread locks for good, so this takes one of its own. */
static void time_threaded(const struct trace *trace, struct timing *race, size_t runners)
{
	pid_t child = fork();
	pthread_t thread;
	int status;

	if (child < 0)
		die("cannot start a process: %s", strerror(errno));
	if (!child) {
		if (pthread_create(&thread, NULL, do_nothing, NULL) || pthread_join(thread, NULL))
			_exit(EXIT_FAILURE);
		time_trace(trace, race, runners);
		_exit(EXIT_SUCCESS);
	}
	if (waitpid(child, &status, 0) == child && !status)
		return;
	note("%s could not be timed with a second thread", trace->name);
	for (size_t i = 0; i < runners; i++)
		race[i].ns_per_op = NAN;
}

static void run_race(const struct results *results, const struct trace *trace, int index,
		     size_t way)
{
	struct timing *race = race_of(results, index, way);
	struct timing *means = race_of(results, results->traces, way);

	for (size_t i = 0; i < results->runners; i++) {
		race[i] = (struct timing){ .setup = means[i].setup, .calls = ways[way].calls };
		if (i)
			race[i].setup.arena_bytes = default_arena_bytes(&race[i].setup, trace);
	}
	if (ways[way].threaded)
		time_threaded(trace, race, results->runners);
	else
		time_trace(trace, race, results->runners);
	for (size_t i = 0; i < results->runners; i++) {
		if (race[i].passes && race[i].ops < trace->ops)
			note("%s: %s (%s) was timed on the first %" PRIu64 " of %" PRIu64
			     " operations",
			     trace->name, name_of(&race[i]), ways[way].heading, race[i].ops,
			     trace->ops);
		means[i].ns_per_op *= pow(race[i].ns_per_op, 1.0 / results->traces);
	}
}

static void race_json(const struct timing *race, size_t runners)
{
	json_object("ns_per_op");
	for (size_t i = 0; i < runners; i++)
		json_double(name_of(&race[i]), race[i].ns_per_op);
	json_end();
	json_object("times_malloc");
	for (size_t i = 1; i < runners; i++)
		json_double(name_of(&race[i]), race[i].ns_per_op / race[0].ns_per_op);
	json_end();
}

static void trace_json(const struct results *results, int trace)
{
	for (size_t way = 0; way < LENGTH(ways); way++) {
		if (ways[way].key)
			json_object(ways[way].key);
		race_json(race_of(results, trace, way), results->runners);
		if (ways[way].key)
			json_end();
	}
}

static void print_json(const struct options *options, const struct results *results)
{
	json_object(NULL);
	json_u64("granule_bytes", options->granule.bytes);
	trace_json(results, results->traces);
	json_list("traces");
	for (int trace = 0; trace < results->traces; trace++) {
		json_object(NULL);
		json_string("trace", options->arguments[trace]);
		trace_json(results, trace);
		json_end();
	}
	json_end();
	json_end();
}

static void print_table(const struct results *results, int trace, const char *title)
{
	printf("\n%-20.20s", title);
	for (size_t way = 0; way < LENGTH(ways); way++)
		printf(" %13s", ways[way].heading);
	putchar('\n');
	for (size_t i = 0; i < results->runners; i++) {
		printf("%-20s", name_of(&results->timings[i]));
		for (size_t way = 0; way < LENGTH(ways); way++) {
			const struct timing *race = race_of(results, trace, way);

			printf(" %6s %6s", timing_words(race[i].ns_per_op, 1, "").text,
			       timing_words(race[i].ns_per_op / race[0].ns_per_op, 2, "x").text);
		}
		putchar('\n');
	}
}

static void print_tables(const struct options *options, const struct results *results)
{
	printf("Nanoseconds an operation, and times malloc; granules of %s\n",
	       human_bytes(options->granule.bytes).text);
	for (int trace = 0; trace < results->traces; trace++)
		print_table(results, trace, basename(options->arguments[trace]));
	if (results->traces > 1)
		print_table(results, results->traces, "geometric mean");
	puts("\nHeap      buddyarena_heap_alloc() and buddyarena_heap_free(), by default\n"
	     "Threaded  the same once the program has a second thread, so that each call locks\n"
	     "No lock   the same with BUDDYARENA_HEAP_NO_LOCK and no defragmenter\n"
	     "Core      the policy alone, which no program can call\n"
	     "Counted   the policy with its counters, as the driver runs it\n"
	     "Pointer   buddyarena_heap_malloc() and buddyarena_heap_release(), for buddy policies;\n"
	     "          then the same with a second thread");
}

int bench_command(const struct options *options)
{
	const struct ba_policy *one[] = { policy_named(options->policy), NULL };
	const struct ba_policy *const *policies = options->policy ? one : ba_policies;
	struct results results = { .runners = 1, .traces = options->nr_arguments };
	size_t bytes;

	while (policies[results.runners - 1])
		results.runners++;
	bytes = (results.traces + 1) * LENGTH(ways) * results.runners * sizeof(struct timing);
	results.timings =
		mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	if (results.timings == MAP_FAILED)
		die("out of memory");
	for (size_t way = 0; way < LENGTH(ways); way++) {
		struct timing *means = race_of(&results, results.traces, way);

		for (size_t i = 0; i < results.runners; i++) {
			means[i].ns_per_op = 1;
			if (i)
				means[i].setup = setup_for_policy(options, policies[i - 1]);
		}
	}

	for (int index = 0; index < results.traces; index++) {
		struct trace trace;

		options_read_trace(options, index, &trace);
		for (size_t way = 0; way < LENGTH(ways); way++)
			run_race(&results, &trace, index, way);
		trace_destroy(&trace);
	}
	if (options->granule.bytes < 16)
		note("the heap needs a --granule of 16 bytes or more, so only the core was timed");
	if (options->json)
		print_json(options, &results);
	else
		print_tables(options, &results);
	munmap(results.timings, bytes);
	return EXIT_SUCCESS;
}
