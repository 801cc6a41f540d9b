// SPDX-License-Identifier: MIT
/*
 * A SCHED_FIFO client's allocations do not wait for a client of low priority.
 *
 * No clock decides this. The slow side is caught in the middle of its work and held there, by threads
 * of middle priority that take every CPU. If the fast client needed anything from it, then either it
 * would never finish, or the slow side would inherit its priority and be found to have moved on.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <sys/mman.h>

#include "fixture.h"

#define BIG_BYTES (256 * MIB)
#define UNIT_BYTES (BIG_BYTES / 4)
#define SPARE_BYTES MIB /* for the fast client */
#define FAST_PRIORITY 40
#define HOG_PRIORITY 20
#define FAST_BLOCKS 32
#define PAGEMAP_PRESENT (1ULL << 63)

/* The slow side can finish before it is caught, or get the share that the scheduler keeps for it. */
#define ATTEMPTS 10

ARENA_FIXTURE(realtime, BIG_BYTES + SPARE_BYTES, "");

struct hogs {
	pthread_t threads[CPU_SETSIZE];
	pthread_barrier_t start;
	int count;
	atomic_int spinning;
	atomic_bool stop;
};

static void *hog(void *argument)
{
	struct hogs *hogs = argument;
	__u64 since_ns;

	pthread_barrier_wait(&hogs->start);
	hogs->spinning++;
	since_ns = now_ns();
	/* The limit only lets a failing test end. */
	while (!hogs->stop && now_ns() - since_ns < 3000000000ULL)
		;
	return NULL;
}

static void hogs_prepare(struct hogs *hogs)
{
	struct sched_param param = { .sched_priority = HOG_PRIORITY };
	cpu_set_t cpus, one;
	pthread_attr_t attr;

	must(!sched_getaffinity(0, sizeof(cpus), &cpus));
	must(!pthread_barrier_init(&hogs->start, NULL, CPU_COUNT(&cpus) + 1));
	must(!pthread_attr_init(&attr));
	must(!pthread_attr_setinheritsched(&attr, PTHREAD_EXPLICIT_SCHED));
	must(!pthread_attr_setschedpolicy(&attr, SCHED_FIFO));
	must(!pthread_attr_setschedparam(&attr, &param));
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
		if (!CPU_ISSET(cpu, &cpus))
			continue;
		CPU_ZERO(&one);
		CPU_SET(cpu, &one);
		must(!pthread_attr_setaffinity_np(&attr, sizeof(one), &one));
		must(!pthread_create(&hogs->threads[hogs->count++], &attr, hog, hogs));
	}
	pthread_attr_destroy(&attr);
}

static void hogs_take_every_cpu(struct hogs *hogs)
{
	pthread_barrier_wait(&hogs->start);
	must(eventually(hogs->spinning == hogs->count));
}

static void hogs_end(struct hogs *hogs)
{
	hogs->stop = true;
	for (int i = 0; i < hogs->count; i++)
		must(!pthread_join(hogs->threads[i], NULL));
	pthread_barrier_destroy(&hogs->start);
}

/* The slow client, and the count of moves when it began. */
struct slow {
	struct peer peer;
	struct block block;
	__u64 moved_blocks;
};

struct scenario {
	void (*begin)(struct slow *slow);
	bool (*is_midway)(struct slow *slow);
	bool (*is_over)(struct slow *slow);
};

static void allocate_and_free(int fd)
{
	__u64 handles[FAST_BLOCKS];

	for (int i = 0; i < FAST_BLOCKS; i++)
		handles[i] = ALLOC(fd, .size = SPARE_BYTES / FAST_BLOCKS / (1 + i % 2)).handle;
	for (int i = 0; i < FAST_BLOCKS; i++)
		must(!free_block(fd, handles[i]));
}

/* Returns whether the slow side was midway both before and after the fast client's work. */
static bool attempt(int fd, const struct scenario *scenario)
{
	struct slow slow = { .peer = peer_start(0) };
	struct hogs hogs = {};
	bool held;

	hogs_prepare(&hogs);
	scenario->begin(&slow);
	must(eventually(scenario->is_midway(&slow) || scenario->is_over(&slow)));

	hogs_take_every_cpu(&hogs);
	held = scenario->is_midway(&slow);
	allocate_and_free(fd);
	held = held && scenario->is_midway(&slow);
	hogs_end(&hogs);

	peer_kill(&slow.peer);
	must(eventually(sysfs("free_bytes") == BIG_BYTES + SPARE_BYTES));
	return held;
}

static bool finishes_while_held(int fd, const struct scenario *scenario)
{
	for (int i = 0; i < ATTEMPTS; i++)
		if (attempt(fd, scenario))
			return true;
	return false;
}

