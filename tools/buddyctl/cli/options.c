// SPDX-License-Identifier: MIT
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli.h"
#include "../replay/setup.h"

#define MAX_GRANULE_BYTES (1ULL << 30)
#define FIRST_OPTION_CODE 256
#define COUNTED "NxSIZE,..."
#define FIELD(name) offsetof(struct options, name)

/*
 * No @value makes a bool, "SIZE" a struct size_option, COUNTED a struct list_option, and anything
 * else a string.
 */
static const struct option_row {
	const char *name;
	const char *value;
	size_t field;
	const char *help;
} rows[] = {
	{ "policy", "NAME", FIELD(policy), "how blocks are placed (default address-ordered)" },
	{ "defrag", "NAME", FIELD(defrag), "how room is made (default auto)" },
	{ "arena", "SIZE", FIELD(arena), "the arena's size (default twice the trace's peak)" },
	{ "granule", "SIZE", FIELD(granule), "the smallest block, a power of two (default 4096)" },
	{ "high-below", "SIZE", FIELD(high_below), "serve smaller requests from the top" },
	{ "over-allocation", "SIZE", FIELD(over_allocation),
	  "give a remainder up to this to the block" },
	{ "mobility", "KIND", FIELD(mobility), "pinned, ask or auto (default ask)" },
	{ "device", "PATH", FIELD(device), "use this arena, such as /dev/buddy_arena0" },
	{ "log", "FILE", FIELD(log), "write each request, refusal, move and free" },
	{ "report", "FILE", FIELD(report), "draw the replay as one HTML page" },
	{ "mode", COUNTED, FIELD(modes), "one set of frames, such as 6x3110400; repeat it" },
	{ "also", COUNTED, FIELD(also), "the most other buffers that are live at once" },
	{ "max-live", "SIZE", FIELD(max_live), "the most that is live at once, as rounded" },
	{ "min-block", "SIZE", FIELD(min_block), "the smallest request" },
	{ "max-block", "SIZE", FIELD(max_block), "the largest request" },
	{ "sizes", "LIST", FIELD(sizes), "the sizes that are requested, such as 4K,3110400" },
	{ "format", "NAME", FIELD(trace.format), "the trace's format (default by its content)" },
	{ "area", "NAME", FIELD(trace.area), "keep one CMA area, arena or process of a capture" },
	{ "page-size", "SIZE", FIELD(page_size), "of a CMA capture's machine (default 4096)" },
	{ "with-failed", NULL, FIELD(trace.with_failed),
	  "count the requests that failed in a capture" },
	{ "without-failed", NULL, FIELD(without_failed), "do not count them" },
	{ "output", "FILE", FIELD(output), "write the events here (default standard output)" },
	{ "seconds", "N", FIELD(seconds), "with no command, end after this long" },
	{ "buffer", "SIZE", FIELD(buffer), "the kernel's buffer for each CPU (default 1M to 4M)" },
	{ "interval", "SECONDS", FIELD(interval), "between frames (default 1)" },
	{ "count", "N", FIELD(count), "print this many frames as plain text" },
	{ "group", "GROUP", FIELD(group), "let its members use the block too" },
	{ "from", "FILE", FIELD(from), "a block a line: NAME SIZE [group=GROUP] [arena=ARENA]" },
	{ "offset", "SIZE", FIELD(offset), "where in the block to start (default 0)" },
	{ "length", "SIZE", FIELD(length), "how many bytes (default all)" },
	{ "max-buffers", "N", FIELD(max_buffers), "grant a V4L2 queue no more buffers than this" },
	{ "cached", NULL, FIELD(cached), "cached buffers, synced when queued and dequeued" },
	{ "verbose", NULL, FIELD(verbose), "say what was served and what was passed on" },
	{ "progress", NULL, FIELD(progress), "show progress even when not on a terminal" },
	{ "json", NULL, FIELD(json), "print the result as JSON" },
};

static bool takes(const struct command *command, const struct option_row *row)
{
	for (const char *word = command->options; *word; word += strspn(word, " ")) {
		size_t length = strcspn(word, " ");

		if (length == strlen(row->name) && !strncmp(word, row->name, length))
			return true;
		word += length;
	}
	return false;
}

