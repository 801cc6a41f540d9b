// SPDX-License-Identifier: MIT
#include "input.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define HEAD_BYTES 16
#define RAW_BYTES CAPACITY(65536U, 61U)
/* The longest line, and what one read can grow to when it is converted. */
#define TEXT_BYTES (INPUT_MAX_LINE_BYTES + 4 * RAW_BYTES)
#define BYTE_ORDER_MARK "\xef\xbb\xbf"

bool input_error(struct input *input, const char *format, ...)
{
	char cause[512];
	va_list args;

	va_start(args, format);
	vsnprintf(cause, sizeof(cause), format, args);
	va_end(args);
	if (!input->failed)
		note("%s:%" PRIu64 ": %s", input->name, max_u64(input->line, 1), cause);
	input->failed = true;
	return false;
}

/* Add to the raw bytes, up to @limit. Returns false if there are no more. */
static bool read_raw(struct input *input, size_t limit)
{
	ssize_t bytes;

	if (input->at_end || input->failed)
		return false;
	do
		bytes = read(input->fd, input->raw + input->raw_bytes, limit - input->raw_bytes);
	while (bytes < 0 && errno == EINTR);
	if (bytes < 0) {
		note("cannot read %s: %s", input->name, strerror(errno));
		input->failed = true;
		return false;
	}
	input->raw_bytes += bytes;
	input->read_bytes += bytes;
	input->at_end = !bytes;
	progress(input->file_bytes ? "Reading" : "Lines read",
		 input->file_bytes ? input->read_bytes : input->line, input->file_bytes);
	return bytes;
}

static void read_head(struct input *input)
{
	input->raw_bytes = 0;
	input->at_end = false;
	while (input->raw_bytes < HEAD_BYTES && read_raw(input, HEAD_BYTES))
		;
}

/* By the byte-order mark, or else by where the zeros of the first ASCII characters are. */
static const char *wide_encoding(const char *head, size_t bytes)
{
	if (bytes < 4)
		return NULL;
	if (!memcmp(head, "\xff\xfe\0\0", 4) || (head[0] && !memcmp(head + 1, "\0\0\0", 3)))
		return "UTF-32LE";
	if (!memcmp(head, "\0\0\xfe\xff", 4) || (head[3] && !memcmp(head, "\0\0\0", 3)))
		return "UTF-32BE";
	if (!memcmp(head, "\xff\xfe", 2) || (head[0] && !head[1] && head[2] && !head[3]))
		return "UTF-16LE";
	if (!memcmp(head, "\xfe\xff", 2) || (!head[0] && head[1] && !head[2] && head[3]))
		return "UTF-16BE";
	return NULL;
}

/* Files that people take for traces, and how to get text out of each. */
static void refuse_binary(struct input *input)
{
	static const struct {
		const char *magic;
		const char *advice;
	} kinds[] = {
		{ "PERFILE2", "perf's binary data; give the output of perf script" },
		{ "\027\010Dtracing",
		  "trace-cmd's binary data; give the output of trace-cmd report" },
		{ "PK\003\004", "a spreadsheet or a zip archive; save it as CSV, or unpack it" },
		{ "\320\317\021\340", "a spreadsheet; save it as CSV" },
	};

	for (size_t i = 0; i < LENGTH(kinds); i++)
		if (input->raw_bytes >= strlen(kinds[i].magic) &&
		    !memcmp(input->raw, kinds[i].magic, strlen(kinds[i].magic)))
			input_error(input, "this is %s", kinds[i].advice);
}

bool input_open(struct input *input, const char *path)
{
	bool dash = !strcmp(path, "-");
	struct stat file;

	*input = (struct input){ .name = dash ? "<stdin>" : path };
	input->fd =
		dash ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0) : open(path, O_RDONLY | O_CLOEXEC);
	if (input->fd < 0 || fstat(input->fd, &file)) {
		note("cannot open %s: %s", input->name, strerror(errno));
		return false;
	}
	input->file_bytes = S_ISREG(file.st_mode) ? file.st_size : 0;
	input->raw = xcalloc(RAW_BYTES, 1);
	input->text = xcalloc(TEXT_BYTES + 1, 1);

	read_head(input);
	if (unpack_start(input, input->raw, input->raw_bytes))
		read_head(input);
	refuse_binary(input);
	input->encoding = wide_encoding(input->raw, input->raw_bytes);
	return !input->failed;
}

