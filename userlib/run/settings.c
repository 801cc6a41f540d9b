// SPDX-License-Identifier: MIT
/* The options of buddyctl run, and the library's messages. */
#include <buddyarena.h>
#include <limits.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "environment.h"
#include "run.h"

static struct settings values;

static void read_environment(void)
{
	const char *device = getenv(RUN_DEVICE), *max_buffers = getenv(RUN_MAX_BUFFERS);

	if (!device)
		device = BUDDYARENA_DEFAULT_PATH;
	memcpy(values.device, device, strnlen(device, sizeof(values.device) - 1));
	values.max_buffers = max_buffers ? scan_number(&max_buffers) : 0;
	if (!values.max_buffers)
		values.max_buffers = UINT_MAX;
	values.cached = getenv(RUN_CACHED);
	values.verbose = getenv(RUN_VERBOSE);
}

const struct settings *settings(void)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	pthread_once(&once, read_environment);
	return &values;
}

/* The program may clear its environment. */
__attribute__((constructor)) static void read_early(void)
{
	settings();
}

static void say(const char *format, va_list arguments)
{
	char line[640] = "buddyctl run: ";
	size_t length = strlen(line);
	int saved = errno;

	vsnprintf(line + length, sizeof(line) - length, format, arguments);
	for (; line[length]; length++)
		if ((unsigned char)line[length] < ' ' || line[length] == 0x7f)
			line[length] = '?';
	line[length++] = '\n';
	sys(SYS_write, 2, (long)line, length);
	errno = saved;
}

void complain(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	say(format, arguments);
	va_end(arguments);
}

void report(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	if (settings()->verbose)
		say(format, arguments);
	va_end(arguments);
}