static _Noreturn void help(const struct command *command)
{
	printf("usage: buddyctl %s [OPTION]... %s\n%s.\n\n", command->name, command->arguments,
	       command->summary);
	for (const struct option_row *row = rows; row < rows + LENGTH(rows); row++)
		if (takes(command, row))
			printf("  --%s %-*s %s\n", row->name, 21 - (int)strlen(row->name),
			       row->value ? row->value : "", row->help);
	printf("  --%-22s %s\n", "help", "show this");
	if (strstr(command->arguments, "TRACE"))
		puts("\nA TRACE is a file, or - for standard input. A SIZE is like 4096, 64K or 1.5G.");
	if (strstr(command->arguments, "NAME"))
		puts("\nA NAME is any text; put -- before one that starts with -. A SIZE is like 4096 or 1.5M.");
	if (strstr(command->options, "policy") || strstr(command->options, "defrag"))
		printf("\nPolicies: %s\nDefragmenters: %s\n", policy_names(NULL).text,
		       defrag_names(NULL).text);
	exit(EXIT_SUCCESS);
}

static void append(struct list_option *list, const char *text)
{
	list->texts = grow(list->texts, &list->capacity, list->count, sizeof(*list->texts));
	list->texts[list->count++] = text;
}

static void store(struct options *options, const struct option_row *row, const char *text)
{
	void *field = (char *)options + row->field;
	char name[32];

	snprintf(name, sizeof(name), "--%s", row->name);
	if (!row->value)
		*(bool *)field = true;
	else if (!*text)
		die("%s needs a %s", name, row->value);
	else if (!strcmp(row->value, "SIZE"))
		*(struct size_option *)field =
			(struct size_option){ true, parse_size(name, text), text };
	else if (!strcmp(row->value, COUNTED))
		append(field, text);
	else
		*(const char **)field = text;
}

static void check_unit(const char *name, const struct size_option *size)
{
	if (size->given &&
	    (__builtin_popcountll(size->bytes) != 1 || size->bytes > MAX_GRANULE_BYTES))
		die("%s must be a power of two from 1 to 1G, not %" PRIu64, name, size->bytes);
}

/* Those that give an amount of memory, and not a unit or a place. */
static void hint_at_units(const struct options *options)
{
	const struct {
		const char *name;
		const struct size_option *size;
	} amounts[] = {
		{ "--arena", &options->arena },
		{ "--max-live", &options->max_live },
		{ "--min-block", &options->min_block },
		{ "--max-block", &options->max_block },
		{ "--high-below", &options->high_below },
		{ "--over-allocation", &options->over_allocation },
		{ "--buffer", &options->buffer },
	};

	for (size_t i = 0; i < LENGTH(amounts); i++)
		if (amounts[i].size->given)
			hint_at_unit(amounts[i].name, amounts[i].size->text,
				     options->granule.bytes);
}

static void check(struct options *options, const struct command *command)
{
	if (options->nr_arguments < command->min_arguments)
		die("%s needs %s; see buddyctl %s --help", command->name, command->arguments,
		    command->name);
	if (options->nr_arguments > command->max_arguments)
		die("unexpected argument '%s'; see buddyctl %s --help",
		    options->arguments[command->max_arguments], command->name);
	check_unit("--granule", &options->granule);
	check_unit("--page-size", &options->page_size);
	hint_at_units(options);
	options->trace.page_bytes = options->page_size.bytes;
	if (options->progress)
		progress_force();
}

void options_parse(struct options *options, const struct command *command, int argc, char **argv)
{
	struct option known[LENGTH(rows) + 2] = { { "help", no_argument, NULL, 'h' } };
	/* What follows a program's name is the program's, even without "--". */
	const char *letters = strstr(command->arguments, "PROGRAM") ? "+:h" : ":h";
	int count = 1, code;

	for (size_t i = 0; i < LENGTH(rows); i++)
		if (takes(command, &rows[i]))
			known[count++] = (struct option){
				.name = rows[i].name,
				.has_arg = rows[i].value ? required_argument : no_argument,
				.val = FIRST_OPTION_CODE + (int)i,
			};

	*options = (struct options){ .granule.bytes = DEFAULT_GRANULE_BYTES };
	while ((code = getopt_long(argc, argv, letters, known, NULL)) != -1) {
		if (code == 'h')
			help(command);
		if (code == ':')
			die("%s needs a value", argv[optind - 1]);
		if (code == '?' && optopt && optopt < FIRST_OPTION_CODE)
			die("unknown option '-%c'; see buddyctl %s --help", optopt, command->name);
		if (code == '?')
			die("unknown option '%s'; see buddyctl %s --help", argv[optind - 1],
			    command->name);
		store(options, &rows[code - FIRST_OPTION_CODE], optarg);
	}
	options->arguments = argv + optind;
	options->nr_arguments = argc - optind;
	check(options, command);
}

void options_destroy(struct options *options)
{
	free(options->modes.texts);
	free(options->also.texts);
}

void options_read_trace(const struct options *options, int index, struct trace *trace)
{
	if (trace_read(trace, options->arguments[index], &options->trace))
		return;
	trace_destroy(trace);
	exit(EXIT_ERROR);
}
