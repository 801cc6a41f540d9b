// SPDX-License-Identifier: MIT
/* buddyctl run. It becomes the program, so the signals and the exit status are the program's. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <run/environment.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "../device/open.h"
#include "../run/run.h"

static void check_max_buffers(const char *text)
{
	size_t digits = strspn(text, "0123456789");

	if (text[digits] || digits > 9 || !strtoul(text, NULL, 10))
		die("--max-buffers takes a whole number from 1 to 999999999, not '%s'", text);
}

/* The driver looks at the flags before the size, so this asks without taking a block. */
static void check_coherent(const char *device)
{
	struct buddy_arena_alloc request = { .flags = BUDDY_ARENA_ALLOC_COHERENT };
	int fd = open(device, O_RDWR | O_CLOEXEC);

	if (ioctl(fd, BUDDY_ARENA_IOC_ALLOC, &request) && errno == EOPNOTSUPP)
		die("%s cannot give coherent buffers, on this machine or with this version of the module; use --cached",
		    device);
	close(fd);
}

/* An option that is not given must not be inherited from an outer run. */
static void pass_on(const char *variable, const char *value)
{
	if (value ? setenv(variable, value, 1) : unsetenv(variable))
		die("out of memory");
}

int run_command(const struct options *options)
{
	char device[PATH_MAX], *program;
	struct abi abi;

	if (options->max_buffers)
		check_max_buffers(options->max_buffers);
	program = program_find(options->arguments[0]);
	abi = program_check(program);
	library_preload(program, &abi);

	buddyarena_close(device_open(options->device));
	/* The program may change its directory. */
	if (!realpath(device_path(options->device), device))
		die("cannot resolve %s: %s", device_path(options->device), strerror(errno));
	if (!options->cached)
		check_coherent(device);

	pass_on(RUN_DEVICE, device);
	pass_on(RUN_MAX_BUFFERS, options->max_buffers);
	pass_on(RUN_CACHED, options->cached ? "1" : NULL);
	pass_on(RUN_VERBOSE, options->verbose ? "1" : NULL);
	execvp(program, options->arguments);
	program_failed(program, errno);
}
