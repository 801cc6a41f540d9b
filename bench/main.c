// SPDX-License-Identifier: MIT
/* buddy-bench's command line. */
#include <err.h>
#include <getopt.h>
#include <stdlib.h>

#include "planning.h"

struct options options = { .device = "/dev/buddy_arena0" };

static const struct table {
	const char *name;
	void (*print)(void);
	bool takes_traces;
	const char *summary;
} tables[] = {
	{ "ioctl", table_ioctl, false,
	  "median allocation, beside an empty ioctl and the CMA heap" },
	{ "cycle", table_cycle, false, "allocate, map, touch and free 1 MiB, beside the CMA heap" },
	{ "huge", table_huge, false, "the same for 16 MiB with huge pages, beside a bare wipe" },
	{ "camera", table_camera, false, "switches of mode, beside the CMA heap; needs 256 MiB" },
	{ "frames", table_frames, false, "a V4L2 program's buffers; needs vivid and the DMA hook" },
	{ "latency", table_latency, false, "a real-time request that needs moves; needs 512 MiB" },
	{ "waiters", table_waiters, false, "many requests behind one wipe; needs an empty arena" },
	{ "memory", table_memory, false, "kernel memory beside the arena; needs an empty one" },
	{ "worst", table_worst, false, "each policy's costliest call; needs an empty arena" },
	{ "growth", table_growth, false, "how that grows with blocks, arena and memory pressure" },
	{ "core", table_core, true, "the core beside genalloc and drm_buddy" },
	{ "planning", table_planning, false, "a plan beside the copies that it orders" },
	{ "first-plan", table_first_plan, false, "a plan for which every block is new" },
	{ "requests", table_requests, true, "requests that need a plan; needs an empty arena" },
	{ "holds", table_holds, false, "the longest holds of the arena's lock" },
	{ "heap", table_heap, true, "single operations in userspace, beside three mallocs" },
	{ "pointers", table_pointers, false, "the costliest calls of a heap by pointer" },
};

static _Noreturn void usage(FILE *out, int status)
{
	fprintf(out,
		"usage: buddy-bench [OPTION]... TABLE [TRACE]...\n\n"
		"Prints a table, in nanoseconds. Some fill most of the free memory for a while.\n\n");
	for (size_t i = 0; i < LENGTH(tables); i++)
		fprintf(out, "  %-10s %-9s %s\n", tables[i].name,
			tables[i].takes_traces ? "TRACE..." : "", tables[i].summary);
	fprintf(out,
		"\n  --device PATH        the arena (default: %s)\n"
		"  --small-device PATH  one of a tenth of its size, for growth\n"
		"  --cma-heap PATH      default: the kernel's, under any of its names\n"
		"  --module PATH        buddy_arena.ko, which frames loads itself\n",
		options.device);
	exit(status);
}

static void parse_options(int argc, char **argv)
{
	static const struct option known[] = {
		{ "device", required_argument, NULL, 'd' },
		{ "small-device", required_argument, NULL, 's' },
		{ "cma-heap", required_argument, NULL, 'c' },
		{ "module", required_argument, NULL, 'm' },
		{ "help", no_argument, NULL, 'h' },
		{},
	};

	for (int option; (option = getopt_long(argc, argv, "h", known, NULL)) != -1;) {
		if (option == 'd')
			options.device = optarg;
		else if (option == 's')
			options.small_device = optarg;
		else if (option == 'c')
			options.cma_heap = optarg;
		else if (option == 'm')
			options.module = optarg;
		else if (option == 'h')
			usage(stdout, 0);
		else
			usage(stderr, 2);
	}
	if (optind == argc)
		usage(stderr, 2);
	options.traces = argv + optind + 1;
	options.nr_traces = argc - optind - 1;
}

int main(int argc, char **argv)
{
	static char buffer[1 << 16];

	parse_options(argc, argv);
	for (const struct table *table = tables; table < tables + LENGTH(tables); table++) {
		if (strcmp(table->name, argv[optind]) != 0)
			continue;
		if (table->takes_traces != (options.nr_traces > 0))
			errx(2, "%s takes %s", table->name,
			     table->takes_traces ? "one or more traces" : "no trace");
		/* Output would bring interrupts of its own into the measurements. */
		setvbuf(stdout, buffer, _IOFBF, sizeof(buffer));
		table->print();
		return fflush(stdout) ? 2 : 0;
	}
	errx(2, "no table is named '%s'; see --help", argv[optind]);
}
