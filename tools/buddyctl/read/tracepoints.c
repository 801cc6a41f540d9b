// SPDX-License-Identifier: MIT
/* The kernel's CMA tracepoints and our own, as ftrace, trace-cmd and perf script print them. */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "reader.h"

#define DEFAULT_PAGE_BYTES 4096

/* What follows "@name:" in the line, or NULL if it is another event's. */
static char *event_fields(char *line, const char *name)
{
	for (char *c = line; (c = strcasestr(c, name)); c++) {
		char *end = c + strlen(name);

		if (*end == ':' && (c == line || !(isalnum((unsigned char)c[-1]) || c[-1] == '_')))
			return end + 1;
	}
	return NULL;
}

/* The value of the last "@name=" in @fields, or NULL. An area's name comes first and is free. */
static char *field(char *fields, const char *name)
{
	char *value = NULL;

	for (char *c = fields; (c = strcasestr(c, name)); c++)
		if (c[strlen(name)] == '=' && (c == fields || isblank((unsigned char)c[-1])))
			value = c + strlen(name) + 1;
	return value;
}

static bool number_field(struct reader *reader, char *fields, const char *name, unsigned int base,
			 uint64_t *value)
{
	char *text = field(fields, name);

	*value = 0;
	if (!text)
		return input_error(&reader->input, "the event has no %s=", name);
	/* trace-cmd report -R prints every long in hexadecimal. */
	if (skip_prefix(&text, "0x"))
		base = 16;
	return (scan_number(&text, base, value) && (!*text || skip_space(text) != text)) ||
	       input_error(&reader->input, "the event's %s= is not a number", name);
}

static uint64_t number_after(char *line, const char *words)
{
	char *text = strcasestr(line, words);
	uint64_t value;

	if (!text)
		return 0;
	text = skip_space(text + strlen(words));
	return scan_number(&text, 10, &value) ? value : 0;
}

/* How many events a line reports as lost. Some reports give no number. */
static uint64_t lost_events(char *line)
{
	char *text = strcasestr(line, "entries-written:");
	uint64_t kept, written;

	if (text) {
		text = skip_space(strchr(text, ':') + 1);
		if (scan_number(&text, 10, &kept) && *text++ == '/' &&
		    scan_number(&text, 10, &written) && written > kept)
			return written - kept;
		return 0;
	}
	if (strcasestr(line, "[LOST") && strcasestr(line, "EVENTS]"))
		return max_u64(number_after(line, "[LOST"), 1);
	if (strcasestr(line, "EVENTS DROPPED]"))
		return max_u64(number_after(line, "["), 1);
	if (strcasestr(line, "PERF_RECORD_LOST"))
		return max_u64(number_after(line, " lost"), 1);
	if (strcasestr(line, "Processed") && strcasestr(line, "and lost"))
		return max_u64(number_after(line, "and lost"), 1);
	return strcasestr(line, "events!") ? number_after(line, "LOST") : 0;
}

static bool read_events(struct reader *reader, bool (*read_event)(struct reader *, char *))
{
	struct trace *trace = reader->trace;
	char *line;

	while ((line = input_line(&reader->input))) {
		trace->lost_events = add_saturating(trace->lost_events, lost_events(line));
		if (*skip_space(line) != '#' && !read_event(reader, line))
			return false;
	}
	return true;
}

/* CMA */

/* Kernels before 5.13 name no area. */
static bool enter_cma_area(struct reader *reader, char *fields)
{
	char *name = field(fields, "name"), *pfn = field(fields, "pfn"), text[64] = "cma";

	if (name && pfn > name) {
		for (pfn -= strlen("pfn="); pfn > name && isblank((unsigned char)pfn[-1]);)
			pfn--;
		snprintf(text, sizeof(text), "%.*s", (int)(pfn - name), name);
	}
	return capture_area(reader, text);
}

/* Before errorno= a failure showed only as no page, or as a pfn of -1. */
static bool cma_failed(char *fields, uint64_t pfn)
{
	char *error = field(fields, "errorno"), *page = field(fields, "page");
	uint64_t value;

	if (error)
		return !scan_number(&error, 16, &value) || value;
	if (pfn == UINT64_MAX || pfn == UINT32_MAX)
		return true;
	return page &&
	       (skip_prefix(&page, "(nil)") || skip_prefix(&page, "(null)") ||
		isblank((unsigned char)*page) || (scan_number(&page, 16, &value) && !value));
}

/* The kernel's log has lines with this name too: "cma: cma_alloc: alloc failed, ...". */
static char *old_alloc_fields(char *line)
{
	char *fields = event_fields(line, "cma_alloc");

	return fields && strchr(fields, '=') && !strcasestr(fields, " pages") ? fields : NULL;
}

