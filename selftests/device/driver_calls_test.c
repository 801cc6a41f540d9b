// SPDX-License-Identifier: MIT
/* The calls for other drivers, through module/examples/buddy_arena_client.c. */
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "fixture.h"

#define EXAMPLE "buddy_arena_client"
#define NODE "/dev/" EXAMPLE
#define IOC_BUFFER _IOW(BUDDY_ARENA_IOC_TYPE, 0xf0, struct buddy_arena_alloc)
#define BUFFER(fd, ...) buffer(fd, (struct buddy_arena_alloc){ __VA_ARGS__ })

/* Returns a dma-buf or a negative errno. */
static int buffer(int example, struct buddy_arena_alloc request)
{
	int fd = ioctl(example, IOC_BUFFER, &request);

	return fd < 0 ? -errno : fd;
}

static int rmmod(const char *name)
{
	return syscall(SYS_delete_module, name, O_NONBLOCK) ? -errno : 0;
}

FIXTURE(driver)
{
	int fd, example;
};

FIXTURE_SETUP(driver)
{
	SKIP_WITHOUT_MODULE();
	arena_provide(pages(16), "");
	if (!modprobe(EXAMPLE))
		SKIP(return, "the example driver is not built");
	self->fd = open_arena(0, O_RDWR);
	self->example = open(NODE, O_RDWR);
	ASSERT_LE(0, self->example);
}

FIXTURE_TEARDOWN_PARENT(driver)
{
	EXPECT_WHOLE();
	EXPECT_TRUE(_metadata->aborted || eventually(rmmod(EXAMPLE) != -EWOULDBLOCK));
}

TEST_F(driver, gets_a_dma_buf_of_zeros_where_it_asked)
{
	struct block first = alloc_filled(self->fd, pages(1), BUDDY_ARENA_PINNED);
	int dmabuf = BUFFER(self->example, .size = pages(2), .align_bytes = pages(8));
	char *data;

	ASSERT_LE(0, dmabuf);
	EXPECT_EQ(pages(2), lseek(dmabuf, 0, SEEK_END));
	data = map_shared(dmabuf, 0, pages(2), PROT_READ | PROT_WRITE);
	EXPECT_TRUE(is_zero(data, pages(2)));
	EXPECT_EQ(first.phys + pages(8), physical_address(data));
	EXPECT_TRUE(entry_at(self->fd, pages(8)).flags & BUDDY_ARENA_ENTRY_DMA_HEAP);

	fill(data, pages(2), 1);
	must(!munmap(data, pages(2)) && !close(dmabuf));
	EXPECT_TRUE(eventually(sysfs("blocks") == 1));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_F(driver, gets_the_errors_of_the_ioctl)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	const struct {
		struct buddy_arena_alloc request;
		int error;
	} cases[] = {
		{ { .size = 0 }, -EINVAL },
		{ { .size = 1, .align_bytes = 3 }, -EINVAL },
		{ { .size = 1, .reserved1 = 1 }, -EINVAL },
		{ { .size = 1, .flags = 1U << 31 }, -EOPNOTSUPP },
		{ { .size = ~0ULL }, -EOVERFLOW },
		{ { .size = 4 * scene.unit }, -ENOSPC },
		{ { .size = 2 * scene.unit, .flags = BUDDY_ARENA_ALLOC_NOWAIT }, -EAGAIN },
		{ { .size = 2 * scene.unit, .max_move_bytes = 1 }, -E2BIG },
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		struct buddy_arena_alloc request = cases[i].request;

		EXPECT_EQ(cases[i].error, buffer(self->example, request));
		EXPECT_EQ(cases[i].error, call(self->fd, BUDDY_ARENA_IOC_ALLOC, &request));
	}
	ASSERT_EQ(0, pin(self->fd, scene.blocks[0].handle));
	EXPECT_EQ(-EBUSY, BUFFER(self->example, .size = 2 * scene.unit));

	/* A driver has no events to read. */
	EXPECT_EQ(-EINVAL, BUFFER(self->example, .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC));
	EXPECT_EQ(-EINVAL, BUFFER(self->example, .size = 1, .mobility = BUDDY_ARENA_ASK));
}

static pid_t request_in_child(int example, __u64 bytes)
{
	pid_t child = fork();

	if (!child)
		_exit(BUFFER(example, .size = bytes) < 0);
	return child;
}

