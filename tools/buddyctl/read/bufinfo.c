// SPDX-License-Identifier: MIT
/*
 * /sys/kernel/debug/dma_buf/bufinfo: a row "SIZE FLAGS MODE COUNT EXPORTER INODE NAME" for each
 * dma-buf, with its fences and devices below it, and "Total N objects, N bytes" at the end.
 */
#include <stdio.h>
#include <string.h>

#include "reader.h"

#define FIELD_DIGITS 8 /* the kernel pads each number with zeros */

/* A file can hold several dumps. */
struct dump {
	uint64_t rows, bytes;
	uint64_t line; /* of its last row */
	bool open; /* it has rows, and no total yet */
};

static bool scan_field(char **text, unsigned int base, uint64_t *value)
{
	char *start = skip_space(*text), *c = start;

	if (!scan_number(&c, base, value) || c - start < FIELD_DIGITS || skip_space(c) == c)
		return false;
	*text = skip_space(c);
	return true;
}

/* Returns the row from its exporter on, or NULL if the line is no row. */
static char *scan_row(char *line, uint64_t *bytes)
{
	uint64_t flags, mode, count;

	return scan_field(&line, 10, bytes) && scan_field(&line, 16, &flags) &&
			       scan_field(&line, 16, &mode) && scan_field(&line, 10, &count) &&
			       *line ?
		       line :
		       NULL;
}

static bool scan_total(char *line, uint64_t *rows, uint64_t *bytes)
{
	char *c = skip_space(line);

	if (!skip_prefix(&c, "Total"))
		return false;
	c = skip_space(c);
	if (!scan_number(&c, 10, rows))
		return false;
	c = text_after(c, "objects,");
	return c && scan_number(&c, 10, bytes) && strcasestr(c, "bytes");
}

static bool is_title(const char *line)
{
	return strcasestr(line, "Dma-buf Objects:");
}

static void note_no_total(struct reader *reader, const struct dump *dump)
{
	if (dump->open)
		note("%s:%" PRIu64
		     ": warning: no 'Total N objects' follows this row, so buffers may be missing",
		     reader->input.name, dump->line);
}

/* Dumps do not add up: each is a moment of its own. */
static void start_dump(struct reader *reader, struct dump *dump)
{
	note_no_total(reader, dump);
	for (reader->area = 0; reader->area < reader->nr_areas; reader->area++)
		for (uint64_t row = 0; row < dump->rows && reader->slots.count; row++)
			reader_free(reader, row);
	reader->area = 0;
	*dump = (struct dump){ 0 };
}

static bool add_row(struct reader *reader, struct dump *dump, const char *exporter, uint64_t bytes)
{
	char name[64];

	if (!dump->open)
		start_dump(reader, dump);
	dump->open = true;
	dump->line = reader->input.line;
	dump->bytes = add_saturating(dump->bytes, bytes);
	dump->rows++;
	snprintf(name, sizeof(name), "%.*s", (int)strcspn(exporter, " "), exporter);
	if (!capture_area(reader, name) || !bytes)
		return !reader->input.failed;
	return capture_request(reader, dump->rows - 1, bytes);
}

static void end_dump(struct reader *reader, struct dump *dump, uint64_t rows, uint64_t bytes)
{
	if (!dump->open)
		start_dump(reader, dump);
	dump->open = false;
	if (rows != dump->rows || bytes != dump->bytes)
		note("%s:%" PRIu64 ": warning: the total is %" PRIu64 " buffers of %" PRIu64
		     " bytes, and the rows above it are %" PRIu64 " of %" PRIu64,
		     reader->input.name, reader->input.line, rows, bytes, dump->rows, dump->bytes);
}

static bool read_bufinfo(struct reader *reader)
{
	struct dump dump = { 0 };
	char *line;

	reader->trace->is_snapshot = true;
	while ((line = input_line(&reader->input))) {
		uint64_t rows, bytes;
		char *exporter;

		if (scan_total(squeeze_blanks(line), &rows, &bytes)) {
			end_dump(reader, &dump, rows, bytes);
		} else if (reader->input.unended) {
			reader_drop_cut_line(reader, line);
		} else if (is_title(line)) {
			start_dump(reader, &dump);
		} else {
			exporter = scan_row(line, &bytes);
			if (exporter && !add_row(reader, &dump, exporter, bytes))
				return false;
		}
	}
	note_no_total(reader, &dump);
	return reader->nr_areas ||
	       input_error(&reader->input,
			   "the dump lists no dma-buf; take it while the buffers are in use");
}

static bool claims_bufinfo(char *line)
{
	uint64_t bytes;

	return is_title(squeeze_blanks(line)) || scan_row(line, &bytes);
}

const struct format bufinfo_format = {
	.name = "bufinfo",
	.claims = claims_bufinfo,
	.read = read_bufinfo,
	.area_word = "exporters",
};
