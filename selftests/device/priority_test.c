// SPDX-License-Identifier: MIT
/* A request waits only for what it needs, and that work runs at its priority and no higher. */
#include <sched.h>
#include <stdatomic.h>

#include "fixture.h"
#include "slow.h"

#define SMALL_ARENA_BYTES MIB
#define SHORT_MS 20

/* Each way to ask. They return a dma-buf of the block, which alone keeps it, or an error. */
typedef int ask_fn(int fd, __u64 bytes);

static int as_dmabuf(int fd, __u64 handle)
{
	int dmabuf = export_block(fd, handle, O_RDWR);

	must(dmabuf >= 0 && !free_block(fd, handle));
	return dmabuf;
}

static int ask_blocking(int fd, __u64 bytes)
{
	struct buddy_arena_alloc request = { .size = bytes };

	return call(fd, BUDDY_ARENA_IOC_ALLOC, &request) ?: as_dmabuf(fd, request.handle);
}

static int ask_async(int fd, __u64 bytes)
{
	struct block block = ALLOC(fd, .size = bytes, .flags = BUDDY_ARENA_ALLOC_ASYNC);

	return (block.bytes ? 0 : next_event(fd).result) ?: as_dmabuf(fd, block.handle);
}

static int ask_batch(int fd, __u64 bytes)
{
	struct buddy_arena_alloc request = { .size = bytes };

	return alloc_batch(fd, &request, 1) ?: as_dmabuf(fd, request.handle);
}

#define EACH_WAY_TO_ASK(name, bytes)                         \
	FIXTURE_VARIANT(name)                                \
	{                                                    \
		ask_fn *ask;                                 \
	};                                                   \
	ONE_CPU_FIXTURE(name, bytes, "");                    \
	FIXTURE_VARIANT_ADD(name, blocking){ ask_blocking }; \
	FIXTURE_VARIANT_ADD(name, async){ ask_async };       \
	FIXTURE_VARIANT_ADD(name, batch){ ask_batch };       \
	FIXTURE_VARIANT_ADD(name, heap)                      \
	{                                                    \
		heap_alloc                                   \
	}

/* Whether it is served, with zeros, before anything of a lower priority has run. */
static bool is_served_at_its_priority(ask_fn *ask, __u64 bytes)
{
	int fd = open_as(NOBODY - 1), dmabuf;
	bool waited, zero;
	char *data;

	set_priority(0, PRIORITY_URGENT);
	witness_call();
	dmabuf = ask(fd, bytes);
	waited = witness_ran();
	if (dmabuf < 0)
		die("the request was refused with %d", dmabuf);
	data = map_shared(dmabuf, 0, bytes, PROT_READ);
	zero = is_zero(data, bytes);
	must(zero && !munmap(data, bytes) && !close(dmabuf));
	return !waited;
}

EACH_WAY_TO_ASK(alone, SMALL_ARENA_BYTES);

TEST_F(alone, planning_and_copying_run_at_the_requests_priority)
{
	struct scene scene = scene_build(open_arena(0, O_RDWR), "a.a.p.p.");

	witness_start(PRIORITY_WITNESS);
	EXPECT_TRUE(is_served_at_its_priority(variant->ask, 4 * scene.unit));
	EXPECT_EQ(2, counted("moved_blocks"));
	EXPECT_TRUE(is_intact(&scene.blocks[0]) && is_intact(&scene.blocks[2]));
}

static void *agree(void *fd)
{
	must(!reply(*(int *)fd, next_event(*(int *)fd).handle, BUDDY_ARENA_ACCEPT));
	return NULL;
}

