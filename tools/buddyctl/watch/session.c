// SPDX-License-Identifier: MIT
#include "session.h"

#include <ctype.h>
#include <errno.h>
#include <poll.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tracefs.h"

#define NAP_NS 20000000
#define TASK_NAME_BYTES 16 /* ftrace pads it on the left to this, so a line starts with a space */
#define LINE_BYTES 512
#define MIB (1ULL << 20)

struct follower {
	struct session *session;
	int pipe_fd, signal_fd;
	bool unwanted;
	char text[16384];
	size_t text_bytes;
	char held[LINE_BYTES]; /* the latest event so far, or empty */

	pid_t child; /* 0 if none is running */
	unsigned int signals;
};

static void deliver(struct follower *follower, const char *line)
{
	if (!*line || follower->unwanted)
		return;
	follower->session->events++;
	follower->unwanted = !follower->session->take(follower->session, line);
}

static double seconds_of(const char *line)
{
	const char *stamp = strstr(line, EVENT_PREFIX);

	while (stamp && stamp > line && *stamp != ' ')
		stamp--;
	return stamp ? strtod(stamp, NULL) : 0;
}

/*
 * The kernel looks at one CPU after another for the oldest event, and misses those that come
 * meanwhile. So one event can overtake others, and holding the latest back undoes that.
 */
static void take_line(struct follower *follower, const char *line)
{
	if (!strstr(line, EVENT_PREFIX))
		return;
	if (seconds_of(line) < seconds_of(follower->held)) {
		deliver(follower, line);
		return;
	}
	deliver(follower, follower->held);
	snprintf(follower->held, sizeof(follower->held), "%.*s", LINE_BYTES - 1, line);
}

/* A task chooses its own name, which must not pass for a comment, an event or a new line. */
static void tame_task_name(char *name)
{
	for (int i = 0; i < TASK_NAME_BYTES; i++)
		if (!isalnum((unsigned char)name[i]) && !strchr(" -./", name[i]))
			name[i] = '_';
}

/* Returns whether there was anything to read. */
static bool read_events(struct follower *follower)
{
	char *line = follower->text, *end = line + follower->text_bytes, *newline;
	ssize_t got = read(follower->pipe_fd, end, sizeof(follower->text) - follower->text_bytes);

	if (got < 0 && errno != EAGAIN && errno != EINTR)
		die("cannot read the events: %s", strerror(errno));
	if (got <= 0)
		return false;
	for (end += got; end - line > TASK_NAME_BYTES; line = newline + 1) {
		if (*line == ' ')
			tame_task_name(line);
		newline = memchr(line, '\n', end - line);
		if (!newline)
			break;
		*newline = '\0';
		take_line(follower, line);
	}
	follower->text_bytes = end - line;
	memmove(follower->text, line, follower->text_bytes);
	return true;
}

static void start_command(struct follower *follower, char **argv, const sigset_t *mask)
{
	posix_spawn_file_actions_t actions;
	posix_spawnattr_t attributes;
	sigset_t defaults;
	int error;

	sigemptyset(&defaults);
	sigaddset(&defaults, SIGXFSZ);
	posix_spawnattr_init(&attributes);
	posix_spawnattr_setsigmask(&attributes, mask);
	posix_spawnattr_setsigdefault(&attributes, &defaults);
	posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);
	posix_spawn_file_actions_init(&actions);
	if (follower->session->owns_stdout)
		posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
	error = posix_spawnp(&follower->child, argv[0], &actions, &attributes, argv, environ);
	posix_spawn_file_actions_destroy(&actions);
	posix_spawnattr_destroy(&attributes);
	if (error)
		die("cannot run %s: %s", argv[0], strerror(error));
}

/* Returns whether to go on. A command is given the first signal, and time to act on it. */
static bool take_signal(struct follower *follower, const struct signalfd_siginfo *info)
{
	int *exit_status = &follower->session->exit_status, status;

	if (info->ssi_signo == SIGPIPE)
		return true;
	if (info->ssi_signo == SIGCHLD) {
		if (!follower->child || waitpid(follower->child, &status, WNOHANG) <= 0)
			return true;
		*exit_status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
		return false;
	}
	if (!follower->child)
		return false;
	/* The terminal's keys reach the whole group. */
	if (info->ssi_code != SI_KERNEL || info->ssi_signo == SIGHUP)
		kill(follower->child, info->ssi_signo);
	if (!follower->signals++)
		return true;
	note("no longer waiting for the command, process %d", follower->child);
	*exit_status = 128 + info->ssi_signo;
	return false;
}

static void follow(struct follower *follower, uint64_t deadline_ns)
{
	struct pollfd signals = { .fd = follower->signal_fd, .events = POLLIN };
	struct signalfd_siginfo info;

	/* To wake for each event would add the waking to the latencies that are measured. */
	while (now_ns() < deadline_ns && (follower->child || !follower->unwanted)) {
		struct timespec nap = timespec_of(read_events(follower) ? 0 : NAP_NS);

		if (ppoll(&signals, 1, &nap, NULL) > 0 &&
		    read(signals.fd, &info, sizeof(info)) > 0 && !take_signal(follower, &info))
			return;
	}
}

static uint64_t cpu_buffer_bytes(const struct options *options)
{
	if (!options->buffer.given)
		return min_u64(max_u64(32 * MIB / sysconf(_SC_NPROCESSORS_CONF), MIB), 4 * MIB);
	if (options->buffer.bytes < 4096 || options->buffer.bytes > 1024 * MIB)
		die("--buffer must be from 4K to 1G");
	return options->buffer.bytes;
}

void session_run(struct session *session, const struct options *options)
{
	static const int also[] = { SIGCHLD, SIGPIPE };
	uint64_t length_ns = options->seconds ? parse_seconds("--seconds", options->seconds) : 0;
	uint64_t buffer_bytes = cpu_buffer_bytes(options);
	struct follower follower = { .session = session };
	struct buddyarena *arena;
	sigset_t mask;

	if (length_ns && options->nr_arguments)
		die("give --seconds or a command, not both");
	session->device = options->device ? options->device : BUDDYARENA_DEFAULT_PATH;
	/* Held open, since unloading the module would empty the buffer. */
	arena = device_open(session->device);

	/* They stay blocked to the end, so that a second one cannot lose the result. */
	signal(SIGCHLD, SIG_DFL);
	follower.signal_fd = signals_divert(also, LENGTH(also), &mask);
	follower.pipe_fd = tracefs_start(device_info(arena).index, buffer_bytes);
	session->blocks_before = device_value(arena, "blocks");
	if (options->nr_arguments)
		start_command(&follower, options->arguments, &mask);
	else
		note("following %s; Ctrl-C ends it", session->device);
	follow(&follower, length_ns ? now_ns() + length_ns : UINT64_MAX);

	tracefs_stop();
	while (read_events(&follower))
		;
	deliver(&follower, follower.held);
	session->lost_events = tracefs_lost_events();
	tracefs_remove();
	close(follower.signal_fd);
	buddyarena_close(arena);
	if (session->lost_events)
		note("warning: lost %" PRIu64 " of %" PRIu64 " events; give a --buffer above %s",
		     session->lost_events, session->lost_events + session->events,
		     size_argument(buffer_bytes).text);
}