void input_close(struct input *input)
{
	unpack_stop(input);
	if (input->fd >= 0)
		close(input->fd);
	free(input->raw);
	free(input->text);
}

/* To UTF-8. iconv(3) would need modules at run time, which a small system lacks. */
static void narrow(struct input *input)
{
	size_t width = strstr(input->encoding, "32") ? 4 : 2, done = 0;
	bool big_endian = strstr(input->encoding, "BE");

	for (; done + width <= input->raw_bytes; done += width) {
		const unsigned char *unit = (const unsigned char *)input->raw + done;
		char *out = input->text + input->end;
		uint32_t code = 0;

		for (size_t i = 0; i < width; i++)
			code = code << 8 | unit[big_endian ? i : width - 1 - i];
		/* Each half of a surrogate pair stays apart, which no reader minds. */
		if (code < 0x80) {
			*out++ = code;
		} else if (code < 0x800) {
			*out++ = 0xc0 | code >> 6;
			*out++ = 0x80 | (code & 0x3f);
		} else {
			*out++ = 0xe0 | (code >> 12 & 0xf);
			*out++ = 0x80 | (code >> 6 & 0x3f);
			*out++ = 0x80 | (code & 0x3f);
		}
		input->end = out - input->text;
	}
	input->raw_bytes -= done;
	memmove(input->raw, input->raw + done, input->raw_bytes);
}

/* Add to the text, of which at most a longest line is left. Returns false if there is no more. */
static bool fill(struct input *input)
{
	size_t kept = input->end - input->at;

	if (!input->raw)
		return false;
	memmove(input->text, input->text + input->at, kept);
	input->at = 0;
	input->end = kept;
	read_raw(input, RAW_BYTES);
	if (input->encoding) {
		narrow(input);
	} else {
		memcpy(input->text + kept, input->raw, input->raw_bytes);
		input->end += input->raw_bytes;
		input->raw_bytes = 0;
	}
	input->text[input->end] = '\0';
	return !input->failed && (input->end > kept || !input->at_end);
}

void input_preview(struct input *input, struct input *preview)
{
	while (input->end <= INPUT_MAX_LINE_BYTES && fill(input))
		;
	*preview = (struct input){ .name = input->name, .fd = -1, .end = input->end };
	preview->text = memcpy(xcalloc(input->end + 1, 1), input->text, input->end);
}

/* The length of the line at the cursor, reading on until its whole ending is there. */
static size_t find_ending(struct input *input)
{
	size_t length = 0;

	for (;;) {
		size_t left = input->end - input->at;
		char *line = input->text + input->at;

		length += strcspn(line + length, "\r\n");
		if (length > INPUT_MAX_LINE_BYTES)
			return length;
		if (length < left && !line[length]) {
			line[length] = '?';
			input->had_nul = true;
			continue;
		}
		if (length < left && (line[length] == '\n' || length + 2 < left))
			return length;
		if (!fill(input))
			return length;
	}
}

static bool ended_well(struct input *input)
{
	if (!unpack_stop(input))
		return input_error(input, "the %s data is damaged or cut short", input->unpacker);
	if (input->raw_bytes)
		return input_error(input, "the %s text ends in half a character", input->encoding);
	return !input->failed;
}

char *input_line(struct input *input)
{
	size_t length;
	char *line;

	input->line++;
	input->had_nul = false;
	length = find_ending(input);
	if (length > INPUT_MAX_LINE_BYTES && input->raw)
		input_error(input, "the line is longer than the limit of %u bytes",
			    INPUT_MAX_LINE_BYTES);
	if (input->failed)
		return NULL;

	line = input->text + input->at;
	input->unended = !line[length];
	if (input->unended && (!ended_well(input) || !length)) {
		input->line--;
		return NULL;
	}
	input->at += length + !input->unended;
	/* A file that was given Windows line endings twice has two returns. */
	if (line[length] == '\r' && !strncmp(line + length + 1, "\r\n", 2))
		input->at += 2;
	else if (line[length] == '\r' && line[length + 1] == '\n')
		input->at++;
	line[length] = '\0';

	/* Files that were joined have a mark in the middle too. */
	while (*line == BYTE_ORDER_MARK[0] && !strncmp(line, BYTE_ORDER_MARK, 3))
		line += 3;
	return line;
}
