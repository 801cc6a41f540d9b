/* SPDX-License-Identifier: MIT */
/* A file that a command writes. What was at its path stays until the new one is complete. */
#ifndef BUDDYCTL_OUTPUT_FILE_H
#define BUDDYCTL_OUTPUT_FILE_H

#include <stdio.h>

struct output {
	FILE *file;
	const char *path;
	char *target; /* @path with its links followed */
	char *draft; /* beside @target, or NULL when writing in place */
	struct output *next;
};

/*
 * "-" is standard output. Dies if @path cannot be written, is another open output, or is the file
 * @input_path (which may be "-" or NULL).
 */
struct output *output_open(const char *path, const char *input_path);

/* Put the file in place, or die if any write to it failed. */
void output_close(struct output *output);

/* Remove unfinished files. Runs at exit, and is safe in a signal handler. */
void output_abandon(void);

#endif
