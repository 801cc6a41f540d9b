// SPDX-License-Identifier: MIT
/* Numbers and cells. */
#include <ctype.h>
#include <string.h>
#include <strings.h>

#include "reader.h"

#define NO_BREAK_SPACE "\xc2\xa0"

/* The length of the blank at @text, or 0. */
static int blank_bytes(const char *text)
{
	if (*text == ' ' || *text == '\t' || *text == '\f')
		return 1;
	return text[0] == NO_BREAK_SPACE[0] && text[1] == NO_BREAK_SPACE[1] ? 2 : 0;
}

char *skip_space(const char *text)
{
	while (blank_bytes(text))
		text += blank_bytes(text);
	return (char *)text;
}

bool skip_prefix(char **text, const char *prefix)
{
	size_t length = strlen(prefix);

	if (strncasecmp(*text, prefix, length) != 0)
		return false;
	*text += length;
	return true;
}

char *squeeze_blanks(char *text)
{
	char *out = text;

	for (const char *c = text; *c; out++) {
		char next = blank_bytes(c) ? ' ' : *c;

		c = next == ' ' ? skip_space(c) : c + 1;
		*out = next;
	}
	*out = '\0';
	return text;
}

char *text_after(char *text, const char *words)
{
	text = strcasestr(text, words);
	return text ? skip_space(text + strlen(words)) : NULL;
}

static unsigned int digit_value(char c)
{
	if (c >= '0' && c <= '9')
		return c - '0';
	return isxdigit((unsigned char)c) ? (c | 0x20) - 'a' + 10 : 16;
}

bool scan_number(char **text, unsigned int base, uint64_t *value)
{
	char *c = *text;

	if (base == 16)
		skip_prefix(&c, "0x");
	if (digit_value(*c) >= base)
		return false;
	for (*value = 0; digit_value(*c) < base; c++)
		if (__builtin_mul_overflow(*value, base, value) ||
		    __builtin_add_overflow(*value, digit_value(*c), value))
			return false;
	*text = c;
	return true;
}

bool scan_fraction(char **text, uint64_t *value)
{
	char *digits =
		*text + ((**text == '.' || **text == ',') && isdigit((unsigned char)(*text)[1]));
	size_t count = strspn(digits, "0123456789");
	char *end = digits + count;
	uint64_t exponent = 0;

	if (skip_prefix(&end, "e")) {
		skip_prefix(&end, "+");
		if (!scan_number(&end, 10, &exponent))
			return false;
	} else if (count == 3) {
		return false;
	}
	if (exponent > count || strspn(digits + exponent, "0") < count - exponent)
		return false;
	for (size_t i = 0; i < exponent; i++)
		if (__builtin_mul_overflow(*value, 10, value) ||
		    __builtin_add_overflow(*value, digit_value(digits[i]), value))
			return false;
	*text = end;
	return true;
}

static bool ends_cell(const struct cells *cells, const char *c)
{
	return !*c || *c == cells->separator ||
	       (cells->separator == ' ' && (blank_bytes(c) || *c == '#'));
}

/* Copy what is quoted at @c to *@out, and return what follows it. */
static char *unquote(struct cells *cells, char *c, char **out)
{
	for (c++; *c; c++) {
		if (*c == '"' && *++c != '"')
			return c;
		*(*out)++ = *c;
	}
	cells->open_quote = true;
	return c;
}

char *next_cell(struct cells *cells)
{
	char *c = cells->rest, *cell, *out, *end;

	if (!c)
		return NULL;
	while (blank_bytes(c) && (cells->separator == ' ' || *c != cells->separator))
		c += blank_bytes(c);
	if (cells->separator == ' ' && (!*c || *c == '#'))
		return NULL;

	cell = out = c;
	if (*c == '"')
		c = unquote(cells, c, &out);
	while (!ends_cell(cells, c))
		*out++ = *c++;
	cells->rest = *c && *c != '#' ? c + (blank_bytes(c) == 2 ? 2 : 1) : NULL;
	*out = '\0';

	cell = skip_space(cell);
	for (end = c = cell; *c; c = skip_space(end))
		end = c + 1;
	*end = '\0';
	return cell;
}

bool is_blank_row(const char *line)
{
	/* 0x1a is how DOS marked the end of a file. */
	for (line = skip_space(line); *line && strchr(",;|\"\x1a", *line);)
		line = skip_space(line + 1);
	/* Three backquotes are the fence around text that was copied from a web page. */
	return !*line || *line == '#' || !strncmp(line, "```", 3);
}

bool cell_number(struct reader *reader, const char *what, char *cell, uint64_t *value)
{
	struct input *input = &reader->input;
	char *c = cell;

	if (!cell || !*cell)
		return input_error(input, "the %s is missing", what);
	if (*c == '+')
		c++;
	if (!scan_number(&c, 10, value)) {
		if (isdigit((unsigned char)*c))
			return input_error(input, "the %s '%.40s' overflows 64 bits", what, cell);
		if (*c == '-' && isdigit((unsigned char)c[1]))
			return input_error(input, "the %s '%.40s' is negative", what, cell);
		return input_error(input, "the %s '%.40s' is not a number", what, cell);
	}
	if (*c && (!scan_fraction(&c, value) || (*c && *skip_space(c) != '#')))
		return input_error(input,
				   "the %s '%.40s' is not a plain whole number; write digits only",
				   what, cell);
	return true;
}
