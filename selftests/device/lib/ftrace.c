// SPDX-License-Identifier: MIT
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "clean.h"
#include "ftrace.h"
#include "load.h"

#define TRACING "/sys/kernel/tracing"

static void set_event(const char *event, const char *file, const char *text)
{
	char path[128];

	snprintf(path, sizeof(path), TRACING "/events/%s/%s", event, file);
	set_for_test(path, text, "0");
}

void ftrace_forget(void)
{
	FILE *trace = fopen(TRACING "/trace", "w");

	must(trace && !fclose(trace));
}

bool ftrace_record(const char *event, const char *filter, ...)
{
	char text[128];
	va_list args;

	va_start(args, filter);
	vsnprintf(text, sizeof(text), filter, args);
	va_end(args);
	if (access(TRACING "/events", F_OK))
		return false;
	must(!write_text(TRACING "/tracing_on", "1"));
	ftrace_forget();
	set_event(event, "filter", text);
	set_event(event, "enable", "1");
	return true;
}

bool ftrace_record_calls(const char *functions)
{
	char pid[16];

	if (access(TRACING "/set_ftrace_filter", F_OK))
		return false;
	snprintf(pid, sizeof(pid), "%d", getpid());
	must(!write_text(TRACING "/tracing_on", "1"));
	set_for_test(TRACING "/set_ftrace_filter", functions, "\n");
	set_for_test(TRACING "/set_ftrace_pid", pid, "\n");
	set_for_test(TRACING "/current_tracer", "function", "nop");
	return true;
}

const char *ftrace_read(void)
{
	static char *lines;
	size_t size = 0;
	FILE *trace;

	free(lines);
	lines = NULL;
	trace = fopen(TRACING "/trace", "r");
	must(trace && getdelim(&lines, &size, '\0', trace) > 0);
	fclose(trace);
	return lines;
}

const char *ftrace_stop(void)
{
	must(!write_text(TRACING "/events/enable", "0"));
	return ftrace_read();
}

long pages_returned_by_unload(__u64 phys, __u64 bytes)
{
	__u64 first = phys / pages(1), count = bytes / pages(1);
	bool *seen = shared_memory(count);
	const char *line;
	long returned = 0;

	if (!ftrace_record("kmem/mm_page_free", "pfn >= %llu && pfn < %llu", first, first + count))
		return -1;
	must(!module_unload());
	for (line = ftrace_stop(); (line = strstr(line, " pfn="));) {
		char *rest;
		__u64 page = strtoull(line + strlen(" pfn="), &rest, 0) - first;
		__u64 end = page + (1ULL << strtoul(rest + strlen(" order="), NULL, 10));

		for (; page < end && page < count; page++) {
			returned += !seen[page];
			seen[page] = true;
		}
		line = rest;
	}
	return returned;
}

bool ftrace_record_argument(const char *function, int number)
{
	char text[128], event[64];

	if (access(TRACING "/kprobe_events", F_OK))
		return false;
	snprintf(text, sizeof(text), TRACING "/events/kprobes/%s", function);
	if (access(text, F_OK)) {
#ifdef __arm__ /* which knows arguments only by their registers */
		snprintf(text, sizeof(text), "p:%s %s value=%%r%d", function, function, number - 1);
#else
		snprintf(text, sizeof(text), "p:%s %s value=$arg%d", function, function, number);
#endif
		must(!write_text(TRACING "/kprobe_events", text));
	}
	snprintf(event, sizeof(event), "kprobes/%s", function);
	return ftrace_record(event, "common_pid == %d", getpid());
}
