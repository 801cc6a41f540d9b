// SPDX-License-Identifier: MIT
/* Direct I/O and io_uring's registered buffers work on a mapping, and hold the block still. */
#include <linux/io_uring.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/utsname.h>

#include "fixture.h"

#define QUARTER pages(16)
#define MOVES 20

ARENA_FIXTURE(io, 4 * QUARTER, "");

/* The tests overwrite the disk, so they take none but the scratch disk of tools/vm/run. */
static int open_scratch_disk(void)
{
	char host[32];

	if (read_text("/etc/hostname", host, sizeof(host)) ||
	    strcmp(host, "buddy-arena-guest") != 0)
		return -1;
	return open("/dev/vda", O_RDWR | O_DIRECT);
}

TEST_F(io, direct_writes_and_reads)
{
	struct block source = alloc_filled(self->fd, QUARTER, BUDDY_ARENA_AUTO);
	struct block target = ALLOC(self->fd, .size = QUARTER);
	char *plain = shared_memory(QUARTER);
	int disk = open_scratch_disk();
	char *exported;

	if (disk < 0)
		SKIP(return, "there is no scratch disk");
	ASSERT_EQ(QUARTER, pwrite(disk, source.data, QUARTER, 0));
	ASSERT_EQ(QUARTER, pread(disk, plain, QUARTER, 0));
	EXPECT_TRUE(holds(plain, QUARTER, source.handle));

	/* Neither mapping has been touched. */
	ASSERT_EQ(QUARTER, pread(disk, map_block(self->fd, &target), QUARTER, 0));
	EXPECT_TRUE(holds(target.data, QUARTER, source.handle));
	exported = map_shared(heap_alloc(self->fd, QUARTER), 0, QUARTER, PROT_READ | PROT_WRITE);
	ASSERT_EQ(QUARTER, pread(disk, exported, QUARTER, 0));
	EXPECT_TRUE(holds(exported, QUARTER, source.handle));
}

struct reader {
	int disk;
	char *data;
	atomic_bool stop;
	atomic_uint reads;
};

/* The disk holds two patterns, so a read that landed in the block's old place would show. */
static void *keep_reading(void *argument)
{
	struct reader *reader = argument;

	for (; !reader->stop; reader->reads++) {
		unsigned int which = reader->reads % 2;

		must(pread(reader->disk, reader->data, QUARTER, which * QUARTER) ==
		     (ssize_t)QUARTER);
		must(holds(reader->data, QUARTER, which));
	}
	return NULL;
}

