// SPDX-License-Identifier: MIT
/*
 * A real-time request that needs moves, alone and beside neighbours that could hold it up.
 *
 * The arena is pinned but for a stage of four parts, each as large as the request. The first part
 * holds one page. In the others every second block is live, mapped and written.
 */
#include <err.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "bench.h"

#define BLOCK_BYTES KIB(256)
#define LARGEST_REQUEST_BYTES MIB(8)
#define PARTS 4
#define FREED_BYTES MIB(256)
#define REQUEST_PRIORITY 80
#define HOG_PRIORITY 10
#define TRIES 3 /* the least counts, which leaves out timer ticks */
#define GROWTH_LIMIT 1.25

struct stage {
	int fd;
	u64 request_bytes;
	u64 offset;
	u64 page; /* handles */
	u64 large;
	size_t nr_blocks;
	struct block {
		struct buddy_arena_alloc is;
		void *memory; /* NULL in a gap */
	} blocks[PARTS * LARGEST_REQUEST_BYTES / BLOCK_BYTES];
};

static bool try_alloc(int fd, u64 bytes, u32 mobility, struct buddy_arena_alloc *block)
{
	*block = (struct buddy_arena_alloc){ .size = bytes,
					     .flags = BUDDY_ARENA_ALLOC_NOWAIT,
					     .mobility = mobility };
	return !ioctl(fd, BUDDY_ARENA_IOC_ALLOC, block);
}

static void stage_open(struct stage *stage, u64 request_bytes)
{
	int fd = device_open(options.device);
	struct buddy_arena_alloc room, filler;

	*stage = (struct stage){ .fd = fd, .request_bytes = request_bytes };
	stage->large = device_alloc(fd, FREED_BYTES, BUDDY_ARENA_PINNED).handle;
	room = device_alloc(fd, PARTS * request_bytes, BUDDY_ARENA_PINNED);
	/* Single pages, so that any work which grows with the number of handles shows. */
	while (try_alloc(fd, page_bytes(), BUDDY_ARENA_PINNED, &filler))
		;
	device_free(fd, room.handle);
	stage->offset = room.offset;
	stage->page = device_alloc(fd, page_bytes(), BUDDY_ARENA_PINNED).handle;
}

static void scatter(struct stage *stage)
{
	struct block *block = stage->blocks;

	while (try_alloc(stage->fd, BLOCK_BYTES, BUDDY_ARENA_AUTO, &block->is))
		block++;
	stage->nr_blocks = block - stage->blocks;
	while (block-- > stage->blocks) {
		u64 at = block->is.offset - stage->offset;

		block->memory = NULL;
		if (at < stage->request_bytes || at / BLOCK_BYTES % 2)
			device_free(stage->fd, block->is.handle);
		else
			block->memory = map_and_touch(
				stage->fd, device_mmap_offset(stage->fd, block->is.handle),
				BLOCK_BYTES, MAP_SHARED);
	}
}

static void sweep(struct stage *stage)
{
	for (size_t i = 0; i < stage->nr_blocks; i++) {
		if (!stage->blocks[i].memory)
			continue;
		munmap(stage->blocks[i].memory, BLOCK_BYTES);
		device_free(stage->fd, stage->blocks[i].is.handle);
	}
}

/* Returns 0 in the child, and in the parent once the child has called stand_by(). */
static pid_t start_neighbour(void)
{
	pid_t pid = fork();
	int status;

	if (pid < 0)
		err(2, "fork");
	if (!pid)
		prctl(PR_SET_PDEATHSIG, SIGKILL);
	else if (waitpid(pid, &status, WUNTRACED) != pid || !WIFSTOPPED(status))
		errx(2, "a neighbour has failed");
	return pid;
}

static void stand_by(void)
{
	raise(SIGSTOP);
}

static void end_neighbour(pid_t pid)
{
	kill(pid, SIGKILL);
	waitpid(pid, NULL, 0);
}

/* A @neighbour, if there is one, is let go @head_start_us before the request, and ended after it. */
static u64 request_ns(struct stage *stage, pid_t neighbour, long head_start_us)
{
	u64 ns, handle;

	set_priority(0, REQUEST_PRIORITY);
	if (neighbour)
		kill(neighbour, SIGCONT);
	nanosleep(&(struct timespec){ .tv_nsec = head_start_us * 1000 }, NULL);
	ns = now_ns();
	handle = device_alloc(stage->fd, stage->request_bytes, BUDDY_ARENA_PINNED).handle;
	ns = now_ns() - ns;
	if (neighbour)
		end_neighbour(neighbour);
	set_priority(0, 0);
	device_free(stage->fd, handle);
	sweep(stage);
	return ns;
}

static u64 alone(struct stage *stage, long head_start_us)
{
	scatter(stage);
	return request_ns(stage, 0, head_start_us);
}