TEST_F(alone, asking_an_owner_runs_at_the_requests_priority)
{
	int fd = open_arena(0, O_RDWR);
	struct scene scene = scene_build(fd, "k.p.");

	witness_start(PRIORITY_WITNESS);
	start_thread(PRIORITY_URGENT, agree, &fd);
	EXPECT_TRUE(is_served_at_its_priority(variant->ask, 2 * scene.unit));
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

static atomic_bool enough;

/* It gives way at the latest when the scheduler lets an ordinary task have its share. */
static void *hog(void *unused)
{
	__u64 since_ns = now_ns();

	while (!enough && !witness_ran())
		must(now_ns() - since_ns < PATIENCE_MS * 1000000ULL);
	return unused;
}

/* Returns the request's result. No timer thread or worker below the hog gets to run. */
static int ask_beside_a_hog(ask_fn *ask, const char *deadline)
{
	struct scene scene = scene_build(open_arena(0, O_RDWR), "k.p.");
	int fd = open_arena(0, O_RDWR), result;

	sysfs_set(deadline, SHORT_MS);
	witness_start(PRIORITY_ORDINARY);
	set_priority(0, PRIORITY_URGENT);
	witness_call();
	start_thread(PRIORITY_WITNESS, hog, NULL);
	result = ask(fd, 2 * scene.unit);
	enough = true;
	retry_unless(!witness_ran());
	return result;
}

TEST_F(alone, its_deadline_comes_while_a_lower_priority_has_the_cpu)
{
	EXPECT_GT(0, ask_beside_a_hog(variant->ask, "timeout_ms"));
	EXPECT_EQ(1, counted("refused_timeout"));
}

TEST_F(alone, an_owners_deadline_comes_while_a_lower_priority_has_the_cpu)
{
	EXPECT_GT(0, ask_beside_a_hog(variant->ask, "ask_timeout_ms"));
	EXPECT_EQ(1, counted("move_timeouts"));
}

EACH_WAY_TO_ASK(behind, SLOW_ARENA_BYTES);

/* More than is spare, and far less than the slow work is about. */
#define NEED_BYTES (2 * SLOW_SPARE_BYTES)

#define TAKES_ITS_PART_OF(wipe)                                                     \
	TEST_F(behind, a_##wipe##_it_takes_only_the_part_of_the_wipe_that_it_needs) \
	{                                                                           \
		struct slow slow = slow_##wipe();                                   \
                                                                                    \
		ASSERT_TRUE(is_served_at_its_priority(variant->ask, NEED_BYTES));   \
		retry_unless(slow.is_midway(&slow));                                \
	}

TAKES_ITS_PART_OF(free)
TAKES_ITS_PART_OF(deferred_free)
TAKES_ITS_PART_OF(death)

TEST_F(behind, a_copy_it_goes_first)
{
	struct slow slow = slow_copy();

	ASSERT_TRUE(is_served_at_its_priority(variant->ask, NEED_BYTES));
	retry_unless(!counted("moved_blocks"));

	/* The plan that gave way is made again. */
	EXPECT_EQ(0, peer_end(&slow.peer, NULL));
	EXPECT_TRUE(slow_is_intact(&slow.moving) && slow_is_intact(&slow.next));
}

TEST_F(behind, a_silent_owner_it_goes_first)
{
	struct slow slow = slow_answer();

	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(slow.fd).kind);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(slow.fd).kind);
	ASSERT_TRUE(is_served_at_its_priority(variant->ask, NEED_BYTES));
	EXPECT_EQ(0, counted("move_timeouts"));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(slow.fd).kind);
}

ONE_CPU_FIXTURE(deadline, SLOW_ARENA_BYTES, "");

/* The work has the request's own priority, and under SCHED_FIFO nothing of the same interrupts it. */
TEST_F(deadline, comes_in_the_middle_of_the_requests_own_copy)
{
	struct slow slow = slow_copy();
	int error = TRY_ALLOC(open_as(NOBODY), .size = 4 * SLOW_BLOCK_BYTES, .timeout_ms = 1);

	retry_unless(error == -ETIMEDOUT && !counted("moved_blocks"));
	EXPECT_EQ(0, peer_end(&slow.peer, NULL));
	EXPECT_TRUE(slow_is_intact(&slow.moving) && slow_is_intact(&slow.next));
}

