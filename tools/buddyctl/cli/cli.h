/* SPDX-License-Identifier: MIT */
/* Commands and their options. */
#ifndef BUDDYCTL_CLI_H
#define BUDDYCTL_CLI_H

#include "../read/trace.h"
#include "units.h"

#define DEFAULT_GRANULE_BYTES 4096

struct size_option {
	bool given;
	uint64_t bytes;
	const char *text;
};

/* An option that can be given several times. */
struct list_option {
	const char **texts;
	size_t count, capacity;
};

/* A text that was not given is NULL. */
struct options {
	char **arguments;
	int nr_arguments;

	const char *policy;
	const char *defrag;
	const char *mobility;
	const char *device;
	const char *log;
	const char *report;
	const char *sizes;
	const char *output;
	const char *seconds;
	const char *interval;
	const char *count;
	const char *group;
	const char *from;
	const char *max_buffers;
	struct size_option arena;
	struct size_option granule; /* holds the default if not given */
	struct size_option high_below;
	struct size_option over_allocation;
	struct size_option max_live;
	struct size_option min_block;
	struct size_option max_block;
	struct size_option page_size;
	struct size_option buffer;
	struct size_option offset;
	struct size_option length;
	struct list_option modes;
	struct list_option also;
	struct trace_options trace;
	bool without_failed;
	bool json;
	bool progress;
	bool cached;
	bool verbose;
};

/**
 * struct command - one of buddyctl's commands
 * @name: as typed
 * @arguments: how the usage line shows them
 * @summary: one line
 * @options: the names of those that it takes, with spaces between
 * @min_arguments: the fewest that it takes
 * @max_arguments: the most
 * @run: returns the exit status
 */
struct command {
	const char *name;
	const char *arguments;
	const char *summary;
	const char *options;
	int min_arguments;
	int max_arguments;
	int (*run)(const struct options *options);
};

/* Parse what follows the command's name, which is @argv[0]. Exits after --help or a mistake. */
void options_parse(struct options *options, const struct command *command, int argc, char **argv);

void options_destroy(struct options *options);

/* Read the trace that is argument @index, or exit. */
void options_read_trace(const struct options *options, int index, struct trace *trace);

/*
 * A fatal signal ends the program at once, unless there is something to put back first. Between
 * these two it is only noted, for signal_pending(). Releasing then acts on it.
 */
void signals_hold(void);
bool signal_pending(void);
void signals_release(void);

int replay_command(const struct options *options);
int compare_command(const struct options *options);
int size_command(const struct options *options);
int bench_command(const struct options *options);
int status_command(const struct options *options);
int top_command(const struct options *options);
int record_command(const struct options *options);
int latency_command(const struct options *options);
int run_command(const struct options *options);
int create_command(const struct options *options);
int write_command(const struct options *options);
int read_command(const struct options *options);
int remove_command(const struct options *options);

#endif
