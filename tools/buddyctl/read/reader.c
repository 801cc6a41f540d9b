// SPDX-License-Identifier: MIT
/* Recognises a trace's format, and turns what its reader finds into checked operations. */
#include "reader.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

union reader_block {
	uint64_t bytes;
	uint32_t next_spare;
};

#define DEFAULT_PAGE_BYTES 4096

/* Those that --format names. One line of any of the first NR_PLAIN shows what a file is. */
static const struct format *const formats[] = {
	&cma_format,       &buddy_arena_format, &valgrind_format, &mtrace_format,
	&lifetimes_format, &dmesg_format,       &bufinfo_format,  &rep_format,
};

#define NR_PLAIN 5

/* These can stand around the others, or each other, so they count only if none before is found. */
static const struct format *const fallbacks[] = {
	&dmesg_format, &bufinfo_format, &tracepoints_format, &messages_format, &rep_format,
};

void reader_drop_cut_line(struct reader *reader, const char *line)
{
	if (is_blank_row(line))
		return;
	reader->trace->cut_last_line = true;
	note("%s:%" PRIu64
	     ": warning: dropped the last line, which has no newline and seems to be cut off",
	     reader->input.name, reader->input.line);
}

uint64_t reader_live_bytes(const struct reader *reader, uint64_t key)
{
	uint32_t slot = table_get(&reader->slots, reader->area, key);

	return slot == TABLE_NONE ? 0 : reader->blocks[slot].bytes;
}

bool reader_check_size(struct reader *reader, uint64_t bytes)
{
	if (!bytes)
		return input_error(&reader->input,
				   "the size is 0; a request needs at least 1 byte");
	if (bytes > TRACE_MAX_BYTES)
		return input_error(&reader->input, "the size %" PRIu64 " overflows when rounded",
				   bytes);
	return true;
}

bool reader_request(struct reader *reader, uint64_t key, uint64_t id, uint64_t bytes)
{
	struct trace_op op = { .bytes = bytes, .id = id, .line = reader->input.line };

	if (!reader_check_size(reader, bytes))
		return false;
	if (reader->slots.count == TRACE_MAX_LIVE_BLOCKS)
		return input_error(&reader->input, "more blocks are live than the limit of %u",
				   TRACE_MAX_LIVE_BLOCKS);

	if (reader->spare_slot != TABLE_NONE) {
		op.slot = reader->spare_slot;
		reader->spare_slot = reader->blocks[op.slot].next_spare;
	} else {
		op.slot = reader->slots.count;
		reader->blocks =
			grow(reader->blocks, &reader->capacity, op.slot, sizeof(*reader->blocks));
	}
	reader->blocks[op.slot].bytes = bytes;
	table_put(&reader->slots, reader->area, key, op.slot);
	trace_append(reader->trace, &op);
	return true;
}

bool reader_free(struct reader *reader, uint64_t key)
{
	struct trace_op op = { .is_free = true };

	op.slot = table_take(&reader->slots, reader->area, key);
	if (op.slot == TABLE_NONE)
		return false;
	op.bytes = reader->blocks[op.slot].bytes;
	reader->blocks[op.slot].next_spare = reader->spare_slot;
	reader->spare_slot = op.slot;
	trace_append(reader->trace, &op);
	return true;
}

bool capture_request(struct reader *reader, uint64_t key, uint64_t bytes)
{
	if (reader_free(reader, key))
		reader->trace->missed_frees++;
	return reader_request(reader, key, reader->trace->requests, max_u64(bytes, 1));
}

bool capture_failure(struct reader *reader, uint64_t bytes)
{
	const struct trace_options *options = reader->options;
	const uint64_t key = UINT64_MAX; /* no block is at this address */

	reader->trace->failed_requests++;
	if (!options->with_failed || bytes > TRACE_MAX_BYTES ||
	    (options->max_failed_bytes && bytes > options->max_failed_bytes))
		return true;
	reader->trace->counted_failures++;
	return capture_request(reader, key, bytes) && reader_free(reader, key);
}

void capture_free(struct reader *reader, uint64_t key)
{
	if (!reader_free(reader, key))
		reader->trace->unknown_frees++;
}

bool capture_area(struct reader *reader, const char *name)
{
	uint32_t area = reader->area;

	if (!reader->nr_areas || strcmp(reader->areas[area], name) != 0)
		for (area = 0; area < reader->nr_areas && strcmp(reader->areas[area], name) != 0;)
			area++;
	if (area == READER_MAX_AREAS)
		return input_error(&reader->input, "more areas or processes than the limit of %u",
				   READER_MAX_AREAS);
	if (area == reader->nr_areas) {
		reader->areas[area] = xstrdup(name);
		reader->nr_areas++;
	}
	reader->area = area;
	return !reader->options->area || !strcmp(reader->options->area, name);
}

