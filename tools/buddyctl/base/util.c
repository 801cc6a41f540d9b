// SPDX-License-Identifier: MIT
#include "util.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#define TERMINAL_PROGRESS_NS 200000000ULL
#define PLAIN_PROGRESS_NS 2000000000ULL

static struct {
	bool forced;
	bool on_screen;
	uint64_t last_ns;
} meter;

static void say(const char *format, va_list args)
{
	char text[PATH_MAX + 1024];

	vsnprintf(text, sizeof(text), format, args);
	for (char *c = text; *c; c++)
		if ((unsigned char)*c < ' ' || *c == 0x7f)
			*c = *c == '\t' ? ' ' : '?';
	progress_clear();
	fprintf(stderr, "buddyctl: %s\n", text);
}

void note(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	say(format, args);
	va_end(args);
}

void die(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	say(format, args);
	va_end(args);
	exit(EXIT_ERROR);
}

void *xcalloc(size_t count, size_t size)
{
	void *memory = calloc(count ? count : 1, size);

	if (!memory)
		die("out of memory: %s more is needed", human_bytes((uint64_t)count * size).text);
	return memory;
}

char *xstrdup(const char *text)
{
	char *copy = strdup(text);

	if (!copy)
		die("out of memory");
	return copy;
}

void *grow(void *array, size_t *capacity, size_t index, size_t size)
{
	if (index < *capacity)
		return array;
	*capacity = 2 * index + 16;
	array = reallocarray(array, *capacity, size);
	if (!array)
		die("out of memory");
	return array;
}

static const char *temp_directory(void)
{
	const char *directory = getenv("TMPDIR");

	return directory && *directory ? directory : "/tmp";
}

static _Noreturn void temp_failed(const char *verb)
{
	die("cannot %s a temporary file in %s: %s; set TMPDIR to another directory", verb,
	    temp_directory(), strerror(errno));
}

int temp_file(void)
{
	char path[PATH_MAX];
	int fd;

	snprintf(path, sizeof(path), "%s/buddyctl.XXXXXX", temp_directory());
	fd = mkostemp(path, O_CLOEXEC);
	if (fd < 0)
		temp_failed("make");
	unlink(path);
	return fd;
}

void temp_write(int fd, const void *data, size_t bytes)
{
	for (size_t done = 0; done < bytes;) {
		ssize_t written = write(fd, (const char *)data + done, bytes - done);

		if (written < 0)
			temp_failed("write");
		done += written;
	}
}

void temp_read(int fd, void *data, size_t bytes, uint64_t offset)
{
	errno = EIO;
	if (pread(fd, data, bytes, offset) != (ssize_t)bytes)
		temp_failed("read");
}

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

struct words human_bytes(uint64_t bytes)
{
	static const char *const units[] = { "B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB" };
	unsigned int unit = bytes ? (63 - __builtin_clzll(bytes)) / 10 : 0;
	uint64_t unit_bytes = 1ULL << (10 * unit);
	struct words words;

	snprintf(words.text, sizeof(words.text), "%.*f %s", bytes % unit_bytes ? 1 : 0,
		 ratio(bytes, unit_bytes), units[unit]);
	return words;
}

struct words exact_bytes(uint64_t bytes)
{
	struct words words;

	if (bytes < 1024)
		snprintf(words.text, sizeof(words.text), "%" PRIu64 " bytes", bytes);
	else
		snprintf(words.text, sizeof(words.text), "%" PRIu64 " bytes (%.16s)", bytes,
			 human_bytes(bytes).text);
	return words;
}

struct words size_argument(uint64_t bytes)
{
	static const char *const suffixes[] = { "", "K", "M", "G" };
	unsigned int unit = bytes ? min_u64(__builtin_ctzll(bytes) / 10, 3) : 0;
	struct words words;

	snprintf(words.text, sizeof(words.text), "%" PRIu64 "%s", bytes >> (10 * unit),
		 suffixes[unit]);
	return words;
}

void list_append(char *text, size_t size, const char *word)
{
	size_t length = strlen(text);

	snprintf(text + length, size - length, "%s%s", length ? ", " : "", word);
}

void progress_force(void)
{
	meter.forced = true;
}

void progress(const char *what, uint64_t done, uint64_t total)
{
	uint64_t now = now_ns();
	bool terminal;

	if (!meter.last_ns)
		meter.last_ns = now;
	if (now - meter.last_ns < TERMINAL_PROGRESS_NS)
		return;
	terminal = isatty(STDERR_FILENO);
	if (!terminal && meter.forced && now - meter.last_ns < PLAIN_PROGRESS_NS)
		return;
	meter.last_ns = now;
	if (!terminal && !meter.forced)
		return;
	fprintf(stderr, "%s%s: %" PRIu64 "%s%s", terminal ? "\r" : "", what,
		total ? (uint64_t)(100 * ratio(done, total)) : done, total ? "%" : "",
		terminal ? "\033[K" : "\n");
	meter.on_screen = terminal;
}

void progress_clear(void)
{
	if (meter.on_screen)
		fputs("\r\033[K", stderr);
	meter.on_screen = false;
}
