// SPDX-License-Identifier: MIT
/* The kernel's CMA tracepoints and our own, as ftrace, trace-cmd and perf script print them. */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "reader.h"

#define MAX_AREA_BYTES (1ULL << 36) /* pages further apart are in separate ranges */

/* The pages of a CMA area that events have named. */
struct span {
	uint64_t first_pfn, end_pfn;
	bool failed;
	uint64_t least_pages; /* what the kernel's own counts show that it needs */
};

struct capture {
	struct reader *reader;
	bool has_errorno; /* this kernel ends cma_alloc_finish with it */
	struct {
		uint64_t request, available, total;
	} start; /* the pages in the last cma_alloc_start, which 7.x gives */
	struct span spans[READER_MAX_AREAS];
};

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
	char *text = text_after(line, words);
	uint64_t value;

	return text && scan_number(&text, 10, &value) ? value : 0;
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

static bool is_whole(struct capture *capture, char *line);

static bool read_events(struct reader *reader, bool (*read_event)(struct capture *, char *))
{
	struct capture *capture = xcalloc(1, sizeof(*capture));
	struct trace *trace = reader->trace;
	bool good = true;
	char *line;

	capture->reader = reader;
	while (good && (line = input_line(&reader->input))) {
		trace->lost_events = add_saturating(trace->lost_events, lost_events(line));
		if (reader->input.unended && !is_whole(capture, line))
			reader_drop_cut_line(reader, line);
		else if (*skip_space(line) != '#')
			good = read_event(capture, line);
	}
	for (struct span *span = capture->spans; span < capture->spans + reader->nr_areas; span++) {
		uint64_t pages = max_u64(span->end_pfn - span->first_pfn, span->least_pages);

		if (span->failed && pages <= MAX_AREA_BYTES / trace->page_bytes)
			trace->failed_span_bytes += pages * trace->page_bytes;
	}
	free(capture);
	return good;
}

/* A field that is there as a number, or else false. */
static bool has_number(char *fields, const char *name, unsigned int base, uint64_t *value)
{
	char *text = field(fields, name);

	return text && scan_number(&text, strncasecmp(text, "0x", 2) ? base : 16, value);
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

/* Where the kernel names no area, the pages may be those of several. */
static void widen_span(struct capture *capture, char *fields, uint64_t pfn, uint64_t pages)
{
	struct span *span = &capture->spans[capture->reader->area];
	uint64_t first_pfn = span->end_pfn ? min_u64(span->first_pfn, pfn) : pfn;
	uint64_t end_pfn = max_u64(span->end_pfn, add_saturating(pfn, pages));

	if (!field(fields, "name"))
		return;
	span->first_pfn = first_pfn;
	span->end_pfn = end_pfn;
}

static void read_start(struct capture *capture, char *fields)
{
	if (!has_number(fields, "request_count", 10, &capture->start.request) ||
	    !has_number(fields, "available_count", 10, &capture->start.available) ||
	    !has_number(fields, "total_count", 10, &capture->start.total) ||
	    capture->start.available > capture->start.total)
		capture->start.total = 0;
}

static void mark_failure(struct capture *capture, uint64_t pages)
{
	struct span *span = &capture->spans[capture->reader->area];
	uint64_t total = capture->start.total;

	span->failed = true;
	if (total && capture->start.request == pages) {
		pages = add_saturating(total - capture->start.available, pages);
		span->least_pages = max_u64(span->least_pages, max_u64(total, pages));
	}
}

static bool read_cma_event(struct capture *capture, char *line)
{
	struct reader *reader = capture->reader;
	uint64_t pfn, pages, align, bytes;
	char *release = event_fields(line, "cma_release"), *fields = release;

	if (!fields)
		fields = event_fields(line, "cma_alloc_finish");
	if (!fields)
		fields = old_alloc_fields(line);
	if (!fields) {
		if (event_fields(line, "cma_alloc_start"))
			read_start(capture, line);
		return true;
	}
	if (!number_field(reader, fields, "pfn", 16, &pfn) ||
	    !number_field(reader, fields, "count", 10, &pages))
		return false;
	if (!enter_cma_area(reader, fields))
		return !reader->input.failed;
	if (__builtin_mul_overflow(pages, reader->trace->page_bytes, &bytes))
		return input_error(&reader->input, "the count %" PRIu64 " overflows", pages);
	if (release) {
		uint64_t live_bytes = reader_live_bytes(reader, pfn);

		reader->partial_frees += live_bytes && live_bytes != bytes;
		widen_span(capture, fields, pfn, pages);
		capture_free(reader, pfn);
		return true;
	}

	/* It follows the count, so a line that lost the end of its count lacks it. */
	if (!number_field(reader, fields, "align", 10, &align))
		return false;
	capture->has_errorno = field(fields, "errorno");
	if (cma_failed(fields, pfn)) {
		mark_failure(capture, pages);
		return capture_failure(reader, bytes);
	}
	widen_span(capture, fields, pfn, pages);
	return reader_check_size(reader, bytes) && capture_request(reader, pfn, bytes);
}

static bool is_whole_cma_event(struct capture *capture, char *line)
{
	struct reader *reader = capture->reader;
	char *release = event_fields(line, "cma_release"), *error = field(line, "errorno");
	uint64_t pfn, value;

	if (release)
		return has_number(release, "pfn", 16, &pfn) &&
		       has_number(release, "count", 10, &value) && value &&
		       (!enter_cma_area(reader, release) ||
			reader_live_bytes(reader, pfn) == value * reader->trace->page_bytes);
	/* An error of -1 is what is left of -12 or -16. */
	if (error && skip_prefix(&error, "-"))
		return scan_number(&error, 10, &value) && value != 1;
	if (error)
		return has_number(line, "errorno", 10, &value);
	return !capture->has_errorno && has_number(line, "align", 10, &value);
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

static bool read_own_event(struct capture *capture, char *line)
{
	struct reader *reader = capture->reader;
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

/* A request ends with the bytes that were granted, and the others with a time that is not read. */
static bool is_whole_own_event(char *line)
{
	uint64_t size, value;

	if (!event_fields(line, "buddy_arena_alloc"))
		return has_number(line, "latency_ns", 10, &value);
	return has_number(line, "size", 10, &size) && has_number(line, "bytes", 10, &value) &&
	       value >= size;
}

static bool is_whole(struct capture *capture, char *line)
{
	return claims_own(line) ? is_whole_own_event(line) : is_whole_cma_event(capture, line);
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

static bool read_any_event(struct capture *capture, char *line)
{
	struct reader *reader = capture->reader;

	if (reader->format == &tracepoints_format && claims_cma(line))
		reader->format = &cma_format;
	if (reader->format == &tracepoints_format && claims_own(line))
		reader->format = &buddy_arena_format;
	return reader->format == &cma_format ? read_cma_event(capture, line) :
					       read_own_event(capture, line);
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