TEST_F(io, direct_reads_among_moves_lose_nothing)
{
	struct block block = alloc_filled(self->fd, QUARTER, BUDDY_ARENA_AUTO);
	struct reader reader = { .disk = open_scratch_disk(), .data = block.data };
	pthread_t thread;

	if (reader.disk < 0)
		SKIP(return, "there is no scratch disk");
	for (int which = 0; which < 2; which++) {
		fill(block.data, QUARTER, which);
		ASSERT_EQ(QUARTER, pwrite(reader.disk, block.data, QUARTER, which * QUARTER));
	}
	ASSERT_EQ(0, pthread_create(&thread, NULL, keep_reading, &reader));
	while (counted("moved_blocks") < MOVES || reader.reads < MOVES) {
		int result = move_across(self->fd, &block);

		ASSERT_TRUE(!result || result == -EBUSY);
	}
	reader.stop = true;
	ASSERT_EQ(0, pthread_join(thread, NULL));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

/* A ring with one entry and one registered buffer. */
struct ring {
	int fd;
	struct io_uring_params layout;
	char *queues;
	struct io_uring_sqe *entry;
	struct iovec buffer;
};

/* Before 6.5, io_uring took no mapping of a device. */
static bool ring_takes_device_mappings(void)
{
	struct utsname kernel;

	return !uname(&kernel) && strverscmp(kernel.release, "6.5") >= 0;
}

static struct ring ring_register(const struct block *block)
{
	struct ring ring = { .buffer = { block->data, block->bytes } };

	ring.fd = syscall(SYS_io_uring_setup, 1, &ring.layout);
	must(ring.fd >= 0);
	ring.queues = map_shared(ring.fd, IORING_OFF_SQ_RING, pages(1), PROT_READ | PROT_WRITE);
	ring.entry = (void *)map_shared(ring.fd, IORING_OFF_SQES, pages(1), PROT_READ | PROT_WRITE);
	must(!syscall(SYS_io_uring_register, ring.fd, IORING_REGISTER_BUFFERS, &ring.buffer, 1));
	return ring;
}

static void ring_unregister(const struct ring *ring)
{
	must(!syscall(SYS_io_uring_register, ring->fd, IORING_UNREGISTER_BUFFERS, NULL, 0));
}

/* Moves the whole buffer to or from a file, and returns the result. */
static int ring_transfer(const struct ring *ring, __u8 opcode, int file)
{
	const struct io_uring_cqe *results = (void *)(ring->queues + ring->layout.cq_off.cqes);
	atomic_uint *submitted = (void *)(ring->queues + ring->layout.sq_off.tail);
	atomic_uint *reaped = (void *)(ring->queues + ring->layout.cq_off.head);

	*ring->entry = (struct io_uring_sqe){
		.opcode = opcode,
		.fd = file,
		.addr = (uintptr_t)ring->buffer.iov_base,
		.len = ring->buffer.iov_len,
	};
	++*submitted;
	must(syscall(SYS_io_uring_enter, ring->fd, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0) == 1);
	return results[(*reaped)++ % ring->layout.cq_entries].res;
}

static char *new_file(int *file, __u64 seed)
{
	char *contents;

	*file = memfd_create("file", 0);
	must(!ftruncate(*file, QUARTER));
	contents = map_shared(*file, 0, QUARTER, PROT_READ | PROT_WRITE);
	fill(contents, QUARTER, seed);
	return contents;
}

TEST_F(io, a_registered_buffer_works_and_stays_put)
{
	struct block block = alloc_filled(self->fd, QUARTER, BUDDY_ARENA_AUTO);
	int file;
	char *contents = new_file(&file, 0);
	struct ring ring;

	if (!ring_takes_device_mappings())
		SKIP(return, "this kernel's io_uring takes no mapping of a device");
	ring = ring_register(&block);
	EXPECT_EQ(QUARTER, ring_transfer(&ring, IORING_OP_WRITE_FIXED, file));
	EXPECT_TRUE(holds(contents, QUARTER, block.handle));

	EXPECT_EQ(-EBUSY, move_across(self->fd, &block));
	fill(contents, QUARTER, 3);
	EXPECT_EQ(QUARTER, ring_transfer(&ring, IORING_OP_READ_FIXED, file));
	EXPECT_TRUE(holds(block.data, QUARTER, 3));

	ring_unregister(&ring);
	EXPECT_EQ(0, move_across(self->fd, &block));
	EXPECT_TRUE(holds(block.data, QUARTER, 3));
}

TEST_F(io, a_users_ring_reaches_nobodys_memory_after_a_free)
{
	struct peer victim = peer_start(NOBODY - 1);
	struct block block, others[3];
	struct ring ring;
	int fd, file;

	if (!ring_takes_device_mappings())
		SKIP(return, "this kernel's io_uring takes no mapping of a device");
	become(NOBODY);
	new_file(&file, 0);
	fd = open_arena(0, O_RDWR);
	block = alloc_filled(fd, QUARTER, BUDDY_ARENA_AUTO);
	ring = ring_register(&block);
	ASSERT_EQ(0, free_block(fd, block.handle));

	for (int i = 0; i < 3; i++)
		others[i] = peer_alloc_filled(&victim, QUARTER, BUDDY_ARENA_AUTO);
	EXPECT_EQ(-ENOSPC, PEER_CALL(&victim, ALLOC, alloc, .size = 1));
	EXPECT_EQ(QUARTER, ring_transfer(&ring, IORING_OP_READ_FIXED, file));
	for (int i = 0; i < 3; i++) {
		EXPECT_TRUE(peer_is_intact(&victim, others[i]));
	}

	/* What the ring wrote after the free is wiped too. */
	ring_unregister(&ring);
	ASSERT_TRUE(eventually(sysfs("free_bytes") == QUARTER));
	EXPECT_TRUE(free_memory_is_zero(fd));
}

TEST_HARNESS_MAIN
