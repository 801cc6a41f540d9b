// SPDX-License-Identifier: MIT
/*
 * Lifetime tables: each row is a block that is live from "lower" until just before "upper", or up to
 * and including "end".
 */
#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "reader.h"
#include "sorter.h"

enum column {
	ID,
	LOWER,
	UPPER,
	SIZE,
	COLUMNS
};

#define MAX_WIDTH_AMONG_BLANKS 6

/* A column's own name, and then those that stand in for it. The first that a header has counts. */
static const char *const column_names[COLUMNS][4] = {
	[ID] = { "id", "buffer_id", "buffer" },
	[LOWER] = { "lower", "start", "begin" },
	[UPPER] = { "upper", "end" },
	[SIZE] = { "size" },
};

struct layout {
	char separator;
	size_t width; /* cells in the header */
	size_t places[COLUMNS]; /* counted from 1; 0 if missing */
	unsigned int names[COLUMNS]; /* which of the column's */
	bool repeated[COLUMNS];
	unsigned int found;
	unsigned int own_names;
};

struct sheet {
	struct layout layout;
	struct sorter sorter;
	char *row; /* with all its lines */
	uint64_t rows;
	bool named; /* some id is not a number */
};

static const char *name_of(const struct layout *layout, enum column column)
{
	return column_names[column][layout->names[column]];
}

static void place_cell(struct layout *layout, enum column column, char *cell)
{
	for (unsigned int name = 0; column_names[column][name]; name++) {
		char *rest = cell;

		if (!skip_prefix(&rest, column_names[column][name]) ||
		    (*rest && (*skip_space(rest) != '#' || skip_space(rest) == rest)) ||
		    (layout->places[column] && name > layout->names[column]))
			continue;
		layout->repeated[column] = layout->places[column] && name == layout->names[column];
		layout->places[column] = layout->width;
		layout->names[column] = name;
	}
}

static struct layout layout_with(const char *line, char separator)
{
	char *copy = xstrdup(line), *cell;
	struct cells cells = { .rest = copy, .separator = separator };
	struct layout layout = { .separator = separator };

	while ((cell = next_cell(&cells))) {
		layout.width++;
		for (int column = 0; column < COLUMNS; column++)
			place_cell(&layout, column, cell);
	}
	for (int column = 0; column < COLUMNS; column++) {
		layout.found += !!layout.places[column];
		layout.own_names += layout.places[column] && !layout.names[column];
	}
	free(copy);
	return layout;
}

/*
 * Three of the columns' own names make a header. It takes all four columns with the names that stand
 * in, which are common words, and among blanks, where they may be the words of a title or a log.
 */
static bool find_layout(const char *line, struct layout *layout)
{
	if (is_blank_row(line) ||
	    (!strcasestr(line, "lower") && !strcasestr(line, "upper") && !strcasestr(line, "end")))
		return false;
	for (const char *separator = ",;\t|"; *separator; separator++) {
		*layout = layout_with(line, *separator);
		if (layout->found == COLUMNS || layout->own_names == COLUMNS - 1)
			return true;
	}
	*layout = layout_with(line, ' ');
	return layout->own_names == COLUMNS ||
	       (layout->found == COLUMNS && layout->width <= MAX_WIDTH_AMONG_BLANKS);
}

static bool claims_lifetimes(char *line)
{
	struct layout layout;

	return find_layout(line, &layout);
}

static bool read_header(struct reader *reader, struct layout *layout)
{
	struct input *input = &reader->input;
	uint64_t header_line = 0;
	struct layout next;
	char *line;

	/* A title can name some of the columns, so look on for a line that names them all. */
	while (layout->found < COLUMNS && (line = input_line(input))) {
		if (!find_layout(line, &next) || next.found <= layout->found)
			continue;
		*layout = next;
		header_line = input->line;
	}
	if (!header_line)
		return input_error(input, "no header with the columns id, lower, upper and size");
	input->line = header_line;
	for (int column = 0; column < COLUMNS; column++) {
		if (!layout->places[column] || layout->repeated[column])
			return input_error(input, "the table has %s '%s'",
					   layout->repeated[column] ? "two columns" : "no column",
					   name_of(layout, column));
	}
	if (layout->names[UPPER])
		note("%s: 'end' is read as the last instant at which a block is live; call the column 'upper' if it is the first at which it is not",
		     input->name);
	return true;
}

static uint64_t key_of(struct sheet *sheet, char *id)
{
	char *end = id;
	uint64_t key;

	if (scan_number(&end, 10, &key) && scan_fraction(&end, &key) &&
	    (!*end || (skip_space(end) != end && *skip_space(end) == '#')))
		return key;
	sheet->named = true;
	for (key = 0; *id; id++)
		key = scramble(key + (unsigned char)*id);
	return key;
}

static bool is_total(const char *id)
{
	static const char *const words[] = { "total", "totals", "grand total", "subtotal", "sum" };

	for (size_t i = 0; i < LENGTH(words); i++)
		if (!strcasecmp(id, words[i]))
			return true;
	return false;
}

