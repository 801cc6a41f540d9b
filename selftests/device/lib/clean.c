// SPDX-License-Identifier: MIT
#include <dirent.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "clean.h"

#define MAX_SETTINGS 1024

struct setting {
	char path[128];
	char text[32];
};

/* Each test runs in a process of its own, so this is shared. */
static struct {
	unsigned int count;
	struct setting settings[MAX_SETTINGS];
} * undo;
static pid_t harness;

static void note_undo(const char *path, const char *text)
{
	struct setting *setting = undo->settings;

	for (; setting < undo->settings + undo->count; setting++)
		if (!strcmp(setting->path, path))
			return;
	must(undo->count < MAX_SETTINGS && strlen(path) < sizeof(setting->path) &&
	     strlen(text) < sizeof(setting->text));
	snprintf(setting->path, sizeof(setting->path), "%s", path);
	snprintf(setting->text, sizeof(setting->text), "%s", text);
	undo->count++;
}

void set_for_test(const char *path, const char *text, const char *afterwards)
{
	note_undo(path, afterwards);
	if (write_text(path, text))
		die("cannot write '%s' to %s", text, path);
}

static void kill_children(void)
{
	DIR *processes = opendir("/proc");
	struct dirent64 *entry;

	must(processes);
	while ((entry = readdir64(processes))) {
		pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);

		/* waitpid() knows whether it is ours. */
		if (pid > 0 && !waitpid(pid, NULL, WNOHANG))
			kill(pid, SIGKILL);
	}
	closedir(processes);
}

/* A child's own children become ours when it dies, so this is asked until it is true. */
static bool no_child_is_left(void)
{
	pid_t pid;

	do
		pid = waitpid(-1, NULL, WNOHANG);
	while (pid > 0);
	if (!pid)
		kill_children();
	return pid < 0;
}

bool clean_up_if_harness(void)
{
	if (getpid() != harness)
		return false;
	if (!eventually(no_child_is_left()))
		die("a process of the last test cannot be killed");
	while (undo->count) {
		const struct setting *setting = &undo->settings[--undo->count];

		/* A file of the module's may have gone with it. */
		if (write_text(setting->path, setting->text) && !access(setting->path, F_OK))
			die("cannot put '%s' back in %s", setting->text, setting->path);
	}
	return true;
}

static void before_fork(void)
{
	clean_up_if_harness();
}

/* The harness has no hook between tests, but it forks for each. */
__attribute__((constructor)) static void adopt_orphans(void)
{
	undo = shared_memory(sizeof(*undo));
	harness = getpid();
	must(!prctl(PR_SET_CHILD_SUBREAPER, 1) && !pthread_atfork(before_fork, NULL, NULL));
}
