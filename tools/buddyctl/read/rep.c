// SPDX-License-Identifier: MIT
/* .rep files: a header of four, two or no integers, then "a ID BYTES", "r ID BYTES" and "f ID". */
#include <ctype.h>
#include <stdio.h>
#include <string.h>

#include "reader.h"

#define DIGITS "0123456789"

struct header {
	uint64_t values[4];
	unsigned int count;
	uint64_t title_line; /* of the first text above it, or 0 */
	char title[41];
	bool doubtful; /* that text may be a mistyped operation */
};

/* A spreadsheet that holds each line in one cell can quote it, and put empty cells after it. */
static char *unwrap(char *line)
{
	char *end = line + strlen(line);

	while (end > line && strchr(",; \t", end[-1]))
		*--end = '\0';
	if (*line != '"' || end - line < 2 || strchr(line + 1, '"') != end - 1)
		return line;
	end[-1] = '\0';
	return line + 1;
}

/* What follows the first cell separates them all, so "a 1 4,096" is an error and no misreading. */
static struct cells split(char *line)
{
	char *c = skip_space(line);

	c = skip_space(c + strcspn(c, " \t,;"));
	return (struct cells){ .rest = line, .separator = *c == ',' || *c == ';' ? *c : ' ' };
}

static bool no_more_cells(struct reader *reader, struct cells *cells)
{
	const char *cell;

	while ((cell = next_cell(cells)) && *cell != '#')
		if (*cell)
			return input_error(&reader->input,
					   "unexpected '%.40s' at the end of the line", cell);
	return !cells->open_quote || input_error(&reader->input, "a quote is not closed");
}

/* 'a', 'r', 'f', or 0 if the cell is none of them. */
static int operation(const char *cell)
{
	int letter = tolower((unsigned char)*cell);

	return letter && !cell[1] && strchr("arf", letter) ? letter : 0;
}

static bool read_operation(struct reader *reader, const char *first, struct cells *cells)
{
	int letter = operation(first);
	char *cell = next_cell(cells);
	uint64_t id, bytes = 0;

	if (!letter)
		return input_error(
			&reader->input,
			"unknown operation '%.40s'; expected 'a ID BYTES', 'r ID BYTES' or 'f ID'",
			first);
	if (letter == 'f' && cell && !strcmp(cell, "-1"))
		return no_more_cells(reader, cells);
	if (!cell_number(reader, "id", cell, &id) ||
	    (letter != 'f' && !cell_number(reader, "size", next_cell(cells), &bytes)) ||
	    !no_more_cells(reader, cells))
		return false;

	if (letter == 'f')
		return reader_free(reader, id) ||
		       input_error(&reader->input, "free of id %" PRIu64 ", which is not live", id);
	if (letter == 'r')
		reader_free(reader, id);
	else if (reader_live_bytes(reader, id))
		return input_error(&reader->input, "id %" PRIu64 " is already live", id);
	return reader_request(reader, id, id, bytes);
}

static bool read_header_line(struct reader *reader, struct header *header, char *first,
			     struct cells *cells)
{
	for (char *cell = first; cell && *cell && *cell != '#'; cell = next_cell(cells)) {
		if (header->count == LENGTH(header->values))
			return input_error(&reader->input,
					   "the header has more than four integers");
		if (!cell_number(reader, "header value", cell, &header->values[header->count++]))
			return false;
	}
	return no_more_cells(reader, cells);
}

/* Unless a header follows, "alloc 0 16" is taken for a mistake, and so is a file of text alone. */
static void read_title(struct reader *reader, struct header *header, const char *first,
		       const struct cells *cells)
{
	const char *rest = cells->rest ? cells->rest : "";
	bool doubtful = strpbrk(first, DIGITS) || strspn(rest + strspn(rest, " \t\"-"), DIGITS);

	if (header->title_line && (header->doubtful || !doubtful))
		return;
	header->title_line = reader->input.line;
	header->doubtful = doubtful;
	snprintf(header->title, sizeof(header->title), "%s%.*s%s", first, !!*rest,
		 &cells->separator, rest);
}

static bool check_header(struct reader *reader, const struct header *header, uint64_t operations)
{
	if (header->title_line && !header->count && (header->doubtful || !operations)) {
		reader->input.line = header->title_line;
		return input_error(
			&reader->input,
			"'%s' starts no trace that is known: expected 'a ID BYTES', a table with the columns id, lower, upper and size, CMA or buddy_arena tracepoints, a kernel log, dma_buf/bufinfo, or a valgrind or mtrace log",
			header->title);
	}
	if (header->count % 2)
		return input_error(&reader->input,
				   "the header above has %u integer%s; expected four, two or none",
				   header->count, header->count == 1 ? "" : "s");
	return true;
}

static bool is_header_line(const char *first, const struct cells *cells)
{
	const char *rest = cells->rest ? cells->rest : "";

	if (cells->separator == ' ')
		rest += strspn(rest, DIGITS " \t");
	return isdigit((unsigned char)*first) && is_blank_row(rest);
}

/* "A short run" is a title, while "a x 5" and "a 5" are mistakes. */
static bool is_title(const char *first, const struct cells *cells)
{
	const char *rest = cells->rest ? skip_space(cells->rest) : "";

	return !operation(first) ||
	       (isalpha((unsigned char)rest[0]) && isalpha((unsigned char)rest[1]));
}

static uint64_t promised_by(const struct header *header)
{
	return header->values[header->count / 2];
}

static bool read_rep(struct reader *reader)
{
	struct header header = { 0 };
	uint64_t operations = 0, promised;
	char *line;

	while ((line = input_line(&reader->input))) {
		struct cells cells;
		char *first;

		if (reader->input.had_nul)
			return input_error(&reader->input, "a NUL byte: this is not a text trace");
		if (is_blank_row(line))
			continue;
		/* People leave out the last newline too, so it takes the header to show a cut. */
		if (reader->input.unended && operations && operations + 1 < promised_by(&header)) {
			reader_drop_cut_line(reader, line);
			break;
		}
		cells = split(unwrap(line));
		first = next_cell(&cells);
		if (!first)
			continue;
		if (!operations && is_header_line(first, &cells)) {
			if (!read_header_line(reader, &header, first, &cells))
				return false;
		} else if (!operations && !header.count && is_title(first, &cells)) {
			read_title(reader, &header, first, &cells);
		} else if ((!operations++ && !check_header(reader, &header, operations)) ||
			   !read_operation(reader, first, &cells)) {
			return false;
		}
	}
	if (reader->input.failed || !check_header(reader, &header, operations))
		return false;
	if (header.title_line && !header.count)
		note("%s:%" PRIu64 ": skipped '%s' as a title", reader->input.name,
		     header.title_line, header.title);

	promised = promised_by(&header);
	if (promised > operations)
		note("%s: warning: the header counts %" PRIu64
		     " operations and the file has %" PRIu64 "; is it cut short?",
		     reader->input.name, promised, operations);
	return true;
}

const struct format rep_format = { .name = "rep", .read = read_rep };