static bool add_row(struct reader *reader, struct sheet *sheet, char **values)
{
	struct event event = { .row = sheet->rows++, .line = reader->input.line };
	const struct layout *layout = &sheet->layout;
	bool inclusive = layout->names[UPPER];
	uint64_t upper;

	if (!values[ID] || !*values[ID])
		return input_error(&reader->input, "the id is missing");
	/* Among names, "sum" is as likely a tensor's. */
	if (is_total(values[ID]) && event.row && !sheet->named)
		return input_error(
			&reader->input,
			"the row '%s' looks like a total; remove it, or give it a number as its id",
			values[ID]);
	if (is_total(values[ID]))
		note("%s:%" PRIu64
		     ": warning: the row '%s' is read as a block; remove it if it is a total",
		     reader->input.name, event.line, values[ID]);
	if (!cell_number(reader, name_of(layout, LOWER), values[LOWER], &event.time) ||
	    !cell_number(reader, name_of(layout, UPPER), values[UPPER], &upper) ||
	    !cell_number(reader, "size", values[SIZE], &event.bytes) ||
	    !reader_check_size(reader, event.bytes))
		return false;
	if (upper < event.time || (upper == event.time && !inclusive))
		return input_error(&reader->input, "%s %" PRIu64 " is %s %s %" PRIu64,
				   name_of(layout, UPPER), upper,
				   inclusive ? "before" : "not after", name_of(layout, LOWER),
				   event.time);
	if (inclusive && !++upper)
		return input_error(&reader->input, "the end overflows 64 bits");
	event.key = key_of(sheet, values[ID]);
	sorter_add(&sheet->sorter, &event);
	event.time = upper;
	event.bytes = 0;
	sorter_add(&sheet->sorter, &event);
	return true;
}

/* Whether @line ends inside a quoted cell, given whether it starts in one. */
static bool ends_quoted(const char *line, char separator, bool quoted)
{
	bool may_open = !quoted;

	if (!strchr(line, '"'))
		return quoted;
	for (const char *c = line; *c; c++) {
		if (*c == '"' && (quoted || may_open)) {
			quoted = !quoted;
			may_open = true;
		} else if (!quoted) {
			may_open = *c == separator || (may_open && skip_space(c) != c);
		}
	}
	return quoted;
}

/* A quoted cell can hold line breaks, so a row can go on after @line. */
static char *whole_row(struct input *input, struct sheet *sheet, char *line)
{
	uint64_t first_line = input->line;
	size_t length = 0;
	bool quoted = false;

	for (; line && length + strlen(line) <= INPUT_MAX_LINE_BYTES; line = input_line(input)) {
		length = stpcpy(sheet->row + length, line) - sheet->row;
		quoted = ends_quoted(line, sheet->layout.separator, quoted);
		if (!quoted)
			return sheet->row;
		sheet->row[length++] = ' ';
	}
	input->line = first_line;
	input_error(input, "a quote is not closed");
	return NULL;
}

static bool read_row(struct reader *reader, struct sheet *sheet, char *line)
{
	const struct layout *layout = &sheet->layout;
	struct cells cells = { .separator = layout->separator };
	char *values[COLUMNS] = { NULL }, *cell;

	cells.rest = whole_row(&reader->input, sheet, line);
	if (!cells.rest)
		return false;
	for (size_t place = 1; (cell = next_cell(&cells)); place++) {
		if (place > layout->width && *cell == '#')
			break;
		if (place > layout->width && *cell)
			return input_error(&reader->input,
					   "the row has more cells than the header's %zu",
					   layout->width);
		for (int column = 0; column < COLUMNS; column++)
			if (layout->places[column] == place)
				values[column] = cell;
	}
	return add_row(reader, sheet, values);
}

/* Whether what looks like a comment has numbers in the columns that need them. */
static bool may_be_row(const struct sheet *sheet, const char *line)
{
	const struct layout *layout = &sheet->layout;
	struct cells cells = { .rest = sheet->row, .separator = layout->separator };
	unsigned int numbers = 0;
	char *cell;

	memcpy(sheet->row, line, strlen(line) + 1);
	for (size_t place = 1; (cell = next_cell(&cells)); place++)
		for (int column = LOWER; column < COLUMNS; column++)
			numbers += layout->places[column] == place && isdigit((unsigned char)*cell);
	return numbers == COLUMNS - LOWER;
}

static bool play(struct reader *reader, struct sheet *sheet)
{
	struct event event;

	for (uint64_t done = 0; sorter_take(&sheet->sorter, &event); done++) {
		if (done % 65536 == 0)
			progress("Sorting", done, 2 * sheet->rows);
		reader->input.line = event.line;
		if (!event.bytes)
			reader_free(reader, event.key);
		else if (reader_live_bytes(reader, event.key))
			return input_error(&reader->input,
					   "another row with this id is still live at %" PRIu64,
					   event.time);
		else if (!reader_request(reader, event.key, sheet->named ? event.row : event.key,
					 event.bytes))
			return false;
	}
	return true;
}

static bool read_lifetimes(struct reader *reader)
{
	struct sheet sheet = { .row = xcalloc(INPUT_MAX_LINE_BYTES + 2, 1) };
	bool good = read_header(reader, &sheet.layout);
	uint64_t doubtful = 0;
	char *line;

	while (good && (line = input_line(&reader->input))) {
		if (*skip_space(line) == '#')
			doubtful += may_be_row(&sheet, line);
		else if (!is_blank_row(line) || may_be_row(&sheet, line))
			good = read_row(reader, &sheet, line);
	}
	note_count(reader->trace, doubtful, "warning: skipped", "row",
		   "that # turns into a comment; quote the first cell if it is data");
	good = good && !reader->input.failed && play(reader, &sheet);
	sorter_destroy(&sheet.sorter);
	free(sheet.row);
	return good;
}

const struct format lifetimes_format = {
	.name = "lifetimes",
	.claims = claims_lifetimes,
	.read = read_lifetimes,
};
