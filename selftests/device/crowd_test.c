// SPDX-License-Identifier: MIT
/* Many threads on one block, many requests in one queue, and children beside a contract. */
#include <stdatomic.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "fixture.h"
#include "habits.h"
#include "urgency.h"

#define BYTES (32 * MIB)
#define THREADS 8

FIXTURE_VARIANT(threads)
{
	int priority;
};

ARENA_FIXTURE(threads, BYTES, "");

FIXTURE_VARIANT_ADD(threads, ordinary){ PRIORITY_ORDINARY };
FIXTURE_VARIANT_ADD(threads, real_time){ PRIORITY_LOW };

static pthread_barrier_t start;
static atomic_long sleeps;

static void *touch_slice(void *slice)
{
	struct rusage usage;

	pthread_barrier_wait(&start);
	stamp(slice, BYTES / THREADS, 1);
	must(!getrusage(RUSAGE_THREAD, &usage));
	sleeps += usage.ru_nvcsw;
	return NULL;
}

/* Threads that pass a lock round in vain may get out by luck, but only after thousands of sleeps. */
TEST_F(threads, fill_a_fresh_block_with_few_sleeps)
{
	struct block block = ALLOC(self->fd, .size = BYTES);
	pthread_t threads[THREADS];

	set_priority(0, PRIORITY_URGENT);
	must(!pthread_barrier_init(&start, NULL, THREADS));
	for (int round = 0; round < 30; round++) {
		sleeps = 0;
		map_block(self->fd, &block);
		for (int i = 0; i < THREADS; i++)
			threads[i] = start_thread(variant->priority, touch_slice,
						  block.data + i * (BYTES / THREADS));
		for (int i = 0; i < THREADS; i++)
			must(eventually(!pthread_tryjoin_np(threads[i], NULL)));
		ASSERT_LT(atomic_load(&sleeps), 50 * THREADS);
		must(!munmap(block.data, BYTES));
	}
}

ONE_CPU_FIXTURE(one_cpu, BYTES, "");

#define CLIENTS 16
#define WAITERS (CLIENTS * BUDDY_ARENA_MAX_PENDING)

TEST_F(one_cpu, a_long_queue_behind_a_wipe_is_served_whole)
{
	int fd = open_arena(0, O_RDWR), clients[CLIENTS];
	struct block all = ALLOC(fd, .size = BYTES);

	for (int i = 0; i < CLIENTS; i++)
		clients[i] = open_arena(0, O_RDWR);
	set_priority(0, PRIORITY_LOW);
	ASSERT_EQ(0, CALL(fd, FREE, free, .handle = all.handle, .flags = BUDDY_ARENA_FREE_DEFER));
	for (int i = 0; i < WAITERS; i++)
		ALLOC(clients[i % CLIENTS], .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC);
	retry_unless(sysfs("waiting_requests") == WAITERS);

	for (int i = 0; i < WAITERS; i++)
		must(!next_event(clients[i % CLIENTS]).result);
	EXPECT_EQ(WAITERS, counted("served") - 1);
}

/* Those ahead wait for an owner who never answers, so nothing wakes the queue but the last two. */
TEST_F(one_cpu, the_end_of_a_long_queue_is_not_forgotten)
{
	int owner = open_arena(0, O_RDWR), fd = open_arena(0, O_RDWR);
	struct scene scene = scene_build(owner, "k.p.pppp");
	__u64 unit = scene.unit;

	for (int i = 0; i < CLIENTS; i++) {
		int client = open_arena(0, O_RDWR);

		for (int j = 0; j < BUDDY_ARENA_MAX_PENDING; j++)
			alloc_pending(client, 2 * unit);
	}
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(owner).kind);
	ALLOC(fd, .size = unit, .flags = BUDDY_ARENA_ALLOC_ASYNC, .timeout_ms = 20);
	EXPECT_EQ(-ETIMEDOUT, next_event(fd).result);

	alloc_pending(fd, unit);
	ASSERT_EQ(0, free_block(owner, scene.blocks[5].handle));
	EXPECT_EQ(0, next_event(fd).result);
}

static atomic_bool hog_may_end;

/* It outlasts by far the 15 ms for which a free waits for any hold. */
static void *hog(void *unused)
{
	__u64 since_ns = now_ns();

	while (now_ns() - since_ns < 200 * 1000000ULL && !hog_may_end)
		;
	return unused;
}

static __u64 file_kib(pid_t pid)
{
	char path[32];

	snprintf(path, sizeof(path), "/proc/%d/status", pid);
	return sum_of(path, "RssFile:");
}

/* Unmaps the block and much else in one call, which lets go of all their pages only at its end. */
static void unmap_slowly(int fd, const struct block *block, atomic_int *stage)
{
	char *room = mmap(NULL, BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	madvise(room, BYTES, MADV_NOHUGEPAGE);
	must(mmap64(room, block->bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd,
		    mmap_offset_of(fd, block->handle)) == room);
	stamp(room, BYTES / 2, 1);
	for (*stage = 1; *stage == 1;)
		usleep(1000);
	must(!munmap(room, BYTES));
	*stage = 3;
	pause();
}

/* Returns the result of the next request. The block's last use is its handle, or else a dma-buf. */
static int free_beside_a_slow_child(bool exported)
{
	atomic_int *stage = shared_memory(sizeof(*stage));
	int fd = open_arena(0, O_RDWR);
	struct block block;
	__u64 mapped_kib;
	pid_t child;
	int dmabuf;

	must(sign_contract(fd, MIB, MIB) > 0);
	block = ALLOC(fd, .size = MIB);
	child = fork();
	if (!child) {
		must(!prctl(PR_SET_PDEATHSIG, SIGKILL));
		unmap_slowly(fd, &block, stage);
	}
	must(eventually(*stage));
	dmabuf = exported ? export_block(fd, block.handle, O_RDWR) : dup(fd);
	mapped_kib = file_kib(child);
	set_priority(0, PRIORITY_URGENT);
	for (*stage = 2; *stage == 2 && file_kib(child) + 512 > mapped_kib;)
		usleep(100);
	retry_unless(*stage == 2);

	start_thread(PRIORITY_LOW, hog, NULL);
	must(!free_block(fd, block.handle) && !close(dmabuf));
	hog_may_end = true;
	return TRY_ALLOC(fd, .size = MIB);
}

TEST_F(one_cpu, a_child_that_is_slow_to_unmap_does_not_break_a_contract)
{
	EXPECT_EQ(0, free_beside_a_slow_child(false));
}

TEST_F(one_cpu, nor_does_it_when_a_dma_buf_is_closed_last)
{
	EXPECT_EQ(0, free_beside_a_slow_child(true));
}

TEST_HARNESS_MAIN
