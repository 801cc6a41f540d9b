// SPDX-License-Identifier: MIT
/* Medians and memory pressure. */
#include <err.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench.h"

#define PRESSURE_PERCENT 70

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

u64 page_bytes(void)
{
	static u64 bytes;

	if (!bytes)
		bytes = sysconf(_SC_PAGESIZE);
	return bytes;
}

void pressure_begin(void)
{
	ballast_bytes = (u64)sysconf(_SC_AVPHYS_PAGES) * PRESSURE_PERCENT / 100 * page_bytes();
	ballast = mmap(NULL, ballast_bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1,
		       0);
	if (ballast == MAP_FAILED)
		err(2, "cannot put memory under pressure");
	/* One huge page's migration would serve many buffers, and a median would miss it. */
	madvise(ballast, ballast_bytes, MADV_NOHUGEPAGE);
	for (size_t at = 0; at < ballast_bytes; at += page_bytes())
		ballast[at] = 1;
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
