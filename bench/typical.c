// SPDX-License-Identifier: MIT
/* Median costs beside the CMA heap's: of an allocation, and of a buffer's whole life. */
#include <err.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench.h"

#define MOST_SAMPLES 31
#define FEWEST_SAMPLES 7
#define MEDIAN_LIMIT 1.5
#define PRESSED_LIMIT 1.25
#define CYCLE_BYTES MIB(1)
#define IDLE_CYCLE_LIMIT 0.5
#define PRESSED_CYCLE_LIMIT 0.2

/* The arena or the CMA heap. A buffer is a handle of the one, or a descriptor from the other. */
struct source {
	int fd;
	bool is_heap;
};

/* With @map_flags, also map each buffer, touch its pages, and count its free. */
struct job {
	u64 bytes;
	int map_flags;
};

static bool take_buffer(const struct source *source, u64 bytes, u64 *buffer)
{
	int fd = heap_alloc(source->fd, bytes);

	*buffer = fd;
	return fd >= 0;
}

static bool take_block(const struct source *source, u64 bytes, u64 *buffer)
{
	struct buddy_arena_alloc args = { .size = bytes };

	if (ioctl(source->fd, BUDDY_ARENA_IOC_ALLOC, &args))
		return false;
	*buffer = args.handle;
	return true;
}

static void use_buffer(const struct source *source, const struct job *job, u64 buffer)
{
	int fd = source->is_heap ? (int)buffer : source->fd;
	u64 offset = source->is_heap ? 0 : device_mmap_offset(fd, buffer);

	munmap(map_and_touch(fd, offset, job->bytes, job->map_flags), job->bytes);
}

static size_t samples_of(const struct job *job)
{
	return job->bytes > MIB(1) ? FEWEST_SAMPLES : MOST_SAMPLES;
}

/*
 * Buffers are kept until all are made, as a pipeline keeps its frames. Otherwise the CMA heap would
 * clear one range of other pages once, and then never meet pressure again.
 */
static u64 median_ns(const struct source *source, const struct job *job)
{
	u64 buffers[MOST_SAMPLES], samples[MOST_SAMPLES];
	size_t wanted = samples_of(job), count;

	for (count = 0; source->fd >= 0 && count < wanted; count++) {
		u64 start_ns = now_ns();

		if (!(source->is_heap ? take_buffer : take_block)(source, job->bytes,
								  &buffers[count]))
			break;
		if (job->map_flags)
			use_buffer(source, job, buffers[count]);
		samples[count] = now_ns() - start_ns;
	}
	for (size_t i = 0; i < count; i++) {
		u64 start_ns = now_ns();

		if (source->is_heap)
			close((int)buffers[i]);
		else
			device_free(source->fd, buffers[i]);
		if (job->map_flags)
			samples[i] += now_ns() - start_ns;
	}
	if (!count && !source->is_heap)
		errx(2, "the arena has no room for %s", size_text(job->bytes));
	return count ? median(samples, count) : 0;
}

struct medians {
	u64 ours_ns;
	u64 cma_ns;
};

struct results {
	struct medians idle;
	struct medians pressed;
};

/*
 * Pressure matters to the CMA heap where its area has been lent out. So plugs fill the part that is
 * still free, and then each part that a job has cleared.
 */
static void measure(const struct job *jobs, struct results *results, size_t count)
{
	struct source arena = { device_open(options.device), false };
	struct source heap = { cma_heap_open(), true };
	u64 *plugs = xcalloc(count + 1, sizeof(*plugs));
	size_t nr_plugs = 0;

	pressure_begin();
	nr_plugs += take_buffer(&heap, cma_free_bytes(), &plugs[nr_plugs]);
	for (size_t i = 0; i < count; i++) {
		results[i].pressed.ours_ns = median_ns(&arena, &jobs[i]);
		results[i].pressed.cma_ns = median_ns(&heap, &jobs[i]);
		nr_plugs +=
			take_buffer(&heap, samples_of(&jobs[i]) * jobs[i].bytes, &plugs[nr_plugs]);
	}
	pressure_end();
	while (nr_plugs)
		close((int)plugs[--nr_plugs]);

	for (size_t i = 0; i < count; i++) {
		results[i].idle.ours_ns = median_ns(&arena, &jobs[i]);
		results[i].idle.cma_ns = median_ns(&heap, &jobs[i]);
	}
	free(plugs);
	close(arena.fd);
	if (heap.fd >= 0)
		close(heap.fd);
}

static void row(const char *what, const char *memory, u64 ours_ns, const char *peer, u64 peer_ns,
		double limit)
{
	cell("%s", what);
	cell("%s", memory);
	cell_count(ours_ns);
	cell("%s", peer);
	cell_count(peer_ns);
	end_row_at_most(ours_ns, peer_ns, limit);
}

void table_ioctl(void)
{
	static const struct job jobs[] = { { KIB(4), 0 }, { MIB(1), 0 }, { MIB(8), 0 } };
	struct results results[LENGTH(jobs)];
	u64 empty_ns = empty_ioctl_ns();

	measure(jobs, results, LENGTH(jobs));
	table_head("Size | Memory | Arena | Against | Its cost | Ratio | Target | Met");
	for (size_t i = 0; i < LENGTH(jobs); i++) {
		struct medians idle = results[i].idle, pressed = results[i].pressed;
		const char *size = size_text(jobs[i].bytes);

		row(size, "idle", idle.ours_ns, "empty ioctl", empty_ns, MEDIAN_LIMIT);
		row(size, "idle", idle.ours_ns, "CMA heap", idle.cma_ns, 0);
		row(size, "pressure", pressed.ours_ns, "arena, idle", idle.ours_ns, PRESSED_LIMIT);
		row(size, "pressure", pressed.ours_ns, "CMA heap", pressed.cma_ns, 0);
	}
}

void table_cycle(void)
{
	static const struct job jobs[] = {
		{ CYCLE_BYTES, MAP_SHARED },
		{ CYCLE_BYTES, MAP_SHARED | MAP_POPULATE },
	};
	struct results results[LENGTH(jobs)];

	measure(jobs, results, LENGTH(jobs));
	table_head("Mapping | Memory | Arena | Against | Its cost | Ratio | Target | Met");
	for (size_t i = 0; i < LENGTH(jobs); i++) {
		const char *how = jobs[i].map_flags & MAP_POPULATE ? "`MAP_POPULATE`" : "plain";
		struct medians idle = results[i].idle, pressed = results[i].pressed;

		row(how, "idle", idle.ours_ns, "CMA heap", idle.cma_ns, IDLE_CYCLE_LIMIT);
		row(how, "pressure", pressed.ours_ns, "CMA heap", pressed.cma_ns,
		    PRESSED_CYCLE_LIMIT);
	}
}
