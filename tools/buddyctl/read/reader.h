/* SPDX-License-Identifier: MIT */
/* What the readers of all formats share. A function that returns false has said why. */
#ifndef BUDDYCTL_READER_H
#define BUDDYCTL_READER_H

#include "../base/hash_table.h"
#include "trace.h"
#include "input.h"

#define READER_MAX_AREAS CAPACITY(4096U, 8U)

struct reader {
	struct input input;
	struct trace *trace;
	const struct trace_options *options;
	const struct format *format;

	struct table slots; /* of live blocks, by area and key */
	union reader_block *blocks; /* by slot */
	size_t capacity;
	uint32_t spare_slot; /* the head of a list, or TABLE_NONE */

	char *areas[READER_MAX_AREAS];
	uint32_t nr_areas;
	uint32_t area; /* the one that keys are now in */
	uint64_t partial_frees;
};

/**
 * struct format - one kind of trace
 * @name: for --format and for reports
 * @claims: whether a line, which it may change, shows that the file is of this kind
 * @read: take every line of the input
 * @area_word: what this kind's areas are, if it has any
 */
struct format {
	const char *name;
	bool (*claims)(char *line);
	bool (*read)(struct reader *reader);
	const char *area_word;
};

extern const struct format rep_format, lifetimes_format, cma_format, buddy_arena_format,
	valgrind_format, mtrace_format, dmesg_format, bufinfo_format;

/* A kernel log of any kind, in which a failure may come later. */
extern const struct format messages_format;

/* Tracepoints of any kind. It turns into the format of the first event that is known. */
extern const struct format tracepoints_format;

/* Say "FILE: BEFORE 2 NOUNs AFTER", unless @count is 0. */
void note_count(const struct trace *trace, uint64_t count, const char *before, const char *noun,
		const char *after);

/* For a last line that has no newline and does not show that it is whole. */
void reader_drop_cut_line(struct reader *reader, const char *line);

bool reader_check_size(struct reader *reader, uint64_t bytes);

/* A key is whatever names a live block in the file: an id, an address or a handle. */
uint64_t reader_live_bytes(const struct reader *reader, uint64_t key); /* 0 if it is not live */
bool reader_request(struct reader *reader, uint64_t key, uint64_t id, uint64_t bytes);

/* Returns whether the block was live, and says nothing. */
bool reader_free(struct reader *reader, uint64_t key);

/*
 * For captures, which number their blocks in order and forgive what a gap in the recording
 * explains. A request for no bytes takes the smallest block, as it does from malloc().
 */
bool capture_request(struct reader *reader, uint64_t key, uint64_t bytes);
bool capture_failure(struct reader *reader, uint64_t bytes);
void capture_free(struct reader *reader, uint64_t key);

/* Enter the area called @name. Returns false if it is not wanted, or if the input has failed. */
bool capture_area(struct reader *reader, const char *name);

/* Text */

char *skip_space(const char *text);

/* Step over @prefix, in either letter case, if it comes next. */
bool skip_prefix(char **text, const char *prefix);

/* Turn each run of blanks of any kind into one space, and return @text. */
char *squeeze_blanks(char *text);

/* What follows @words, in either letter case, and any blanks. NULL if @text lacks them. */
char *text_after(char *text, const char *words);

/* Step over digits, and over "0x" in base 16. Returns false if there are none, or too many. */
bool scan_number(char **text, unsigned int base, uint64_t *value);

/*
 * Go on from the digits of @value through a fraction and an exponent, if any, as in "12,00" and
 * "1.25E+02". Returns false unless that is surely a whole number: "12.000" may mean twelve
 * thousand, and "1.2E+02" may have been rounded.
 */
bool scan_fraction(char **text, uint64_t *value);

/* A row being cut into cells. A separator of ' ' stands for any run of blanks. */
struct cells {
	char *rest;
	char separator;
	bool open_quote; /* the row ended inside quotes */
};

/* The next cell, unquoted and trimmed, or NULL at the end of the row or at a comment. */
char *next_cell(struct cells *cells);

/* Whether a line holds only separators, empty cells and a comment. */
bool is_blank_row(const char *line);

/* A cell that must be a whole number. @what names it in the error. */
bool cell_number(struct reader *reader, const char *what, char *cell, uint64_t *value);

#endif
