// SPDX-License-Identifier: MIT
#include "watch.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>

#define MIN_SECONDS 0.001
#define MAX_SECONDS 1e9

uint64_t parse_seconds(const char *what, const char *text)
{
	char *end;
	double seconds = strtod(text, &end);

	if (*end || text[strspn(text, "0123456789.")] || seconds < MIN_SECONDS ||
	    seconds > MAX_SECONDS)
		die("%s: '%s' is not a number of seconds from %g to %.0f", what, text, MIN_SECONDS,
		    MAX_SECONDS);
	return seconds * NS_PER_SECOND;
}

static void add_unless_ignored(sigset_t *set, const int *numbers, size_t count)
{
	struct sigaction action;

	for (size_t i = 0; i < count; i++)
		if (!sigaction(numbers[i], NULL, &action) && action.sa_handler != SIG_IGN)
			sigaddset(set, numbers[i]);
}

int signals_divert(const int *also, size_t count, sigset_t *old)
{
	static const int ending[] = { SIGHUP, SIGINT, SIGQUIT, SIGTERM };
	sigset_t set;
	int fd;

	sigemptyset(&set);
	add_unless_ignored(&set, ending, LENGTH(ending));
	add_unless_ignored(&set, also, count);
	sigprocmask(SIG_BLOCK, &set, old);
	fd = signalfd(-1, &set, SFD_CLOEXEC | SFD_NONBLOCK);
	if (fd < 0)
		die("cannot wait for signals: %s", strerror(errno));
	return fd;
}

struct timespec timespec_of(uint64_t ns)
{
	return (struct timespec){ .tv_sec = ns / NS_PER_SECOND, .tv_nsec = ns % NS_PER_SECOND };
}
