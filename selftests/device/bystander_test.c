// SPDX-License-Identifier: MIT
/* Nobody waits for work on another block, and whoever waits for a move holds up nothing else. */
#include <sched.h>
#include <stdatomic.h>

#include "fixture.h"
#include "slow.h"
#include "vgem.h"

#define HELD_BLOCKS 64

FIXTURE_VARIANT(beside)
{
	struct slow (*begin)(void);
};

ONE_CPU_FIXTURE(beside, SLOW_ARENA_BYTES, "");

FIXTURE_VARIANT_ADD(beside, a_free){ slow_free };
FIXTURE_VARIANT_ADD(beside, a_deferred_wipe){ slow_deferred_free };
FIXTURE_VARIANT_ADD(beside, a_copy){ slow_copy };
FIXTURE_VARIANT_ADD(beside, a_silent_owner){ slow_answer };

static int sync_block(int fd, const struct block *block)
{
	return CALL(fd, SYNC, sync, .handle = block->handle, .bytes = pages(1),
		    .target = BUDDY_ARENA_SYNC_FOR_DEVICE);
}

static void use_and_free(int fd, struct block block)
{
	map_block(fd, &block)[0] = 1;
	must(!sync_block(fd, &block) && query(fd, block.handle).offset == block.offset);
	must(!pin(fd, block.handle) && !unpin(fd, block.handle));
	must(!free_block(fd, block.handle) && !munmap(block.data, block.bytes));
}

static void make_every_call(int fd)
{
	struct buddy_arena_alloc pair[] = { { .size = 1 }, { .size = 1 } };
	struct buddy_arena_entry entries[16];
	int dmabuf = heap_alloc(fd, pages(2));
	char *data = map_shared(dmabuf, 0, pages(2), PROT_READ | PROT_WRITE);

	data[0] = 1;
	must(!dmabuf_sync(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW));
	must(!dmabuf_sync(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW));
	must(!munmap(data, pages(2)) && !close(dmabuf));
	use_and_free(fd, ALLOC(fd, .size = pages(4), .mobility = BUDDY_ARENA_AUTO));
	use_and_free(fd, ALLOC(fd, .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC));
	must(!alloc_batch(fd, pair, 2) && list_blocks(fd, entries, 16) >= 2);
}

TEST_F(beside, a_request_that_finds_room_and_its_blocks_whole_life_wait_for_nothing)
{
	struct slow slow = variant->begin();
	int fd;

	witness_call();
	fd = open_arena(0, O_RDWR);
	make_every_call(fd);
	ASSERT_EQ(0, close(fd));
	make_every_call(slow.fd);

	fd = open_arena(0, O_RDWR);
	ASSERT_GT(sign_contract(fd, pages(4), pages(2)), 0);
	use_and_free(fd, ALLOC(fd, .size = pages(2)));
	ASSERT_EQ(0, close(fd));
	ASSERT_FALSE(witness_ran());
	retry_unless(slow.is_midway(&slow));
}

ONE_CPU_FIXTURE(owner, SLOW_ARENA_BYTES, "");

TEST_F(owner, of_the_next_block_in_a_plan_waits_for_nothing)
{
	struct slow slow = slow_copy();

	witness_call();
	EXPECT_TRUE(slow_is_intact(&slow.next));
	use_and_free(slow.fd, slow.next);
	ASSERT_FALSE(witness_ran());
	retry_unless(!counted("moved_blocks"));
}

TEST_F(owner, that_has_been_asked_waits_for_nothing)
{
	struct slow slow = slow_answer();

	witness_call();
	use_and_free(slow.fd, slow.moving);
	EXPECT_FALSE(witness_ran());
}

TEST_F(owner, maps_and_exports_a_moving_block_without_waiting)
{
	struct slow slow = slow_copy();

	witness_call();
	map_block(slow.fd, &slow.moving);
	map_shared(export_block(slow.fd, slow.moving.handle, O_RDWR), 0, pages(1), PROT_READ);
	ASSERT_FALSE(witness_ran());
	retry_unless(slow.is_midway(&slow));
	EXPECT_TRUE(slow_is_intact(&slow.moving));
}

TEST_F(owner, frees_a_moving_block_and_its_copy_ends)
{
	struct slow slow = slow_copy();

	witness_call();
	ASSERT_EQ(0, free_block(slow.fd, slow.moving.handle));
	ASSERT_FALSE(witness_ran());
	retry_unless(!counted("moved_blocks"));

	EXPECT_EQ(SIGBUS, read_signal(slow.moving.data));
	EXPECT_EQ(0, peer_end(&slow.peer, NULL));
	EXPECT_TRUE(slow_is_intact(&slow.next));
	peer_kill(&slow.peer);
	EXPECT_TRUE(free_memory_is_zero(slow.fd));
}

TEST_F(owner, closes_without_waiting_for_the_copy)
{
	struct slow slow = slow_copy();

	witness_call();
	must(!munmap(slow.moving.data, slow.moving.bytes));
	must(!munmap(slow.next.data, slow.next.bytes));
	ASSERT_EQ(0, close(slow.fd));
	ASSERT_FALSE(witness_ran());
	retry_unless(!counted("moved_blocks"));
	EXPECT_EQ(0, peer_end(&slow.peer, NULL));
}