TEST_F(driver, waits_until_it_is_killed_or_the_owner_answers)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	pid_t child = request_in_child(self->example, 2 * scene.unit);
	int status;

	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, kill(child, SIGKILL));
	ASSERT_EQ(child, waitpid(child, NULL, 0));
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);

	child = request_in_child(self->example, 2 * scene.unit);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, reply(self->fd, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	ASSERT_EQ(child, waitpid(child, &status, 0));
	EXPECT_EQ(0, status);
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

TEST_F(driver, waits_no_longer_than_its_deadline)
{
	struct scene scene = scene_build(self->fd, "k.p.");

	EXPECT_EQ(-ETIMEDOUT, BUFFER(self->example, .size = 2 * scene.unit, .timeout_ms = 20));
}

TEST_F(driver, its_buffer_moves_only_if_it_said_so)
{
	for (int movable = 0; movable < 2; movable++) {
		int dmabuf = BUFFER(self->example, .size = pages(4),
				    .mobility = movable ? BUDDY_ARENA_AUTO : BUDDY_ARENA_PINNED);
		struct block block = { .bytes = pages(4) };

		block.data = map_shared(dmabuf, 0, block.bytes, PROT_READ | PROT_WRITE);
		fill(block.data, block.bytes, 0);
		EXPECT_EQ(movable ? 0 : -EBUSY, move_across(self->fd, &block));
		EXPECT_TRUE(is_intact(&block));
		must(!munmap(block.data, block.bytes) && !close(dmabuf));
		ASSERT_TRUE(eventually(sysfs("free_bytes") == pages(16)));
	}
}

TEST_F(driver, its_buffers_count_against_the_user)
{
	int theirs;

	sysfs_set("limit_bytes", pages(4));
	must(!chmod(NODE, 0666) && !seteuid(NOBODY));
	theirs = open(NODE, O_RDWR);
	must(!seteuid(0));
	ASSERT_LE(0, BUFFER(theirs, .size = pages(4)));
	EXPECT_EQ(-EDQUOT, BUFFER(theirs, .size = 1));
	EXPECT_EQ(-EDQUOT, TRY_ALLOC(open_as(NOBODY), .size = 1));
	EXPECT_LE(0, BUFFER(self->example, .size = 1));
}

TEST_F(driver, the_arena_cannot_be_unloaded_first)
{
	close(self->fd);
	EXPECT_EQ(-EWOULDBLOCK, rmmod("buddy_arena"));
	EXPECT_LE(0, BUFFER(self->example, .size = 1));
}

TEST_F(driver, its_buffer_outlives_it_and_keeps_the_arena_loaded)
{
	int dmabuf = BUFFER(self->example, .size = pages(2));
	char *data;

	must(!close(self->fd) && !close(self->example));
	ASSERT_EQ(0, rmmod(EXAMPLE));
	EXPECT_EQ(-EWOULDBLOCK, rmmod("buddy_arena"));
	data = map_shared(dmabuf, 0, pages(2), PROT_READ | PROT_WRITE);
	fill(data, pages(2), 1);
	EXPECT_TRUE(holds(data, pages(2), 1));
	must(!munmap(data, pages(2)) && !close(dmabuf));
	EXPECT_EQ(0, module_unload());
}

TEST_F(driver, finds_an_arena_by_either_of_its_names)
{
	static const struct {
		const char *modprobe;
		int arena;
	} cases[] = {
		{ EXAMPLE " arena=video", 1 }, { EXAMPLE " arena=buddy_arena1", 1 },
		{ EXAMPLE " arena=audio", 0 }, { EXAMPLE " arena=vid", -1 },
		{ EXAMPLE " arena=", -1 },     { EXAMPLE " arena=buddy_arena3", -1 },
	};

	must(!close(self->fd) && !close(self->example) && !rmmod(EXAMPLE) && !module_unload());
	ASSERT_EQ(0, module_load("size=1M,1M,1M name=audio,video"));
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		int example, dmabuf;

		ASSERT_TRUE(modprobe(cases[i].modprobe));
		example = open(NODE, O_RDWR);
		ASSERT_EQ(cases[i].arena < 0 ? ENODEV : 0, example < 0 ? errno : 0);
		if (example >= 0) {
			dmabuf = BUFFER(example, .size = 1);
			EXPECT_EQ(1, sysfs_of(cases[i].arena, "blocks"));
			must(!close(example) && !close(dmabuf) && arenas_are_whole());
		}
		ASSERT_EQ(0, rmmod(EXAMPLE));
	}
}

TEST_HARNESS_MAIN
