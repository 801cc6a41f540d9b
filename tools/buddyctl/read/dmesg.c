// SPDX-License-Identifier: MIT
/*
 * The kernel's log of failed CMA allocations:
 *
 *   cma: __cma_alloc: reserved: alloc failed, req-size: 6075 pages, ret: -12
 *   cma: number of available pages: 128@384+3653@12731=> 3781 free of 16384 total pages
 *
 * Linux 6.1 prints the second line only with CONFIG_CMA_DEBUG, and 7.x spreads it over several.
 * The trace has two blocks for the worst failure in each area: what was in use, and the request.
 */
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "reader.h"

#define FAILED "alloc failed, req-size:"
#define GAPS "number of available pages:"
#define KERNEL_ENOMEM 12 /* of the machine that wrote the log */
#define KERNEL_EBUSY 16
#define MAX_PAGES (1ULL << 32) /* times the largest page, this is below TRACE_MAX_BYTES */

/* Sizes are in pages, and 0 where the log does not give them. */
struct failure {
	uint64_t line; /* 0 if there is none */
	uint64_t request, error;
	uint64_t total, free, largest_gap;
};

struct log {
	struct reader *reader;
	struct failure worst[READER_MAX_AREAS];
	struct failure open; /* its figures may still follow */
	bool wanted; /* the area that failed last */
	bool in_gaps;
	uint64_t reserved_bytes; /* the largest that was announced at boot */
	bool several_reserved;
};

/* Step over blanks, a number, more blanks and @unit. */
static bool scan_figure(char **text, const char *unit, uint64_t *value)
{
	char *c = skip_space(*text);

	if (!scan_number(&c, 10, value) || *value > MAX_PAGES)
		return false;
	c = skip_space(c);
	if (!skip_prefix(&c, unit))
		return false;
	*text = c;
	return true;
}

static bool scan_failure(char *line, struct failure *failure)
{
	char *c = text_after(line, FAILED);

	if (!c || !scan_figure(&c, "pages,", &failure->request))
		return false;
	c = text_after(c, "ret:");
	return c && skip_prefix(&c, "-") && scan_number(&c, 10, &failure->error);
}

static bool scan_totals(char *line, struct failure *failure)
{
	char *c = text_after(line, "=>");
	uint64_t free, total;

	if (!c || !scan_figure(&c, "free of", &free) || !scan_figure(&c, "total pages", &total) ||
	    free > total || !total)
		return false;
	failure->free = free;
	failure->total = total;
	return true;
}

/* Each gap is "PAGES@START". */
static void scan_gaps(char *line, struct failure *failure)
{
	for (char *at = line; (at = strchr(at, '@')); at++) {
		char *c = at;
		uint64_t pages;

		while (c > line && isdigit((unsigned char)c[-1]))
			c--;
		if (c > line && (c[-1] == '+' || isblank((unsigned char)c[-1])) &&
		    scan_figure(&c, "@", &pages))
			failure->largest_gap = max_u64(failure->largest_gap, pages);
	}
}

/* An area's size, from the messages at boot or from /proc/meminfo. 0 if the line has none. */
static uint64_t reserved_bytes(char *line)
{
	char *c = text_after(line, "cma: Reserved");
	uint64_t size;

	if (!c && strcasestr(line, "created CMA memory pool"))
		c = text_after(line, "size");
	if (c)
		return scan_figure(&c, "MiB", &size) ? size << 20 : 0;
	c = text_after(line, "CmaTotal:");
	return c && scan_figure(&c, "kB", &size) ? size << 10 : 0;
}

static uint64_t need(const struct failure *failure)
{
	return failure->total - failure->free + failure->request;
}

static void close_failure(struct log *log)
{
	struct failure *worst = &log->worst[log->reader->area];

	if (log->open.line && log->wanted && need(&log->open) > need(worst))
		*worst = log->open;
	log->open = (struct failure){ 0 };
	log->in_gaps = false;
}

/* The word before "alloc failed" is the area's name or, in old kernels, the function's. */
static bool enter_area(struct reader *reader, char *line)
{
	char *end = strcasestr(line, FAILED), *start, name[64];

	while (end > line && (isblank((unsigned char)end[-1]) || end[-1] == ':'))
		end--;
	for (start = end; start > line && !isblank((unsigned char)start[-1]);)
		start--;
	snprintf(name, sizeof(name), "%.*s", (int)(end - start), start);
	return capture_area(reader, !*name || strcasestr(name, "cma_alloc") ? "cma" : name);
}

static bool open_failure(struct log *log, char *line)
{
	struct reader *reader = log->reader;

	close_failure(log);
	if (!scan_failure(line, &log->open) || !log->open.request)
		return input_error(&reader->input,
				   "expected 'req-size: N pages, ret: -N' after 'alloc failed'");
	log->open.line = reader->input.line;
	log->wanted = enter_area(reader, line);
	reader->trace->failed_requests += log->wanted;
	return !reader->input.failed;
}

/* The kernel limits the rate of a failure's first line, and not that of its figures. */
static void close_with_totals(struct log *log)
{
	struct reader *reader = log->reader;

	if (!log->open.line) {
		uint64_t total = log->worst[reader->area].total;

		if (!reader->nr_areas)
			log->wanted = capture_area(reader, "cma");
		if (!total || total == log->open.total) {
			log->open.line = reader->input.line;
			reader->trace->failed_requests += log->wanted;
		}
	}
	close_failure(log);
}