TEST_F(owner, of_held_pages_frees_and_closes_without_sleeping)
{
	struct block blocks[HELD_BLOCKS];
	int fd = open_arena(0, O_RDWR);

	for (int i = 0; i < HELD_BLOCKS; i++) {
		blocks[i] = alloc_filled(fd, 1, BUDDY_ARENA_PINNED);
		hold_in_pipe(blocks[i].data, 1);
		must(!munmap(blocks[i].data, blocks[i].bytes));
	}
	witness_start(PRIORITY_WITNESS);
	set_priority(0, PRIORITY_URGENT);

	witness_call();
	ASSERT_EQ(0, free_block(fd, blocks[0].handle));
	EXPECT_FALSE(witness_ran());
	witness_call();
	ASSERT_EQ(0, close(fd));
	EXPECT_FALSE(witness_ran());
	EXPECT_TRUE(eventually(sysfs("held_bytes") == pages(HELD_BLOCKS)));
}

/* The calls that need a moving block to have arrived. */
FIXTURE_VARIANT(waiter)
{
	void (*wait)(const struct slow *slow);
};

ONE_CPU_FIXTURE(waiter, SLOW_ARENA_BYTES, "");

#define WAIT(name)                                           \
	static void wait_in_##name(const struct slow *slow); \
	FIXTURE_VARIANT_ADD(waiter, name){ wait_in_##name }; \
	static void wait_in_##name(const struct slow *slow)

WAIT(touch)
{
	must(slow_is_intact(&slow->moving));
}

WAIT(pin)
{
	must(!pin(slow->fd, slow->moving.handle));
}

WAIT(query)
{
	query(slow->fd, slow->moving.handle);
}

static int vgem;

WAIT(attach)
{
	must(!vgem_import(vgem, export_block(slow->fd, slow->moving.handle, O_RDWR)));
}

#define PREPARE_TO_WAIT()                                                 \
	do {                                                              \
		vgem = variant->wait == wait_in_attach ? vgem_open() : 0; \
		if (vgem < 0)                                             \
			SKIP(return, "the kernel has no vgem");           \
	} while (0)

/* Where devices see the caches, a sync has nothing to do and does not wait. */
#if defined(__aarch64__) || defined(__arm__)
WAIT(sync)
{
	must(!sync_block(slow->fd, &slow->moving));
}
#endif

TEST_F(waiter, lends_the_copy_its_priority_and_waits_for_no_other)
{
	struct slow slow;

	PREPARE_TO_WAIT();
	slow = slow_copy();
	witness_call();
	variant->wait(&slow);
	ASSERT_FALSE(witness_ran());
	retry_unless(counted("moved_blocks") <= 1);
	EXPECT_TRUE(slow_is_intact(&slow.moving));
}

struct errand_of_thread {
	const FIXTURE_VARIANT(waiter) * variant;
	const struct slow *slow;
	atomic_int tid;
};

static void *wait_in_thread(void *argument)
{
	struct errand_of_thread *errand = argument;

	errand->tid = gettid();
	errand->variant->wait(errand->slow);
	return NULL;
}

/*
 * Lets a thread of our own priority run until it sleeps. The copy, which it has raised to that
 * priority, is then behind us in the scheduler's queue.
 */
static void let_fall_asleep(const atomic_int *tid)
{
	must(!sched_yield());
	retry_unless(*tid && is_asleep(*tid) && !counted("moved_blocks"));
}

TEST_F(waiter, holds_up_no_other_thread)
{
	struct slow slow;
	struct errand_of_thread errand = { variant, &slow, 0 };
	pthread_t thread;

	PREPARE_TO_WAIT();
	slow = slow_copy();
	thread = start_thread(PRIORITY_URGENT, wait_in_thread, &errand);
	let_fall_asleep(&errand.tid);
	witness_call();
	must(!munmap(shared_memory(1), 1));
	use_and_free(slow.fd, ALLOC(slow.fd, .size = 1));
	ASSERT_FALSE(witness_ran());
	retry_unless(slow.is_midway(&slow));
	EXPECT_EQ(0, pthread_join(thread, NULL));
}

TEST_F(waiter, can_be_killed)
{
	struct slow slow;
	atomic_int child;
	int status;

	PREPARE_TO_WAIT();
	slow = slow_copy();
	child = fork();
	if (!child) {
		variant->wait(&slow);
		_exit(0);
	}
	set_priority(child, PRIORITY_URGENT);
	let_fall_asleep(&child);

	/* Both get ahead of the copy. */
	set_priority(0, PRIORITY_URGENT + 1);
	set_priority(child, PRIORITY_URGENT + 1);
	ASSERT_EQ(0, kill(child, SIGKILL));
	ASSERT_LT(0, waitpid(child, &status, 0));
	retry_unless(WIFSIGNALED(status) && slow.is_midway(&slow));
	EXPECT_EQ(SIGKILL, WTERMSIG(status));
	EXPECT_TRUE(slow_is_intact(&slow.moving));
}

TEST_HARNESS_MAIN
