// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli.h"
#include "setup.h"

#define MAX_GRANULE_BYTES (1ULL << 30)
#define FIRST_OPTION_CODE 256
#define FIELD(name) offsetof(struct options, name)

/* No @value makes a bool, "SIZE" a struct size_option, and anything else a string. */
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
	{ "max-live", "SIZE", FIELD(max_live), "the most that is live at once, as rounded" },
	{ "max-block", "SIZE", FIELD(max_block), "the largest request" },
	{ "sizes", "LIST", FIELD(sizes), "the sizes that are requested, such as 4K,3110400" },
	{ "format", "NAME", FIELD(trace.format), "the trace's format (default by its content)" },
	{ "area", "NAME", FIELD(trace.area), "keep one CMA area, arena or process of a capture" },
	{ "page-size", "SIZE", FIELD(page_size), "of a CMA capture's machine (default 4096)" },
	{ "with-failed", NULL, FIELD(trace.with_failed),
	  "also make the requests that failed in a capture" },
	{ "output", "FILE", FIELD(output), "write the events here (default standard output)" },
	{ "seconds", "N", FIELD(seconds), "with no command, end after this long" },
	{ "buffer", "SIZE", FIELD(buffer), "the kernel's buffer for each CPU (default 1M to 4M)" },
	{ "interval", "SECONDS", FIELD(interval), "between frames (default 1)" },
	{ "count", "N", FIELD(count), "print this many frames as plain text" },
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
		puts("\nA TRACE is a file, or - for standard input. A SIZE is bytes, or has K, M or G.");
	if (strstr(command->options, "policy") || strstr(command->options, "defrag"))
		printf("\nPolicies: %s\nDefragmenters: %s\n", policy_names(NULL).text,
		       defrag_names(NULL).text);
	exit(EXIT_SUCCESS);
}

uint64_t parse_size(const char *what, const char *text)
{
	static const char units[] = "KMG";
	unsigned int shift = 0;
	uint64_t value;
	char *end;

	errno = 0;
	value = strtoull(text, &end, 10);
	if (*end && strchr(units, toupper((unsigned char)*end)))
		shift = 10 * (strchr(units, toupper((unsigned char)*end++)) - units + 1);
	if (!isdigit((unsigned char)*text) ||
	    (*end && strcasecmp(end, "B") != 0 && (!shift || strcasecmp(end, "iB") != 0)))
		die("%s: '%s' is not a size; give whole bytes, K, M or G, such as 4096 or 64M",
		    what, text);
	if (errno || value > TRACE_MAX_BYTES >> shift)
		die("%s: '%s' is too large", what, text);
	return value << shift;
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
		*(struct size_option *)field = (struct size_option){ true, parse_size(name, text) };
	else
		*(const char **)field = text;
}

static void check_unit(const char *name, const struct size_option *size)
{
	if (size->given &&
	    (__builtin_popcountll(size->bytes) != 1 || size->bytes > MAX_GRANULE_BYTES))
		die("%s must be a power of two from 1 to 1G, not %" PRIu64, name, size->bytes);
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
	options->trace.page_bytes = options->page_size.bytes;
	if (options->progress)
		progress_force();
}

void options_parse(struct options *options, const struct command *command, int argc, char **argv)
{
	struct option known[LENGTH(rows) + 2] = { { "help", no_argument, NULL, 'h' } };
	int count = 1, code;

	for (size_t i = 0; i < LENGTH(rows); i++)
		if (takes(command, &rows[i]))
			known[count++] = (struct option){
				.name = rows[i].name,
				.has_arg = rows[i].value ? required_argument : no_argument,
				.val = FIRST_OPTION_CODE + (int)i,
			};

	*options = (struct options){ .granule.bytes = DEFAULT_GRANULE_BYTES };
	while ((code = getopt_long(argc, argv, ":h", known, NULL)) != -1) {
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

void options_read_trace(const struct options *options, int index, struct trace *trace)
{
	if (trace_read(trace, options->arguments[index], &options->trace))
		return;
	trace_destroy(trace);
	exit(EXIT_ERROR);
}
