// SPDX-License-Identifier: MIT
/* Finding the program, and telling whether it would load a preloaded library. */
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "run.h"

#define DEFAULT_PATH "/usr/local/bin:/usr/bin:/bin"
/* The kernel follows this many interpreters, and reads this much of a script's first line. */
#define MAX_INTERPRETERS 5
#define SCRIPT_LINE_BYTES 256

void program_failed(const char *name, int error)
{
	note("cannot run %s: %s", name, strerror(error));
	exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE);
}

static int why_not_executable(const char *path)
{
	struct stat status;

	if (stat(path, &status) || access(path, X_OK))
		return errno;
	return S_ISREG(status.st_mode) ? 0 : EACCES;
}

char *program_find(const char *name)
{
	const char *directories = getenv("PATH") ?: DEFAULT_PATH;
	int error = ENOENT;

	if (strchr(name, '/') || !*name) {
		error = why_not_executable(name);
		if (error)
			program_failed(name, error);
		return xstrdup(name);
	}
	do {
		int length = strcspn(directories, ":"), why;
		char path[PATH_MAX];

		snprintf(path, sizeof(path), "%.*s%s/%s", length, directories, length ? "" : ".",
			 name);
		why = why_not_executable(path);
		if (!why)
			return xstrdup(path);
		if (why == EACCES)
			error = why;
		directories += length;
	} while (*directories++);
	program_failed(name, error);
}

/* Replaces @path with the interpreter that the script names. False if it is no such script. */
static bool follow_script(char *path, size_t size)
{
	char line[SCRIPT_LINE_BYTES] = "", *start = line + 2;
	FILE *file = fopen(path, "re");
	bool is_script = file && fgets(line, sizeof(line), file) && !strncmp(line, "#!", 2);

	if (file)
		fclose(file);
	if (is_script) {
		start += strspn(start, " \t");
		snprintf(path, size, "%.*s", (int)strcspn(start, " \t\n"), start);
	}
	return is_script;
}

/* Why the kernel would tell the dynamic linker to distrust the environment, or NULL. */
static const char *privilege_of(const char *path)
{
	struct statvfs filesystem;
	struct stat status;

	if (stat(path, &status) || (!statvfs(path, &filesystem) && filesystem.f_flag & ST_NOSUID))
		return NULL;
	if (status.st_mode & S_ISUID && status.st_uid != getuid())
		return "is setuid";
	if (status.st_mode & S_ISGID && status.st_mode & S_IXGRP && status.st_gid != getgid())
		return "is setgid";
	if (getuid() && getxattr(path, "security.capability", NULL, 0) > 0)
		return "has file capabilities";
	return NULL;
}

struct abi program_check(const char *program)
{
	const char *privilege;
	struct abi abi = { 0 };
	char path[PATH_MAX];
	int depth = 0;

	snprintf(path, sizeof(path), "%s", program);
	while (depth < MAX_INTERPRETERS && follow_script(path, sizeof(path)))
		depth++;

	privilege = privilege_of(path);
	if (privilege)
		die("%s %s, so it would ignore the library that serves its buffers; run a copy of it as a user who may open the devices",
		    path, privilege);
	if (abi_read(path, &abi) && !abi.dynamic) {
		if (!depth)
			die("%s is linked statically, so it cannot load the library that serves its buffers; use a dynamically linked build",
			    path);
		note("warning: %s is linked statically, so only the programs that %s starts are served",
		     path, program);
	}
	/* What tells nothing is most likely, or most likely to start, a program like this one. */
	if (!abi.dynamic && !abi_read("/proc/self/exe", &abi))
		die("cannot read /proc/self/exe; is /proc mounted?");
	return abi;
}