TEST_F(deadline, comes_in_the_middle_of_the_requests_own_wipe)
{
	struct slow slow = slow_deferred_free();
	int error = TRY_ALLOC(open_as(NOBODY), .size = SLOW_WIPE_BYTES, .timeout_ms = 1);

	retry_unless(error == -ETIMEDOUT && slow.is_midway(&slow));
	EXPECT_EQ(1, counted("refused_timeout"));
}

ONE_CPU_FIXTURE(wipe, SLOW_ARENA_BYTES, "");

TEST_F(wipe, that_is_needed_whole_runs_at_the_requests_priority)
{
	slow_free();
	witness_call();
	ASSERT_EQ(0, TRY_ALLOC(open_as(NOBODY), .size = SLOW_WIPE_BYTES));
	EXPECT_FALSE(witness_ran());
}

/* The spare memory becomes "a.p.", and one small move is less work than wiping two units. */
TEST_F(wipe, is_not_waited_for_by_a_plan)
{
	const __u64 unit = SLOW_SPARE_BYTES / 4;
	struct slow slow = slow_deferred_free();
	struct block block = ALLOC(slow.fd, .size = unit, .mobility = BUDDY_ARENA_AUTO);
	struct block gap = ALLOC(slow.fd, .size = unit);

	ALLOC(slow.fd, .size = unit);
	ASSERT_EQ(0, free_block(slow.fd, gap.handle));
	retry_unless(block.offset == SLOW_ARENA_BYTES - SLOW_SPARE_BYTES);
	ASSERT_TRUE(is_served_at_its_priority(ask_blocking, 2 * unit));
	retry_unless(slow.is_midway(&slow));
}

/* An address that is told makes a wipe due, so this user's blocks are touched instead. */
static bool is_served_at_its_limit(const char *limit, __u64 value)
{
	int fd = open_as(NOBODY);
	struct block block;
	bool served;

	sysfs_set(limit, value);
	block = alloc_filled(fd, MIB, BUDDY_ARENA_PINNED);
	witness_start(PRIORITY_WITNESS);
	set_priority(0, PRIORITY_URGENT);
	must(!CALL(fd, FREE, free, .handle = block.handle, .flags = BUDDY_ARENA_FREE_DEFER));
	witness_call();
	block = ALLOC(fd, .size = MIB, .flags = BUDDY_ARENA_ALLOC_ASYNC);
	retry_unless(!block.bytes);
	served = !next_event(fd).result && !witness_ran();
	return served && TRY_ALLOC(fd, .size = 1) == -EDQUOT;
}

TEST_F(wipe, of_a_user_at_its_limit_of_bytes_runs_at_the_requests_priority)
{
	EXPECT_TRUE(is_served_at_its_limit("limit_bytes", MIB));
}

TEST_F(wipe, of_a_user_at_its_limit_of_handles_runs_at_the_requests_priority)
{
	EXPECT_TRUE(is_served_at_its_limit("limit_handles", 1));
}

ONE_CPU_FIXTURE(lending, SMALL_ARENA_BYTES, "");

TEST_F(lending, work_runs_no_higher_than_its_request)
{
	struct scene scene = scene_build(open_arena(0, O_RDWR), "a.p.");
	int fd = open_arena(0, O_RDWR);

	set_priority(0, PRIORITY_LOW);
	alloc_pending(fd, 2 * scene.unit);
	set_priority(0, PRIORITY_LOW + 1);
	ASSERT_EQ(0, sched_yield());
	EXPECT_FALSE(readable(fd, 0));
	set_priority(0, PRIORITY_LOW - 1);
	EXPECT_TRUE(readable(fd, 0));
}

/* The highest priority among the arena's threads. */
static int highest_priority(void)
{
	static const char *const names[] = { "buddy0/queue", "buddy0/move", "buddy0/wipe" };
	int highest = PRIORITY_IDLE;

	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		int priority = priority_of(process_named(names[i]));

		highest = priority > highest ? priority : highest;
	}
	return highest;
}

