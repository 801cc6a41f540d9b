// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <grp.h>
#include <poll.h>
#include <regex.h>
#include <setjmp.h>
#include <signal.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/uio.h>
#include <time.h>
#include <unistd.h>

#include "setting.h"
#include "support.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15ULL

void die(const char *format, ...)
{
	int error = errno;
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	fprintf(stderr, "# failed: %s (last error: %s)\n", text, strerror(error));
	abort();
}

int patience_ms(void)
{
	return (int)setting("TEST_PATIENCE", 180) * 1000;
}

__u64 now_ns(void)
{
	struct timespec now;

	must(!clock_gettime(CLOCK_MONOTONIC, &now));
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

bool nap_unless_overdue(__u64 since_ns)
{
	if (now_ns() - since_ns > PATIENCE_MS * 1000000ULL)
		return false;
	usleep(2000);
	return true;
}

bool readable(int fd, int timeout_ms)
{
	struct pollfd wanted = { .fd = fd, .events = POLLIN };

	while (poll(&wanted, 1, timeout_ms) < 0)
		must(errno == EINTR);
	return wanted.revents & POLLIN;
}

bool matches(const char *text, const char *format, ...)
{
	char pattern[256];
	regex_t compiled;
	va_list args;
	bool found;

	va_start(args, format);
	vsnprintf(pattern, sizeof(pattern), format, args);
	va_end(args);
	must(!regcomp(&compiled, pattern, REG_EXTENDED | REG_NEWLINE | REG_NOSUB));
	found = !regexec(&compiled, text, 0, NULL, 0);
	regfree(&compiled);
	if (!found)
		fprintf(stderr, "# no line matches '%s' in:\n%s\n", pattern, text);
	return found;
}

__u64 sum_of(const char *path, const char *label)
{
	FILE *file = fopen(path, "re");
	__u64 sum = 0;
	char line[256];

	must(file);
	while (fgets(line, sizeof(line), file)) {
		const char *text = line + strspn(line, " ");

		if (!strncmp(text, label, strlen(label)))
			sum += strtoull(text + strlen(label), NULL, 10);
	}
	fclose(file);
	return sum;
}

__u64 ram_between(__u64 start, __u64 end)
{
	FILE *map = fopen("/proc/iomem", "re");
	char line[256], *rest;
	__u64 bytes = 0;

	must(map);
	while (fgets(line, sizeof(line), map)) {
		__u64 from = strtoull(line, &rest, 16), to = strtoull(rest + 1, NULL, 16) + 1;

		from = from < start ? start : from;
		to = to > end ? end : to;
		if (strstr(line, " : System RAM") && from < to)
			bytes += to - from;
	}
	fclose(map);
	return bytes;
}

__u64 pages(__u64 count)
{
	return count * getpagesize();
}

void *shared_memory(size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	must(memory != MAP_FAILED);
	return memory;
}

__u32 random_below(__u64 *state, __u32 limit)
{
	*state = *state * 6364136223846793005ULL + 1;
	return (*state >> 32) * limit >> 32;
}

static __u64 pattern_word(__u64 seed, size_t index)
{
	return (seed + 1) * GOLDEN_RATIO + index;
}

void fill(void *data, size_t bytes, __u64 seed)
{
	__u64 *words = data;

	for (size_t i = 0; i < bytes / sizeof(*words); i++)
		words[i] = pattern_word(seed, i);
}

bool holds(const void *data, size_t bytes, __u64 seed)
{
	const __u64 *words = data;

	for (size_t i = 0; i < bytes / sizeof(*words); i++)
		if (words[i] != pattern_word(seed, i))
			return false;
	return true;
}

bool is_zero(const void *data, size_t bytes)
{
	const char *first = data;

	return !bytes || (!*first && !memcmp(first, first + 1, bytes - 1));
}

static __thread sigjmp_buf after_touch;

static void leave_touch(int signal)
{
	siglongjmp(after_touch, signal);
}

static int touch_signal(volatile char *byte, bool store)
{
	struct sigaction action = { .sa_handler = leave_touch }, old_bus, old_segv;
	int signal;

	sigaction(SIGBUS, &action, &old_bus);
	sigaction(SIGSEGV, &action, &old_segv);
	signal = sigsetjmp(after_touch, 1);
	if (!signal && store)
		*byte = 0x5a;
	else if (!signal)
		(void)*byte;
	sigaction(SIGBUS, &old_bus, NULL);
	sigaction(SIGSEGV, &old_segv, NULL);
	return signal;
}

int read_signal(const void *address)
{
	return touch_signal((char *)address, false);
}

int write_signal(void *address)
{
	return touch_signal(address, true);
}

static __u64 pagemap_entry(const void *address)
{
	__u64 entry, page = (uintptr_t)address / pages(1);
	int fd = open("/proc/self/pagemap", O_RDONLY);

	must(fd >= 0);
	must(pread64(fd, &entry, sizeof(entry), page * sizeof(entry)) == sizeof(entry));
	close(fd);
	return entry;
}

bool is_present(const void *address)
{
	return pagemap_entry(address) >> 63;
}

__u64 physical_address(const void *address)
{
	const __u64 pfn_mask = (1ULL << 55) - 1;

	must(!read_signal(address) && is_present(address));
	return pages(pagemap_entry(address) & pfn_mask) + (uintptr_t)address % pages(1);
}

int hold_in_pipe(void *data, size_t bytes)
{
	struct iovec range = { data, bytes };
	int ends[2];

	must(!pipe2(ends, O_CLOEXEC));
	must(vmsplice(ends[1], &range, 1, SPLICE_F_NONBLOCK) == (ssize_t)bytes);
	close(ends[1]);
	return ends[0];
}

static int close_after(int fd, ssize_t result)
{
	int error = result < 0 ? -errno : 0;

	close(fd);
	return error;
}

int read_text(const char *path, char *text, size_t size)
{
	int fd = open(path, O_RDONLY);
	ssize_t length;

	text[0] = '\0';
	if (fd < 0)
		return -errno;
	length = read(fd, text, size - 1);
	if (length > 0)
		text[length - (text[length - 1] == '\n')] = '\0';
	return close_after(fd, length);
}

int write_text(const char *path, const char *text)
{
	int fd = open(path, O_WRONLY | O_TRUNC);

	if (fd < 0)
		return -errno;
	return close_after(fd, write(fd, text, strlen(text)));
}

pid_t process_named(const char *name)
{
	glob64_t files;
	pid_t pid = 0;

	must(!glob64("/proc/[0-9]*/comm", 0, NULL, &files));
	for (char **path = files.gl_pathv; *path && !pid; path++) {
		char text[64];

		if (!read_text(*path, text, sizeof(text)) && !strcmp(text, name))
			pid = (pid_t)strtol(*path + strlen("/proc/"), NULL, 10);
	}
	globfree64(&files);
	if (!pid)
		die("no process is named %s", name);
	return pid;
}

void become(uid_t uid)
{
	must(!setgroups(0, NULL) && !setresgid(uid, uid, uid) && !setresuid(uid, uid, uid));
}
