/* SPDX-License-Identifier: MIT */
/* The lines of a file, however it was compressed, encoded and ended. */
#ifndef BUDDYCTL_INPUT_H
#define BUDDYCTL_INPUT_H

#include <sys/types.h>

#include "../base/util.h"

#define INPUT_MAX_LINE_BYTES CAPACITY(1U << 20, 512U)

struct input {
	const char *name;
	uint64_t line; /* the number of the line given last */
	bool failed;
	bool unended; /* that line had no newline */
	bool had_nul; /* it held NUL bytes, which were turned into '?' */

	int fd;
	bool at_end;
	uint64_t file_bytes; /* 0 if unknown */
	uint64_t read_bytes;

	const char *unpacker; /* the program that @fd comes from */
	pid_t unpacker_pid, feeder_pid;

	const char *encoding; /* NULL unless @raw has to be converted */
	char *raw;
	size_t raw_bytes;

	char *text;
	size_t at, end;
};

/* Close the input even if this fails. */
bool input_open(struct input *input, const char *path);
void input_close(struct input *input);

/* The next line, without its ending, to be changed at will. NULL at the end or on failure. */
char *input_line(struct input *input);

/* Before the first line is taken: make @preview give the lines of the first MiB or so. */
void input_preview(struct input *input, struct input *preview);

/* Say "FILE:LINE: ...", unless the input has failed before. Returns false. */
bool input_error(struct input *input, const char *format, ...) PRINTF(2);

/* If @head, which was read from the input, starts a compressed stream, read it unpacked instead. */
bool unpack_start(struct input *input, const char *head, size_t bytes);

/* Returns whether the stream was whole. */
bool unpack_stop(struct input *input);

#endif
