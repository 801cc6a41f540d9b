// SPDX-License-Identifier: MIT
#include "output_file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../base/util.h"

static struct output *outputs;

static _Noreturn void failed(const struct output *output)
{
	die("cannot write %s: %s", output->path, strerror(errno ? errno : EIO));
}

static bool names_file(const char *path, int dash_fd, const struct stat *file)
{
	struct stat other;

	if (strcmp(path, "-") != 0 ? stat(path, &other) : fstat(dash_fd, &other))
		return false;
	return other.st_dev == file->st_dev && other.st_ino == file->st_ino;
}

/* As realpath(), for a file that need not exist yet. */
static char *resolve(const char *path)
{
	char *target = realpath(path, NULL);
	char *copy, *directory;

	if (target || errno != ENOENT || !*path || path[strlen(path) - 1] == '/')
		return target;
	copy = xstrdup(path);
	directory = realpath(dirname(copy), NULL);
	if (!directory || asprintf(&target, "%s/%s", directory,
				   strrchr(path, '/') ? strrchr(path, '/') + 1 : path) < 0)
		target = NULL;
	free(directory);
	free(copy);
	return target;
}

static FILE *open_draft(struct output *output, const struct stat *old)
{
	mode_t mask = umask(0);
	char *draft;
	int fd;

	umask(mask);
	output->target = resolve(output->path);
	if (!output->target || (old && access(output->target, W_OK)))
		return NULL;
	for (const struct output *other = output->next; other; other = other->next)
		if (other->target && !strcmp(other->target, output->target))
			die("%s is named for two outputs; give each its own file", output->path);
	if (asprintf(&draft, "%.*s/.buddyctl.XXXXXX",
		     (int)(strrchr(output->target, '/') - output->target), output->target) < 0)
		return NULL;
	fd = mkostemp(draft, O_CLOEXEC);
	output->draft = draft;
	if (fd < 0)
		return NULL;
	/* A file system without modes refuses this, and the file is good all the same. */
	fchmod(fd, old ? old->st_mode & 0777 : 0666 & ~mask);
	return fdopen(fd, "w");
}

struct output *output_open(const char *path, const char *input_path)
{
	struct output *output = xcalloc(1, sizeof(*output));
	bool dash = !strcmp(path, "-");
	struct stat old;
	bool exists = !(dash ? fstat(STDOUT_FILENO, &old) : stat(path, &old));

	output->path = path;
	output->next = outputs;
	outputs = output;
	if (exists && S_ISREG(old.st_mode) && input_path &&
	    names_file(input_path, STDIN_FILENO, &old))
		die("%s is the trace itself; name another file for the output", path);

	if (dash || (exists && names_file("-", STDOUT_FILENO, &old)))
		output->file = stdout;
	else if (exists && names_file("-", STDERR_FILENO, &old))
		output->file = fdopen(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0), "w");
	else if (exists && !S_ISREG(old.st_mode))
		output->file = fopen(path, "we");
	else
		output->file = open_draft(output, exists ? &old : NULL);
	if (!output->file)
		failed(output);
	return output;
}

void output_close(struct output *output)
{
	struct output **link = &outputs;

	errno = 0;
	if (fflush(output->file) || ferror(output->file))
		failed(output);
	if (output->file != stdout && fclose(output->file))
		failed(output);
	if (output->draft && rename(output->draft, output->target))
		failed(output);

	while (*link != output)
		link = &(*link)->next;
	*link = output->next;
	free(output->draft);
	free(output->target);
	free(output);
}

void output_abandon(void)
{
	for (const struct output *output = outputs; output; output = output->next)
		if (output->draft)
			unlink(output->draft);
}