TEST_F(lending, a_priority_ends_with_its_request)
{
	int owner = open_arena(0, O_RDWR), fd = open_arena(0, O_RDWR);
	struct scene scene = scene_build(owner, "k.p.");
	__u64 low, urgent;

	set_priority(0, PRIORITY_LOW);
	low = alloc_pending(fd, 2 * scene.unit);
	set_priority(0, PRIORITY_URGENT);
	urgent = alloc_pending(fd, 2 * scene.unit);
	set_priority(0, PRIORITY_ORDINARY);
	EXPECT_EQ(PRIORITY_URGENT, highest_priority());
	ASSERT_EQ(0, free_block(fd, urgent));
	EXPECT_TRUE(eventually(highest_priority() == PRIORITY_LOW));
	ASSERT_EQ(0, free_block(fd, low));
	EXPECT_TRUE(eventually(highest_priority() == PRIORITY_ORDINARY));
}

/*
 * The mover announces an answer with the queue's lock held, and where the kernel can preempt, that
 * stops it there. An ordinary request would have to wait behind it.
 */
TEST_F(lending, the_mover_is_never_idle_class_with_the_queues_lock)
{
	int owner = open_arena(0, O_RDWR), fd = open_arena(0, O_RDWR);
	struct scene scene = scene_build(owner, "k.p.");
	pid_t mover = process_named("buddy0/move");

	set_priority(0, PRIORITY_IDLE);
	alloc_pending(fd, 2 * scene.unit);
	set_priority(0, PRIORITY_URGENT);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(owner).kind);
	ASSERT_TRUE(eventually(priority_of(mover) == PRIORITY_IDLE));
	ASSERT_EQ(0, reply(owner, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	ASSERT_TRUE(readable(fd, PATIENCE_MS));
	EXPECT_EQ(PRIORITY_ORDINARY, priority_of(mover));
}

static void *lock_and_unlock(void *mutex)
{
	must(!pthread_mutex_lock(mutex) && !pthread_mutex_unlock(mutex));
	return NULL;
}

/* The highest priority at which the mover is seen while it moves the block for an ordinary request. */
static int priority_of_move(int fd, const struct scene *scene)
{
	pid_t mover = process_named("buddy0/move");
	int highest = PRIORITY_IDLE, priority;

	set_priority(0, PRIORITY_ORDINARY);
	alloc_pending(fd, 2 * scene->unit);
	set_priority(0, PRIORITY_URGENT + 1);
	while (!readable(fd, 0)) {
		usleep(20);
		priority = priority_of(mover);
		highest = priority > highest ? priority : highest;
	}
	return highest;
}

ONE_CPU_FIXTURE(unmapping, SLOW_ARENA_BYTES - SLOW_SPARE_BYTES, "");

TEST_F(unmapping, runs_at_a_real_time_mappers_priority)
{
	int fd = open_arena(0, O_RDWR);
	struct scene scene = scene_build(fd, "a.p.");

	set_priority(0, PRIORITY_URGENT);
	map_block(fd, &scene.blocks[2]);
	retry_unless(priority_of_move(open_arena(0, O_RDWR), &scene) == PRIORITY_URGENT);
}

TEST_F(unmapping, does_not_keep_a_priority_that_the_mapper_had_only_inherited)
{
	int fd = open_arena(0, O_RDWR);
	struct scene scene = scene_build(fd, "a.p.");
	pthread_mutexattr_t inheriting;
	pthread_mutex_t mutex;
	pthread_t urgent;

	must(!pthread_mutexattr_init(&inheriting) &&
	     !pthread_mutexattr_setprotocol(&inheriting, PTHREAD_PRIO_INHERIT));
	must(!pthread_mutex_init(&mutex, &inheriting) && !pthread_mutex_lock(&mutex));
	urgent = start_thread(PRIORITY_URGENT, lock_and_unlock, &mutex);
	must(!sched_yield());
	map_block(fd, &scene.blocks[2]);
	must(!pthread_mutex_unlock(&mutex) && !pthread_join(urgent, NULL));
	EXPECT_GE(PRIORITY_ORDINARY, priority_of_move(open_arena(0, O_RDWR), &scene));
}

TEST_HARNESS_MAIN
