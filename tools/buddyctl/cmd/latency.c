// SPDX-License-Identifier: MIT
/* buddyctl latency */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../print/json.h"
#include "../watch/histogram.h"
#include "../watch/session.h"

#define LATENCY_FIELD " latency_ns="

static const char *const kinds[] = { "alloc", "refusal", "free", "move_request", "move" };

struct latencies {
	struct session session;
	struct histogram histograms[LENGTH(kinds)];
	uint64_t untimed_events; /* their calls began before tracing did */
};

static bool count_event(struct session *session, const char *line)
{
	const char *name = strstr(line, EVENT_PREFIX) + strlen(EVENT_PREFIX);
	struct latencies *latencies = (struct latencies *)session;
	const char *field = strstr(name, LATENCY_FIELD);
	uint64_t ns = field ? strtoull(field + strlen(LATENCY_FIELD), NULL, 10) : 0;

	latencies->untimed_events += !ns;
	for (size_t i = 0; ns && i < LENGTH(kinds); i++)
		if (!strncmp(name, kinds[i], strlen(kinds[i])) && name[strlen(kinds[i])] == ':')
			histogram_add(&latencies->histograms[i], ns);
	return true;
}

static struct words human_time(uint64_t ns)
{
	static const char *const units[] = { "ns", "us", "ms", "s" };
	double value = ns;
	struct words words;
	size_t unit = 0;

	for (; value >= 999.5 && unit + 1 < LENGTH(units); unit++)
		value /= 1000;
	snprintf(words.text, sizeof(words.text), "%.*f %s",
		 unit ? (value < 99.95) + (value < 9.995) : 0, value, units[unit]);
	return words;
}

static void print_histogram(const char *kind, const struct histogram *histogram)
{
	unsigned int first = 0, last = min_u64(order_of(histogram->most), 63);
	uint64_t tallest = 0;

	printf("%s: %" PRIu64 " event%s, p50 %s, p99 %s, max %s\n", kind, histogram->count,
	       histogram->count == 1 ? "" : "s",
	       human_time(histogram_percentile(histogram, 50)).text,
	       human_time(histogram_percentile(histogram, 99)).text,
	       human_time(histogram->most).text);
	while (!histogram->orders[first])
		first++;
	for (unsigned int order = first; order <= last; order++)
		tallest = max_u64(tallest, histogram->orders[order]);
	for (unsigned int order = first; order <= last; order++) {
		uint64_t count = histogram->orders[order];

		printf("  up to %7s %10" PRIu64 "%.*s\n", human_time(1ULL << order).text, count,
		       count ? 2 + (int)(39 * ratio(count, tallest)) : 0,
		       " ########################################");
	}
}

static void print_text(const struct latencies *latencies)
{
	bool any = false;

	for (size_t i = 0; i < LENGTH(kinds); i++) {
		if (!latencies->histograms[i].count)
			continue;
		if (any)
			putchar('\n');
		print_histogram(kinds[i], &latencies->histograms[i]);
		any = true;
	}
	if (!any)
		puts("No events.");
}

static void json_time(const char *key, const struct histogram *histogram, unsigned int percent)
{
	if (histogram->count)
		json_u64(key, histogram_percentile(histogram, percent));
	else
		json_string(key, NULL);
}

static void json_histogram(const char *kind, const struct histogram *histogram)
{
	json_object(kind);
	json_u64("count", histogram->count);
	json_time("p50_ns", histogram, 50);
	json_time("p99_ns", histogram, 99);
	json_time("max_ns", histogram, 100);
	json_list("histogram");
	for (unsigned int order = 0; order < 64; order++) {
		if (!histogram->orders[order])
			continue;
		json_object(NULL);
		json_u64("up_to_ns", 1ULL << order);
		json_u64("count", histogram->orders[order]);
		json_end();
	}
	json_end();
	json_end();
}

static void print_json(const struct latencies *latencies)
{
	json_object(NULL);
	json_string("device", latencies->session.device);
	json_u64("lost_events", latencies->session.lost_events);
	json_u64("untimed_events", latencies->untimed_events);
	for (size_t i = 0; i < LENGTH(kinds); i++)
		json_histogram(kinds[i], &latencies->histograms[i]);
	json_end();
}

int latency_command(const struct options *options)
{
	static struct latencies latencies = { 0 };

	latencies.session = (struct session){ .take = count_event, .owns_stdout = options->json };
	session_run(&latencies.session, options);
	if (latencies.untimed_events)
		note("left out the events with no latency, whose calls began before tracing: %" PRIu64,
		     latencies.untimed_events);
	if (options->json)
		print_json(&latencies);
	else
		print_text(&latencies);
	return latencies.session.exit_status;
}
