/* SPDX-License-Identifier: MIT */
/* Follows an arena's tracepoints until a command ends, the time is up, or a signal comes. */
#ifndef BUDDYCTL_SESSION_H
#define BUDDYCTL_SESSION_H

#include "watch.h"

#define EVENT_PREFIX ": buddy_arena_"

/* Set the first group, and start the rest from zero. */
struct session {
	/* Gets each event as a line of ftrace's, with no newline. Returns false to get no more. */
	bool (*take)(struct session *session, const char *line);
	bool owns_stdout; /* the command's output then goes to standard error */

	const char *device;
	uint64_t blocks_before;
	uint64_t events;
	uint64_t lost_events;
	int exit_status; /* the command's, as a shell gives it; else 0 */
};

/* Takes --device, --seconds and --buffer from the options, and the command from the arguments. */
void session_run(struct session *session, const struct options *options);

#endif
