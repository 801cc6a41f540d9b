// SPDX-License-Identifier: MIT
#include "tracefs.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PREFIX "instances/buddyctl."

struct path {
	char text[160];
};

static char instance[96]; /* empty while there is none */
static int pipe_fd = -1;

static struct path path_in(const char *directory, const char *name)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/%s", directory, name);
	return path;
}

static const char *find_root(void)
{
	static const char *const roots[] = { "/sys/kernel/tracing", "/sys/kernel/debug/tracing" };

	for (size_t i = 0; i < LENGTH(roots); i++) {
		if (!access(path_in(roots[i], "instances").text, W_OK))
			return roots[i];
		if (errno != ENOENT)
			die("cannot use %s: %s; run as root", roots[i], strerror(errno));
	}
	die("tracefs is not mounted; try: mount -t tracefs tracefs %s", roots[0]);
}

/* SIGKILL leaves an instance behind. The kernel refuses to remove one that is being read. */
static void remove_orphans(const char *root)
{
	glob_t found;

	if (glob(path_in(root, PREFIX "[1-9]*").text, 0, NULL, &found))
		return;
	for (size_t i = 0; i < found.gl_pathc; i++) {
		char *end;
		pid_t pid = strtol(strrchr(found.gl_pathv[i], '.') + 1, &end, 10);

		if (!*end && (pid == getpid() || (kill(pid, 0) && errno == ESRCH)))
			rmdir(found.gl_pathv[i]);
	}
	globfree(&found);
}

static bool try_set(const char *name, const char *value)
{
	int fd = open(path_in(instance, name).text, O_WRONLY | O_CLOEXEC);
	bool done = fd >= 0 && write(fd, value, strlen(value)) >= 0;

	if (fd >= 0)
		close(fd);
	return done;
}

static void set(const char *name, const char *value)
{
	if (!try_set(name, value))
		die("cannot write '%s' to %s/%s: %s", value, instance, name, strerror(errno));
}

/* A new instance inherits these options, and each changes the lines beyond recognition. */
static void set_plain_format(void)
{
	static const char *const options[] = {
		"context-info", "nolatency-format",  "noraw",        "nohex",           "nobin",
		"nofields",     "noprintk-msg-only", "nostacktrace", "nouserstacktrace"
	};

	/* Not every kernel has them all. */
	for (size_t i = 0; i < LENGTH(options); i++)
		try_set("trace_options", options[i]);
}

int tracefs_start(uint32_t arena_index, uint64_t cpu_buffer_bytes)
{
	const char *root = find_root();
	char text[sizeof(instance)];

	if (access(path_in(root, "events/buddy_arena").text, F_OK))
		die("%s has no buddy_arena events: %s", root, strerror(errno));
	remove_orphans(root);
	snprintf(text, sizeof(text), "%s/" PREFIX "%d", root, getpid());
	if (mkdir(text, 0700))
		die("cannot make %s: %s", text, strerror(errno));
	memcpy(instance, text, sizeof(instance));
	atexit(tracefs_remove);

	/* The pipe keeps the format that it was opened with. */
	set_plain_format();
	pipe_fd = open(path_in(instance, "trace_pipe").text, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
	if (pipe_fd < 0)
		die("cannot open %s/trace_pipe: %s", instance, strerror(errno));
	set("tracing_on", "0");
	/* The default clock differs between CPUs, and could put a free before its request. */
	set("trace_clock", "mono");
	snprintf(text, sizeof(text), "%" PRIu64, (cpu_buffer_bytes + 1023) / 1024);
	set("buffer_size_kb", text);
	snprintf(text, sizeof(text), "arena == %u", arena_index);
	set("events/buddy_arena/filter", text);
	set("events/buddy_arena/enable", "1");
	set("tracing_on", "1");
	return pipe_fd;
}

void tracefs_stop(void)
{
	set("tracing_on", "0");
}

static uint64_t lost_on_cpu(const char *stats_path)
{
	static const char *const names[] = { "overrun:", "commit overrun:", "dropped events:" };
	FILE *file = fopen(stats_path, "re");
	uint64_t lost = 0;
	char line[128];

	if (!file)
		die("cannot open %s: %s", stats_path, strerror(errno));
	while (fgets(line, sizeof(line), file))
		for (size_t i = 0; i < LENGTH(names); i++)
			if (!strncmp(line, names[i], strlen(names[i])))
				lost += strtoull(line + strlen(names[i]), NULL, 10);
	fclose(file);
	return lost;
}

uint64_t tracefs_lost_events(void)
{
	uint64_t lost = 0;
	glob_t found;

	if (glob(path_in(instance, "per_cpu/cpu*/stats").text, 0, NULL, &found))
		die("cannot find %s/per_cpu/cpu*/stats", instance);
	for (size_t i = 0; i < found.gl_pathc; i++)
		lost += lost_on_cpu(found.gl_pathv[i]);
	globfree(&found);
	return lost;
}

void tracefs_remove(void)
{
	if (pipe_fd >= 0)
		close(pipe_fd);
	pipe_fd = -1;
	if (*instance && rmdir(instance))
		note("warning: cannot remove %s: %s", instance, strerror(errno));
	*instance = '\0';
}