static const struct format *named_format(const char *name)
{
	char names[128] = "";

	for (size_t i = 0; i < LENGTH(formats); i++) {
		if (!strcasecmp(formats[i]->name, name))
			return formats[i];
		list_append(names, sizeof(names), formats[i]->name);
	}
	note("unknown format '%s'; there are: %s", name, names);
	return NULL;
}

/* The format that claims the earliest line. What none claims is left for .rep to refuse. */
static const struct format *recognise(struct input *input)
{
	char *copy = xcalloc(2, INPUT_MAX_LINE_BYTES), *line;
	size_t fallback = LENGTH(fallbacks) - 1;
	const struct format *found = NULL;
	struct input preview;

	input_preview(input, &preview);
	while (!found && (line = input_line(&preview))) {
		for (size_t i = 0; i < fallback; i++)
			if (fallbacks[i]->claims(memcpy(copy, line, strlen(line) + 1)))
				fallback = i;
		for (size_t i = 0; !found && i < NR_PLAIN && !is_blank_row(line); i++)
			if (formats[i]->claims(memcpy(copy, line, strlen(line) + 1)))
				found = formats[i];
	}
	input_close(&preview);
	free(copy);
	return found ? found : fallbacks[fallback];
}

void note_count(const struct trace *trace, uint64_t count, const char *before, const char *noun,
		const char *after)
{
	if (count)
		note("%s: %s %" PRIu64 " %s%s %s", trace->name, before, count, noun,
		     count == 1 ? "" : "s", after);
}

static void note_gaps(const struct reader *reader)
{
	const struct trace *trace = reader->trace;

	note_count(trace, trace->lost_events, "warning: the capture lost at least", "event",
		   "and so the results may be wrong; record it again with a larger buffer");
	note_count(trace, trace->unknown_frees, "skipped", "free",
		   "of unknown blocks, as when a capture starts in mid-run");
	note_count(trace, trace->missed_frees, "warning: assumed", "free",
		   "that the capture lacks, where a live block was given out again");
	note_count(trace, reader->partial_frees, "warning: freed the whole block at", "release",
		   "whose count is not the block's");
	if (!trace->is_snapshot)
		note_count(trace, trace->failed_requests - trace->counted_failures, "skipped",
			   "failed allocation",
			   reader->options->with_failed ?
				   "too large to be a real need" :
				   "in the capture; --with-failed counts those too");
}

static bool check_result(struct reader *reader)
{
	const struct format *format = reader->format;
	const char *wanted = reader->options->area;
	bool found = false;
	char names[256] = "";

	for (uint32_t i = 0; i < reader->nr_areas; i++) {
		list_append(names, sizeof(names), reader->areas[i]);
		found |= wanted && !strcmp(wanted, reader->areas[i]);
	}
	if (wanted && !found) {
		note("%s: --area %s is not in this trace, which has %s", reader->input.name, wanted,
		     *names ? names : "no areas");
		return false;
	}
	if (!wanted && reader->nr_areas > 1)
		note("%s: %u %s (%s) share one arena here; --area NAME picks one",
		     reader->input.name, reader->nr_areas, format->area_word, names);
	note_gaps(reader);
	return reader->trace->requests ||
	       input_error(&reader->input, "the trace has no requests (read as %s)", format->name);
}

bool trace_read(struct trace *trace, const char *path, const struct trace_options *options)
{
	struct reader reader = { .trace = trace, .options = options, .spare_slot = TABLE_NONE };
	bool good = false;

	*trace = (struct trace){ .page_bytes = options->page_bytes };
	if (!trace->page_bytes)
		trace->page_bytes = DEFAULT_PAGE_BYTES;
	if (input_open(&reader.input, path))
		reader.format =
			options->format ? named_format(options->format) : recognise(&reader.input);
	if (reader.format) {
		trace->name = reader.input.name;
		good = reader.format->read(&reader) && !reader.input.failed &&
		       check_result(&reader);
		trace->format = reader.format->name;
	}
	progress_clear();
	input_close(&reader.input);
	table_destroy(&reader.slots);
	free(reader.blocks);
	for (uint32_t i = 0; i < reader.nr_areas; i++)
		free(reader.areas[i]);
	return good;
}
