// SPDX-License-Identifier: MIT
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli.h"
#include "../print/output_file.h"

#define READING "format area page-size with-failed progress json "
#define ARENA "defrag arena granule high-below over-allocation mobility "

static const struct command commands[] = {
	{ "replay", "TRACE", "Run a trace on the allocator, or through a device",
	  READING ARENA "policy device log report", 1, 1, replay_command },
	{ "compare", "TRACE", "Run a trace under every policy", READING ARENA, 1, 1,
	  compare_command },
	{ "size", "[TRACE]", "Work out how large an arena must be",
	  READING "without-failed granule mode also max-live min-block max-block sizes", 0, 1,
	  size_command },
	{ "bench", "TRACE...", "Time each policy against malloc", READING "policy granule", 1,
	  INT_MAX, bench_command },
	{ "status", "[DEVICE]", "Show an arena's settings, memory, clients and counters",
	  "device json", 0, 1, status_command },
	{ "top", "[DEVICE]", "Watch an arena's map, clients, refusals and moves",
	  "device interval count", 0, 1, top_command },
	{ "record", "[-- COMMAND...]", "Capture a live arena's events as a trace",
	  "device output seconds buffer", 0, INT_MAX, record_command },
	{ "latency", "[-- COMMAND...]",
	  "Show how long a live arena's requests, frees and moves take",
	  "device seconds buffer json", 0, INT_MAX, latency_command },
	{ "run", "-- PROGRAM...", "Run an unmodified V4L2 program with its buffers in an arena",
	  "device max-buffers cached verbose", 1, INT_MAX, run_command },
	{ "create", "NAME SIZE", "Make a named block, which stays until it is removed",
	  "device group from", 0, 2, create_command },
	{ "write", "NAME", "Copy standard input into a named block", "device offset length", 1, 1,
	  write_command },
	{ "read", "NAME", "Copy a named block to standard output", "device offset length", 1, 1,
	  read_command },
	{ "remove", "NAME", "Remove a block's name, and free it once nobody uses it", "device", 1,
	  1, remove_command },
};

static volatile sig_atomic_t holding, held_signal;

static void on_signal(int number)
{
	if (holding) {
		held_signal = number;
		return;
	}
	output_abandon();
	signal(number, SIG_DFL);
	raise(number);
}

void signals_hold(void)
{
	holding = true;
}

bool signal_pending(void)
{
	return held_signal;
}

void signals_release(void)
{
	holding = false;
	if (held_signal)
		on_signal(held_signal);
}

static void do_nothing(int number UNUSED)
{
}

/* exec() undoes a handler, so a program that we start gets each signal as we were given it. */
static void catch_unless_ignored(int number, void (*handler)(int))
{
	struct sigaction action = { .sa_handler = handler }, old;

	if (!sigaction(number, NULL, &old) && old.sa_handler != SIG_IGN)
		sigaction(number, &action, NULL);
}

static void catch_signals(void)
{
	static const int fatal[] = { SIGHUP, SIGINT, SIGPIPE, SIGTERM };

	for (size_t i = 0; i < LENGTH(fatal); i++)
		catch_unless_ignored(fatal[i], on_signal);
	/* A file that is too large is a write error like any other. */
	catch_unless_ignored(SIGXFSZ, do_nothing);
}

static void at_exit(void)
{
	output_abandon();
	errno = 0;
	if (fflush(stdout) || ferror(stdout)) {
		note("cannot write to standard output: %s", strerror(errno ? errno : EIO));
		_exit(EXIT_ERROR);
	}
}

static void usage(FILE *file)
{
	fputs("usage: buddyctl COMMAND [OPTION]... [ARGUMENT]...\n"
	      "Size, try and watch a buddy_arena, run programs on it, and keep named blocks in it.\n\n",
	      file);
	for (size_t i = 0; i < LENGTH(commands); i++)
		fprintf(file, "  %-9s %s\n", commands[i].name, commands[i].summary);
	fputs("\nbuddyctl COMMAND --help lists a command's options.\n"
	      "buddyctl --version names the release.\n"
	      "Exit status: 0, every request was served; 1, some were refused; 2, an error.\n",
	      file);
}

static const struct command *find_command(const char *name)
{
	char names[128] = "";

	for (size_t i = 0; i < LENGTH(commands); i++) {
		if (!strcmp(commands[i].name, name))
			return &commands[i];
		list_append(names, sizeof(names), commands[i].name);
	}
	die("unknown command '%s'; there are: %s", name, names);
}

int main(int argc, char **argv)
{
	const struct command *command;
	struct options options;
	int status;

	atexit(at_exit);
	catch_signals();
	if (argc < 2) {
		usage(stderr);
		return EXIT_ERROR;
	}
	if (argc == 3 && !strcmp(argv[1], "help")) {
		argv[1] = argv[2];
		argv[2] = "--help";
	}
	if (!strcmp(argv[1], "--help") || !strcmp(argv[1], "-h") || !strcmp(argv[1], "help")) {
		usage(stdout);
		return EXIT_SUCCESS;
	}
	if (!strcmp(argv[1], "--version")) {
		puts("buddyctl " VERSION);
		return EXIT_SUCCESS;
	}
	command = find_command(argv[1]);
	options_parse(&options, command, argc - 1, argv + 1);
	status = command->run(&options);
	options_destroy(&options);
	return status;
}