static u64 beside_hog(struct stage *stage, long head_start_us)
{
	pid_t hog = start_neighbour();

	if (!hog) {
		stand_by();
		for (;;)
			now_ns();
	}
	scatter(stage);
	set_priority(hog, HOG_PRIORITY);
	return request_ns(stage, hog, head_start_us);
}

/* The page becomes the cheapest thing to move, and its owner never answers. */
static void beside_stopped_owner(struct stage *stage, long head_start_us, u64 *first_ns,
				 u64 *next_ns)
{
	u64 timeout_ns = sysfs_read("ask_timeout_ms") * 1000000;
	pid_t owner;

	device_free(stage->fd, stage->page);
	owner = start_neighbour();
	if (!owner) {
		device_alloc(device_open(options.device), page_bytes(), BUDDY_ARENA_ASK);
		stand_by();
		_exit(0);
	}
	*first_ns = alone(stage, head_start_us);
	if (*first_ns < timeout_ns)
		errx(2, "the stopped owner was not asked");
	*first_ns -= timeout_ns;
	*next_ns = alone(stage, head_start_us);
	end_neighbour(owner);
	stage->page = device_alloc(stage->fd, page_bytes(), BUDDY_ARENA_PINNED).handle;
}

static u64 asking_owner(struct stage *stage, long head_start_us)
{
	u64 first_ns, next_ns;

	beside_stopped_owner(stage, head_start_us, &first_ns, &next_ns);
	return first_ns;
}

static u64 after_asking_owner(struct stage *stage, long head_start_us)
{
	u64 first_ns, next_ns;

	beside_stopped_owner(stage, head_start_us, &first_ns, &next_ns);
	return next_ns;
}

static u64 beside_free(struct stage *stage, long head_start_us, bool mapped)
{
	pid_t freer = start_neighbour();
	u64 ns;

	if (!freer) {
		/* One touch makes the whole block need its wipe. */
		u64 bytes = mapped ? FREED_BYTES : page_bytes();
		void *memory = map_and_touch(stage->fd, device_mmap_offset(stage->fd, stage->large),
					     bytes, MAP_SHARED);

		if (!mapped)
			munmap(memory, bytes);
		stand_by();
		device_free(stage->fd, stage->large);
		_exit(0);
	}
	scatter(stage);
	ns = request_ns(stage, freer, head_start_us);
	stage->large = device_alloc(stage->fd, FREED_BYTES, BUDDY_ARENA_PINNED).handle;
	return ns;
}

static u64 beside_unmapped_free(struct stage *stage, long head_start_us)
{
	return beside_free(stage, head_start_us, false);
}

static u64 beside_mapped_free(struct stage *stage, long head_start_us)
{
	return beside_free(stage, head_start_us, true);
}

/* A free has several phases, so the request comes at several moments of it. The worst counts. */
static const long one_moment_us[] = { 500, 0 };
static const long many_moments_us[] = { 500, 5000, 20000, 40000, 0 };

static const struct neighbour {
	const char *name;
	u64 (*measure)(struct stage *stage, long head_start_us);
	const long *moments_us;
} neighbours[] = {
	{ "nobody", alone, one_moment_us },
	{ "a CPU hog", beside_hog, one_moment_us },
	{ "a stopped owner, less its one timeout", asking_owner, one_moment_us },
	{ "that owner, at the next request", after_asking_owner, one_moment_us },
	{ "a free of 256 MiB", beside_unmapped_free, many_moments_us },
	{ "a free of 256 MiB that is still mapped", beside_mapped_free, many_moments_us },
};

static u64 worst_ns(struct stage *stage, const struct neighbour *neighbour)
{
	u64 most = 0;

	for (const long *moment_us = neighbour->moments_us; *moment_us; moment_us++) {
		u64 least = UINT64_MAX;

		for (int i = 0; i < TRIES; i++)
			least = min_u64(least, neighbour->measure(stage, *moment_us));
		most = max_u64(most, least);
	}
	return most;
}

static void rows(u64 request_bytes)
{
	struct stage stage;
	u64 alone_ns = 0;

	stage_open(&stage, request_bytes);
	for (size_t i = 0; i < LENGTH(neighbours); i++) {
		u64 ns = worst_ns(&stage, &neighbours[i]);

		if (!i)
			alone_ns = ns;
		cell("%s", size_text(request_bytes));
		cell("%s", neighbours[i].name);
		cell_count(ns);
		end_row_at_most(ns, alone_ns, i ? GROWTH_LIMIT : 0);
	}
	close(stage.fd);
}

void table_latency(void)
{
	int fd = device_open(options.device);
	struct buddy_arena_config before = device_set_policy(fd, ba_policies[0]->name, "auto");

	table_head("Request | Beside | Latency | Over the first row | Target | Met");
	rows(2 * BLOCK_BYTES);
	rows(LARGEST_REQUEST_BYTES);
	device_configure(fd, &before);
	close(fd);
}