/* Peers, being forked, get the ordinary policy. */
#define BECOME_FAST()                                                                \
	do {                                                                         \
		struct sched_param param = { .sched_priority = FAST_PRIORITY };      \
                                                                                     \
		if (sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &param)) \
			SKIP(return, "this process may not use SCHED_FIFO");         \
	} while (0)

static struct block slow_alloc(struct slow *slow, __u64 bytes, __u32 mobility)
{
	struct buddy_arena_alloc args = { .size = bytes, .mobility = mobility };

	must(!peer_call(&slow->peer, BUDDY_ARENA_IOC_ALLOC, &args));
	return (struct block){ .handle = args.handle, .bytes = args.bytes, .offset = args.offset };
}

/* Root is told physical addresses, so its blocks are wiped and copied whether it maps them or not. */
static void begin_free(struct slow *slow)
{
	struct buddy_arena_free args = {
		.handle = slow_alloc(slow, BIG_BYTES, BUDDY_ARENA_PINNED).handle,
	};

	peer_begin_call(&slow->peer, BUDDY_ARENA_IOC_FREE, &args);
}

static bool is_wiping(struct slow *slow __attribute__((unused)))
{
	return sysfs("wiping_bytes") == BIG_BYTES;
}

static bool has_freed(struct slow *slow)
{
	return peer_is_done(&slow->peer);
}

TEST_F(realtime, allocations_finish_while_another_client_is_held_in_a_large_free)
{
	BECOME_FAST();
	EXPECT_TRUE(finishes_while_held(self->fd,
					&(struct scenario){ begin_free, is_wiping, has_freed }));
}

static int touch_first_page(int fd, void *argument)
{
	struct block *block = argument;

	block->data =
		map_shared(fd, mmap_offset_of(fd, block->handle), pages(1), PROT_READ | PROT_WRITE);
	block->data[0] = 1;
	return 0;
}

/* Of four units, the first can move and the third cannot. Then ask for two. */
static void begin_plan(struct slow *slow, __u32 mobility)
{
	__u64 handles[3];

	slow->block = slow_alloc(slow, UNIT_BYTES, mobility);
	for (int i = 0; i < 3; i++)
		handles[i] = slow_alloc(slow, UNIT_BYTES, BUDDY_ARENA_PINNED).handle;
	must(!PEER_CALL(&slow->peer, FREE, free, .handle = handles[0]));
	must(!PEER_CALL(&slow->peer, FREE, free, .handle = handles[2]));
	must(!peer_run(&slow->peer, touch_first_page, &slow->block, sizeof(slow->block)));

	slow->moved_blocks = counted("moved_blocks");
	PEER_BEGIN_ALLOC(&slow->peer, .size = 2 * UNIT_BYTES);
}

static void begin_move(struct slow *slow)
{
	begin_plan(slow, BUDDY_ARENA_AUTO);
}

static bool first_page_is_mapped(const struct slow *slow)
{
	off_t at = (off_t)((uintptr_t)slow->block.data / pages(1) * sizeof(__u64));
	char path[sizeof("/proc/2147483647/pagemap")];
	__u64 entry;
	int fd;

	snprintf(path, sizeof(path), "/proc/%d/pagemap", slow->peer.pid);
	fd = open(path, O_RDONLY);
	must(fd >= 0 && pread(fd, &entry, sizeof(entry), at) == sizeof(entry));
	close(fd);
	return entry & PAGEMAP_PRESENT;
}

static bool has_moved(struct slow *slow)
{
	return counted("moved_blocks") != slow->moved_blocks;
}

/* A move removes the block's mappings, copies it, and only then is counted. */
static bool is_copying(struct slow *slow)
{
	return !first_page_is_mapped(slow) && sysfs("reserved_bytes") && !has_moved(slow);
}

TEST_F(realtime, allocations_finish_while_a_move_is_held_in_its_copy)
{
	BECOME_FAST();
	EXPECT_TRUE(finishes_while_held(self->fd,
					&(struct scenario){ begin_move, is_copying, has_moved }));
}

static void begin_asking(struct slow *slow)
{
	begin_plan(slow, BUDDY_ARENA_ASK);
}

static bool is_unanswered(struct slow *slow)
{
	return readable(slow->peer.bell, 0) && sysfs("reserved_bytes") &&
	       sysfs("waiting_requests") == 1 && !counted("move_timeouts");
}

TEST_F(realtime, allocations_finish_while_an_owner_ignores_a_move_request)
{
	BECOME_FAST();
	EXPECT_TRUE(finishes_while_held(
		self->fd, &(struct scenario){ begin_asking, is_unanswered, has_moved }));
}

TEST_HARNESS_MAIN
