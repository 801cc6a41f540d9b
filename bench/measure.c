// SPDX-License-Identifier: MIT
/* Medians, touching memory, and memory pressure. */
#include <err.h>
#include <sched.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench.h"

#define REHEARSAL_STEP 65536

#define PRESSURE_PERCENT 70
#define SPARE_BYTES MIB(16)

static char *ballast;
static size_t ballast_bytes;

static int compare_u64(const void *a, const void *b)
{
	u64 left = *(const u64 *)a, right = *(const u64 *)b;

	return (left > right) - (left < right);
}

u64 median(u64 *samples, size_t count)
{
	qsort(samples, count, sizeof(*samples), compare_u64);
	return samples[count / 2];
}

u64 clock_cost_ns(void)
{
	u64 samples[15];

	for (size_t i = 0; i < LENGTH(samples); i++) {
		u64 start_ns = now_ns();

		samples[i] = now_ns() - start_ns;
	}
	return median(samples, LENGTH(samples));
}

u64 least_of_passes(struct rehearsal *rehearsal, u64 ns)
{
	if (rehearsal->over)
		return rehearsal->next < rehearsal->count ?
			       min_u64(ns, rehearsal->ns[rehearsal->next++]) :
			       ns;
	if (rehearsal->count % REHEARSAL_STEP == 0) {
		rehearsal->ns = reallocarray(rehearsal->ns, rehearsal->count + REHEARSAL_STEP,
					     sizeof(*rehearsal->ns));
		if (!rehearsal->ns)
			err(2, "cannot keep the costs");
	}
	rehearsal->ns[rehearsal->count++] = ns;
	return 0;
}

u64 page_bytes(void)
{
	static u64 bytes;

	if (!bytes)
		bytes = sysconf(_SC_PAGESIZE);
	return bytes;
}

u64 read_number(const char *path)
{
	FILE *file = fopen(path, "re");
	char text[32];

	if (!file || !fgets(text, sizeof(text), file))
		err(2, "%s", path);
	fclose(file);
	return strtoull(text, NULL, 10);
}

static void touch(volatile char *memory, u64 bytes)
{
	u64 step = page_bytes();

	for (u64 at = 0; at < bytes; at += step)
		memory[at] = 1;
}

void *map_and_touch(int fd, u64 offset, u64 bytes, int flags)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE, flags, fd, (off_t)offset);

	if (memory == MAP_FAILED)
		err(2, "cannot map a buffer");
	touch(memory, bytes);
	return memory;
}

static u64 free_bytes(void)
{
	return (u64)sysconf(_SC_AVPHYS_PAGES) * page_bytes();
}

static void fill(u64 bytes)
{
	ballast_bytes = bytes;
	ballast = mmap(NULL, ballast_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
		       0);
	if (ballast == MAP_FAILED)
		err(2, "cannot put memory under pressure");
	/* One huge page's migration would serve many buffers, and a median would miss it. */
	madvise(ballast, ballast_bytes, MADV_NOHUGEPAGE);
	touch(ballast, ballast_bytes);
}

void pressure_begin(void)
{
	fill(free_bytes() / 100 * PRESSURE_PERCENT);
}

/*
 * The kernel lends its CMA area out last. So fill nearly all memory, and free what came first. The
 * kernel's own reserve must remain outside the area, which has half of what is free.
 */
void pressure_begin_in_cma(void)
{
	u64 reserve = 4 * KIB(read_number("/proc/sys/vm/min_free_kbytes")) + SPARE_BYTES;
	u64 all = free_bytes(), kept = all / 100 * PRESSURE_PERCENT;

	fill(max_u64(all - min_u64(all, reserve), kept));
	madvise(ballast, ballast_bytes - kept, MADV_DONTNEED);
}

void pressure_end(void)
{
	munmap(ballast, ballast_bytes);
}

u64 cma_free_bytes(void)
{
	static const char label[] = "CmaFree:";
	FILE *file = fopen("/proc/meminfo", "re");
	char line[128];
	u64 bytes = 0;

	if (!file)
		err(2, "/proc/meminfo");
	while (fgets(line, sizeof(line), file))
		if (!strncmp(line, label, strlen(label)))
			bytes = KIB(strtoull(line + strlen(label), NULL, 10));
	fclose(file);
	return bytes;
}

void set_priority(pid_t pid, int priority)
{
	struct sched_param param = { .sched_priority = priority };

	if (sched_setscheduler(pid, priority ? SCHED_FIFO : SCHED_OTHER, &param))
		err(2, "cannot set a real-time priority");
}