static bool read_line(struct log *log, char *line)
{
	uint64_t bytes = reserved_bytes(line);

	if (bytes) {
		log->several_reserved |= log->reserved_bytes && bytes != log->reserved_bytes;
		log->reserved_bytes = max_u64(log->reserved_bytes, bytes);
	}
	if (strcasestr(line, FAILED) && !open_failure(log, line))
		return false;
	log->in_gaps |= !!strcasestr(line, GAPS);
	if (log->in_gaps)
		scan_gaps(line, &log->open);
	if (scan_totals(line, &log->open))
		close_with_totals(log);
	else if (strcasestr(line, "total pages") && strcasestr(line, "free of"))
		return input_error(&log->reader->input, "expected '=> N free of N total pages'");
	return true;
}

/* An error of -1 is what is left of -12 or -16. */
static bool is_whole(char *line)
{
	struct failure failure;

	return scan_totals(line, &failure) || reserved_bytes(line) ||
	       (scan_failure(line, &failure) && failure.error != 1);
}

/* A log that gives its one area in bytes and in pages shows how large a page is. */
static uint64_t page_bytes_of(const struct log *log)
{
	const struct reader *reader = log->reader;

	if (reader->options->page_bytes || reader->nr_areas != 1 || log->several_reserved)
		return reader->trace->page_bytes;
	for (uint64_t bytes = 16384; bytes <= 65536; bytes *= 4)
		if (log->reserved_bytes && log->worst->total * bytes == log->reserved_bytes)
			return bytes;
	return reader->trace->page_bytes;
}

static enum cma_cause cause_of(const struct cma_failure *failure, uint64_t error)
{
	if (error == KERNEL_EBUSY)
		return CMA_BUSY;
	if (error && error != KERNEL_ENOMEM)
		return CMA_OTHER;
	if (failure->area_bytes && failure->request_bytes > failure->area_bytes)
		return CMA_SIZE;
	if (!failure->has_use || !failure->request_bytes)
		return CMA_UNKNOWN;
	return failure->used_bytes + failure->request_bytes > failure->area_bytes ?
		       CMA_SIZE :
		       CMA_FRAGMENTATION;
}

static bool add_failure(struct log *log, const struct failure *worst)
{
	struct reader *reader = log->reader;
	struct trace *trace = reader->trace;
	struct cma_failure *failure = &trace->failures[trace->nr_failures++];
	uint64_t page_bytes = trace->page_bytes;

	*failure = (struct cma_failure){
		.line = worst->line,
		.request_bytes = worst->request * page_bytes,
		.area_bytes = worst->total ? worst->total * page_bytes : log->reserved_bytes,
		.has_use = worst->total,
		.used_bytes = (worst->total - worst->free) * page_bytes,
		.largest_gap_bytes = min_u64(worst->largest_gap, worst->free) * page_bytes,
	};
	failure->cause = cause_of(failure, worst->error);
	snprintf(failure->area, sizeof(failure->area), "%s", reader->areas[reader->area]);
	reader->input.line = worst->line;
	return (!failure->used_bytes || capture_request(reader, 0, failure->used_bytes)) &&
	       (!failure->request_bytes || capture_request(reader, 1, failure->request_bytes));
}

static bool add_failures(struct log *log)
{
	struct reader *reader = log->reader;

	close_failure(log);
	if (!reader->nr_areas)
		return input_error(
			&reader->input,
			"this kernel log has no failed CMA allocation, which would read 'cma: ... " FAILED
			" ...'; record the CMA tracepoints instead");
	reader->trace->page_bytes = page_bytes_of(log);
	reader->trace->failures = xcalloc(reader->nr_areas, sizeof(*reader->trace->failures));
	for (reader->area = 0; reader->area < reader->nr_areas; reader->area++)
		if (log->worst[reader->area].line && !add_failure(log, &log->worst[reader->area]))
			return false;
	return true;
}

static bool read_dmesg(struct reader *reader)
{
	struct log *log = xcalloc(1, sizeof(*log));
	bool good = true;
	char *line;

	log->reader = reader;
	reader->trace->is_snapshot = true;
	while (good && (line = input_line(&reader->input))) {
		squeeze_blanks(line);
		if (reader->input.unended && !is_whole(line))
			reader_drop_cut_line(reader, line);
		else
			good = read_line(log, line);
	}
	good = good && !reader->input.failed && add_failures(log);
	free(log);
	return good;
}

static bool claims_failure(char *line)
{
	struct failure failure;

	return strcasestr(squeeze_blanks(line), FAILED) || scan_totals(line, &failure);
}

/* "[   12.345678] " from dmesg, or " kernel: " from the journal. */
static bool claims_any_message(char *line)
{
	char *c = skip_space(line);
	uint64_t time;

	return strstr(line, " kernel: ") ||
	       (skip_prefix(&c, "[") && scan_figure(&c, ".", &time) && scan_figure(&c, "]", &time));
}

const struct format dmesg_format = {
	.name = "dmesg",
	.claims = claims_failure,
	.read = read_dmesg,
	.area_word = "CMA areas",
};

const struct format messages_format = {
	.name = "dmesg",
	.claims = claims_any_message,
	.read = read_dmesg,
	.area_word = "CMA areas",
};
