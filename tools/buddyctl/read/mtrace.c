// SPDX-License-Identifier: MIT
/* glibc's mtrace logs: "@ CALLER + ADDRESS SIZE", "- ADDRESS", "<" and ">" to resize, "!". */
#include <string.h>

#include "reader.h"

static bool is_sign(const char *c)
{
	return *c && strchr("+-<>!", *c) && skip_space(c + 1) != c + 1;
}

/* The operation's sign, or NULL. The caller's path can hold anything, so look from the end. */
static char *find_sign(char *line)
{
	line = skip_space(line);
	if (*line != '@')
		return is_sign(line) ? line : NULL;
	for (char *c = line + strlen(line) - 1; c > line; c--)
		if (is_sign(c) && skip_space(c - 1) == c)
			return c;
	return NULL;
}

static bool scan_value(char **text, uint64_t *value)
{
	*text = skip_space(*text);
	*value = 0;
	return skip_prefix(text, "(nil)") || scan_number(text, 16, value);
}

static bool parse(char *sign, uint64_t *address, uint64_t *bytes)
{
	char *c = sign + 1;

	*bytes = 0;
	return scan_value(&c, address) && (strchr("-<", *sign) || scan_value(&c, bytes)) &&
	       (!*skip_space(c) || *skip_space(c) == '#');
}

static bool is_marker(char *line)
{
	line = skip_space(line);
	if (*line != '=')
		return false;
	line = skip_space(line + 1);
	return (skip_prefix(&line, "Start") || skip_prefix(&line, "End")) && !*skip_space(line);
}

static bool claims_mtrace(char *line)
{
	char *sign = find_sign(line);
	uint64_t address, bytes;

	return is_marker(line) || (sign && strcasestr(sign, "0x") && parse(sign, &address, &bytes));
}

/* A size can lose a digit unseen, but an address that does so is no live block's. */
static bool is_whole(const struct reader *reader, char *line)
{
	char *sign = find_sign(line);
	uint64_t address, bytes;

	return is_marker(line) || (sign && *sign == '-' && parse(sign, &address, &bytes) &&
				   reader_live_bytes(reader, address));
}

static bool read_mtrace(struct reader *reader)
{
	bool started = false;
	char *line;

	while ((line = input_line(&reader->input))) {
		char *sign = find_sign(line);
		uint64_t address, bytes;

		if (reader->input.unended && !is_whole(reader, line)) {
			reader_drop_cut_line(reader, line);
			break;
		}
		if (is_blank_row(line))
			continue;
		started = started || *skip_space(line) == '@' || claims_mtrace(line);
		if (!started || is_marker(line))
			continue;
		if (!sign || !parse(sign, &address, &bytes))
			return input_error(
				&reader->input,
				"not an mtrace record; expected '+ ADDRESS SIZE' or '- ADDRESS'");
		if (strchr("-<", *sign)) {
			if (address)
				capture_free(reader, address);
		} else if (*sign == '!' || !address ? !capture_failure(reader, bytes) :
						      !capture_request(reader, address, bytes)) {
			return false;
		}
	}
	return true;
}

const struct format mtrace_format = {
	.name = "mtrace",
	.claims = claims_mtrace,
	.read = read_mtrace,
};