static bool read_cma_event(struct reader *reader, char *line)
{
	uint64_t page_bytes = reader->options->page_bytes, pfn, pages, align, bytes;
	char *release = event_fields(line, "cma_release"), *fields = release;

	if (!fields)
		fields = event_fields(line, "cma_alloc_finish");
	if (!fields)
		fields = old_alloc_fields(line);
	if (!fields)
		return true;
	if (!number_field(reader, fields, "pfn", 16, &pfn) ||
	    !number_field(reader, fields, "count", 10, &pages))
		return false;
	if (!enter_cma_area(reader, fields))
		return !reader->input.failed;
	if (__builtin_mul_overflow(pages, page_bytes ? page_bytes : DEFAULT_PAGE_BYTES, &bytes))
		return input_error(&reader->input, "the count %" PRIu64 " overflows", pages);
	if (release) {
		uint64_t live_bytes = reader_live_bytes(reader, pfn);

		reader->partial_frees += live_bytes && live_bytes != bytes;
		capture_free(reader, pfn);
		return true;
	}

	/* It follows the count, so a line that was cut inside the count lacks it. */
	if (!number_field(reader, fields, "align", 10, &align))
		return false;
	if (cma_failed(fields, pfn))
		return capture_failure(reader, bytes);
	return reader_check_size(reader, bytes) && capture_request(reader, pfn, bytes);
}

static bool claims_cma(char *line)
{
	return event_fields(line, "cma_alloc_start") || event_fields(line, "cma_alloc_finish") ||
	       old_alloc_fields(line) || event_fields(line, "cma_release");
}

static bool read_cma(struct reader *reader)
{
	return read_events(reader, read_cma_event);
}

const struct format cma_format = {
	.name = "cma",
	.claims = claims_cma,
	.read = read_cma,
	.area_word = "CMA areas",
};

/* buddy_arena */

static bool read_own_event(struct reader *reader, char *line)
{
	char *alloc = event_fields(line, "buddy_arena_alloc");
	char *refusal = event_fields(line, "buddy_arena_refusal");
	char *fields = alloc ? alloc : refusal ? refusal : event_fields(line, "buddy_arena_free");
	uint64_t arena, handle, bytes, offset;
	char name[24];

	if (!fields)
		return true;
	if (!number_field(reader, fields, "arena", 10, &arena) ||
	    !number_field(reader, fields, "handle", 16, &handle) ||
	    !number_field(reader, fields, "size", 10, &bytes) ||
	    !number_field(reader, fields, "offset", 10, &offset))
		return false;
	snprintf(name, sizeof(name), "%" PRIu64, arena);
	if (!capture_area(reader, name))
		return !reader->input.failed;
	if (alloc)
		return reader_check_size(reader, bytes) && capture_request(reader, handle, bytes);
	if (refusal)
		return capture_failure(reader, bytes);
	capture_free(reader, handle);
	return true;
}

static bool claims_own(char *line)
{
	return event_fields(line, "buddy_arena_alloc") || event_fields(line, "buddy_arena_free") ||
	       event_fields(line, "buddy_arena_refusal");
}

static bool read_own(struct reader *reader)
{
	return read_events(reader, read_own_event);
}

const struct format buddy_arena_format = {
	.name = "buddy_arena",
	.claims = claims_own,
	.read = read_own,
	.area_word = "arenas",
};

/* A capture that starts with other events, or has nothing else */

/* ftrace's first line, or the "[CPU] ... SECONDS.MICROSECONDS: " of an event. */
static bool claims_tracepoints(char *line)
{
	char *c = skip_space(line);
	uint64_t number;

	if (*c == '#')
		return skip_prefix(&c, "# entries-in-buffer/");
	c = strstr(c, " [");
	if (!c || !skip_prefix(&c, " [") || !scan_number(&c, 10, &number) || *c != ']')
		return false;
	c = strchr(c, ':');
	return c && isdigit((unsigned char)c[-1]) && c[1] == ' ';
}

static bool read_any_event(struct reader *reader, char *line)
{
	if (reader->format == &tracepoints_format && claims_cma(line))
		reader->format = &cma_format;
	if (reader->format == &tracepoints_format && claims_own(line))
		reader->format = &buddy_arena_format;
	return reader->format == &cma_format ? read_cma_event(reader, line) :
					       read_own_event(reader, line);
}

static bool read_tracepoints(struct reader *reader)
{
	return read_events(reader, read_any_event) &&
	       (reader->format != &tracepoints_format ||
		input_error(
			&reader->input,
			"the capture has no CMA or buddy_arena events; enable events/cma or events/buddy_arena, and record while buffers are allocated"));
}

const struct format tracepoints_format = {
	.name = "tracepoints",
	.claims = claims_tracepoints,
	.read = read_tracepoints,
};
