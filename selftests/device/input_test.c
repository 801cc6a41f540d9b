// SPDX-License-Identifier: MIT
/* Bad input gets the errno that the header gives it, and changes nothing. */
#include <sys/utsname.h>

#include "fixture.h"

#define RW (PROT_READ | PROT_WRITE)
#define UNKNOWN_FLAG (1U << 31)
#define COMMAND(name)                         \
	{                                     \
#name, BUDDY_ARENA_IOC_##name \
	}

struct command {
	const char *name;
	unsigned int number;
};

static const struct command all_commands[] = {
	COMMAND(INFO),       COMMAND(ALLOC),   COMMAND(FREE),     COMMAND(MAP),
	COMMAND(QUERY),      COMMAND(PIN),     COMMAND(UNPIN),    COMMAND(EVENTFD),
	COMMAND(REPLY),      COMMAND(NAME),    COMMAND(EXPORT),   COMMAND(CONFIGURE),
	COMMAND(LIST),       COMMAND(SYNC),    COMMAND(CONTRACT), COMMAND(ALLOC_BATCH),
	COMMAND(TAKE_BACK),  COMMAND(PUBLISH), COMMAND(OPEN),     COMMAND(REMOVE),
	COMMAND(LIST_NAMES), COMMAND(BIND),    COMMAND(UNBIND),
};

FIXTURE(input)
{
	int fd;
	struct block block;
};

FIXTURE_SETUP(input)
{
	SKIP_WITHOUT_MODULE();
	arena_provide(pages(16), "");
	self->fd = open_arena(0, O_RDWR);
	self->block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_ASK);
}

/* Whatever the test tried, the arena holds that one block, as it was. */
FIXTURE_TEARDOWN(input)
{
	EXPECT_TRUE(eventually(sysfs("free_bytes") == pages(12)));
	EXPECT_EQ(1, sysfs("blocks"));
	EXPECT_EQ(0, sysfs("contracts"));
	EXPECT_EQ(0, query(self->fd, self->block.handle).pins);
	EXPECT_TRUE(is_intact(&self->block));
}

/* Whether every call that takes a handle, but for FREE, fails in that way. */
static bool uses_give(int fd, __u64 handle, int error)
{
	const int results[] = {
		CALL(fd, MAP, map, .handle = handle),
		CALL(fd, QUERY, block, .handle = handle),
		pin(fd, handle),
		unpin(fd, handle),
		reply(fd, handle, BUDDY_ARENA_ACCEPT),
		CALL(fd, NAME, name, .handle = handle, .name = "x"),
		export_block(fd, handle, O_RDWR),
		CALL(fd, PUBLISH, publish, .handle = handle, .name = "x"),
		CALL(fd, BIND, bind, .handle = handle, .device = "x"),
		CALL(fd, UNBIND, bind, .handle = handle, .device = "x"),
		CALL(fd, SYNC, sync, .handle = handle, .bytes = 1,
		     .target = BUDDY_ARENA_SYNC_FOR_CPU),
	};
	bool all = true;

	for (size_t i = 0; i < ARRAY_SIZE(results); i++) {
		if (results[i] != error) {
			ksft_print_msg("call %zu on %#llx gave %d\n", i, handle, results[i]);
			all = false;
		}
	}
	return all;
}

static bool handle_gives(int fd, __u64 handle, int error)
{
	return uses_give(fd, handle, error) && free_block(fd, handle) == error &&
	       CALL(fd, FREE, free, .handle = handle, .flags = BUDDY_ARENA_FREE_DEFER) == error;
}

TEST_F(input, size_zero)
{
	EXPECT_EQ(-EINVAL, TRY_ALLOC(self->fd, .size = 0));
}

TEST_F(input, size_that_overflows_when_rounded)
{
	EXPECT_EQ(-EOVERFLOW, TRY_ALLOC(self->fd, .size = ~0ULL));
	EXPECT_EQ(-EOVERFLOW, TRY_ALLOC(self->fd, .size = -pages(1) + 1));
	EXPECT_EQ(-EOVERFLOW, TRY_ALLOC(self->fd, .size = (1ULL << 63) + 1));
}

TEST_F(input, huge_size_is_not_cut_to_32_bits)
{
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = (1ULL << 32) + 1));
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = pages((1ULL << 32) + 1)));
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = 1ULL << 63));
}

TEST_F(input, bad_alignment)
{
	__u64 most = info_of(self->fd).max_align_bytes;

	EXPECT_EQ(-EINVAL, TRY_ALLOC(self->fd, .size = 1, .align_bytes = 3));
	EXPECT_EQ(-EINVAL, TRY_ALLOC(self->fd, .size = 1, .align_bytes = pages(3)));
	EXPECT_EQ(-EINVAL, TRY_ALLOC(self->fd, .size = 1, .align_bytes = 2 * most));
	EXPECT_EQ(-EINVAL, TRY_ALLOC(self->fd, .size = 1, .align_bytes = 1ULL << 63));
}

TEST_F(input, unknown_flag_or_mobility)
{
	__u64 handle = self->block.handle;
	int fd = self->fd;

	for (__u32 flag = BUDDY_ARENA_ALLOC_COHERENT << 1; flag; flag <<= 1) {
		EXPECT_EQ(-EOPNOTSUPP, TRY_ALLOC(fd, .size = 1, .flags = flag));
	}
	EXPECT_EQ(-EOPNOTSUPP, TRY_ALLOC(fd, .size = 1, .mobility = BUDDY_ARENA_AUTO + 1));
	EXPECT_EQ(-EOPNOTSUPP, TRY_ALLOC(fd, .size = 1, .mobility = 256));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, FREE, free, .handle = handle, .flags = UNKNOWN_FLAG));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, MAP, map, .handle = handle, .flags = UNKNOWN_FLAG));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, QUERY, block, .handle = handle, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, PIN, block, .handle = handle, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, UNPIN, block, .handle = handle, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, EVENTFD, eventfd, .fd = -1, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, LIST, list, .count = 1, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, ALLOC_BATCH, batch, .count = 1, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(open_arena(0, O_RDWR), CONTRACT, contract, .max_live_bytes = 1,
				    .max_block_bytes = 1, .flags = UNKNOWN_FLAG));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, TAKE_BACK, take_back, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP,
		  CALL(fd, PUBLISH, publish, .handle = handle, .name = "x", .flags = 2));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, OPEN, named, .name = "x", .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, REMOVE, named, .name = "x", .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, LIST_NAMES, list, .count = 1, .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, BIND, bind, .handle = handle, .device = "x", .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, CALL(fd, UNBIND, bind, .handle = handle, .device = "x", .flags = 1));
	EXPECT_EQ(-EOPNOTSUPP, export_block(fd, handle, O_RDWR | O_APPEND));
}

TEST_F(input, uncached_mapping_of_ordinary_memory)
{
	EXPECT_EQ(-EOPNOTSUPP, CALL(self->fd, MAP, map, .handle = self->block.handle,
				    .flags = BUDDY_ARENA_MAP_UNCACHED));
}

TEST_F(input, reserved_field_that_is_not_zero)
{
	const __u64 top = 1ULL << 63, handle = self->block.handle;
	int fd = self->fd, fresh = open_arena(0, O_RDWR);

	EXPECT_EQ(-EINVAL, TRY_ALLOC(fd, .size = 1, .reserved0 = 1));
	EXPECT_EQ(-EINVAL, TRY_ALLOC(fd, .size = 1, .reserved1 = top));
	EXPECT_EQ(-EINVAL, CALL(fd, FREE, free, .handle = handle, .reserved = 1));
	EXPECT_EQ(-EINVAL, CALL(fd, MAP, map, .handle = handle, .reserved = 1));
	EXPECT_EQ(-EINVAL, CALL(fd, QUERY, block, .handle = handle, .reserved0 = 1));
	EXPECT_EQ(-EINVAL, CALL(fd, PIN, block, .handle = handle, .reserved1[1] = top));
	EXPECT_EQ(-EINVAL, CALL(fd, REPLY, reply, .handle = handle, .reserved = 1));
	EXPECT_EQ(-EINVAL, CALL(fd, EXPORT, export, .handle = handle, .reserved = top));
	EXPECT_EQ(-EINVAL, CALL(fd, LIST, list, .count = 1, .reserved = top));
	EXPECT_EQ(-EINVAL, CALL(fd, ALLOC_BATCH, batch, .count = 1, .reserved[1] = top));
	EXPECT_EQ(-EINVAL, CALL(fd, SYNC, sync, .handle = handle, .bytes = 1,
				.target = BUDDY_ARENA_SYNC_FOR_CPU, .reserved = 1));
	EXPECT_EQ(-EINVAL, CALL(fd, CONFIGURE, config, .policy = "best-fit", .defrag = "auto",
				.reserved[3] = top));
	EXPECT_EQ(-EINVAL, CALL(fresh, CONTRACT, contract, .max_live_bytes = 1,
				.max_block_bytes = 1, .reserved0 = 1));
	EXPECT_EQ(-EINVAL, CALL(fresh, CONTRACT, contract, .max_live_bytes = 1,
				.max_block_bytes = 1, .reserved1[1] = top));
	EXPECT_EQ(-EINVAL, CALL(fd, TAKE_BACK, take_back, .reserved = 1));
	EXPECT_EQ(-EINVAL,
		  CALL(fd, PUBLISH, publish, .handle = handle, .name = "x", .reserved[1] = top));
	EXPECT_EQ(-EINVAL, CALL(fd, OPEN, named, .name = "x", .reserved[1] = top));
	EXPECT_EQ(-EINVAL, CALL(fd, REMOVE, named, .name = "x", .reserved[1] = top));
	EXPECT_EQ(-EINVAL, CALL(fd, LIST_NAMES, list, .count = 1, .reserved = top));
	EXPECT_EQ(-EINVAL, CALL(fd, BIND, bind, .handle = handle, .device = "x", .reserved0 = 1));
	EXPECT_EQ(-EINVAL,
		  CALL(fd, UNBIND, bind, .handle = handle, .device = "x", .reserved1[1] = top));
}

TEST_F(input, smallest_block_of_a_contract)
{
	struct buddy_arena_contract terms = { .max_live_bytes = pages(4),
					      .max_block_bytes = pages(2),
					      .min_block_bytes = pages(1) };
	int fd = open_arena(0, O_RDWR);

	/* Without its flag it is a reserved field. */
	EXPECT_EQ(-EINVAL, call(fd, BUDDY_ARENA_IOC_CONTRACT, &terms));
	terms.flags = BUDDY_ARENA_CONTRACT_MIN_BLOCK;
	terms.reserved1[1] = 1;
	EXPECT_EQ(-EINVAL, call(fd, BUDDY_ARENA_IOC_CONTRACT, &terms));
	terms.reserved1[1] = 0;
	terms.min_block_bytes = pages(4);
	EXPECT_EQ(-EINVAL, call(fd, BUDDY_ARENA_IOC_CONTRACT, &terms));
	terms.min_block_bytes = ~0ULL;
	EXPECT_EQ(-EINVAL, call(fd, BUDDY_ARENA_IOC_CONTRACT, &terms));
}

TEST_F(input, name_with_no_end)
{
	struct buddy_arena_publish publish = { .handle = self->block.handle };
	struct buddy_arena_bind binding = { .handle = self->block.handle };
	struct buddy_arena_named named = {};

	memset(publish.name, 'x', sizeof(publish.name));
	memset(named.name, 'x', sizeof(named.name));
	memset(binding.device, 'x', sizeof(binding.device));
	EXPECT_EQ(-EINVAL, call(self->fd, BUDDY_ARENA_IOC_PUBLISH, &publish));
	EXPECT_EQ(-EINVAL, call(self->fd, BUDDY_ARENA_IOC_OPEN, &named));
	EXPECT_EQ(-EINVAL, call(self->fd, BUDDY_ARENA_IOC_REMOVE, &named));
	EXPECT_EQ(-EINVAL, call(self->fd, BUDDY_ARENA_IOC_BIND, &binding));
	EXPECT_EQ(-EINVAL, call(self->fd, BUDDY_ARENA_IOC_UNBIND, &binding));
}

TEST_F(input, value_that_is_never_valid)
{
	struct buddy_arena_name name = { .handle = self->block.handle };
	struct buddy_arena_config config = { .defrag = "auto" };
	struct buddy_arena_event event;

	memset(name.name, 'x', sizeof(name.name));
	memset(config.policy, 'x', sizeof(config.policy));
	EXPECT_EQ(-EINVAL, call(self->fd, BUDDY_ARENA_IOC_NAME, &name));
	EXPECT_EQ(-EINVAL, call(self->fd, BUDDY_ARENA_IOC_CONFIGURE, &config));
	EXPECT_EQ(-EINVAL, reply(self->fd, self->block.handle, BUDDY_ARENA_ACCEPT + 1));
	EXPECT_EQ(-EINVAL, CALL(self->fd, SYNC, sync, .handle = self->block.handle, .bytes = 1));
	EXPECT_EQ(-1, read(self->fd, &event, sizeof(event) - 1));
	EXPECT_EQ(EINVAL, errno);
}

TEST_F(input, bad_pointer)
{
	char *edge = (char *)shared_memory(pages(2)) + pages(1);

	ASSERT_EQ(0, mprotect(edge, pages(1), PROT_NONE));
	for (size_t i = 0; i < ARRAY_SIZE(all_commands); i++) {
		void *const pointers[] = { NULL, edge, edge - 4, (void *)-4096L };

		for (size_t j = 0; j < ARRAY_SIZE(pointers); j++) {
			EXPECT_EQ(-EFAULT, call(self->fd, all_commands[i].number, pointers[j]))
			TH_LOG("%s, pointer %zu", all_commands[i].name, j);
		}
	}
	EXPECT_EQ(-EFAULT, CALL(self->fd, LIST, list, .entries = (uintptr_t)edge, .count = 1));
	EXPECT_EQ(-EFAULT, alloc_batch(self->fd, (void *)edge, 1));
}

/* The call is valid and does its work, and only then finds that it cannot answer. */
TEST_F(input, answer_that_cannot_be_written_is_undone)
{
	struct {
		struct buddy_arena_alloc alloc;
		struct buddy_arena_block block;
		struct buddy_arena_export export;
		struct buddy_arena_contract contract;
	} *frozen = shared_memory(pages(1));
	int fresh = open_arena(0, O_RDWR);

	frozen->alloc.size = 1;
	frozen->block.handle = frozen->export.handle = self->block.handle;
	frozen->contract.max_live_bytes = frozen->contract.max_block_bytes = pages(1);
	ASSERT_EQ(0, mprotect(frozen, pages(1), PROT_READ));

	EXPECT_EQ(-EFAULT, call(self->fd, BUDDY_ARENA_IOC_ALLOC, &frozen->alloc));
	EXPECT_EQ(-EFAULT, alloc_batch(self->fd, &frozen->alloc, 1));
	EXPECT_EQ(-EFAULT, call(self->fd, BUDDY_ARENA_IOC_PIN, &frozen->block));
	EXPECT_EQ(-EFAULT, call(self->fd, BUDDY_ARENA_IOC_EXPORT, &frozen->export));
	EXPECT_EQ(-EFAULT, call(fresh, BUDDY_ARENA_IOC_CONTRACT, &frozen->contract));
	EXPECT_EQ(fresh + 1, dup(fresh));

	ASSERT_EQ(0, pin(self->fd, self->block.handle));
	EXPECT_EQ(-EFAULT, call(self->fd, BUDDY_ARENA_IOC_UNPIN, &frozen->block));
	EXPECT_EQ(0, unpin(self->fd, self->block.handle));
}

TEST_F(input, unknown_ioctl)
{
	struct buddy_arena_info room = {};

	EXPECT_EQ(-ENOTTY, call(self->fd, _IO(BUDDY_ARENA_IOC_TYPE, 0xff), &room));
	EXPECT_EQ(-ENOTTY, call(self->fd, _IOWR(BUDDY_ARENA_IOC_TYPE, 0x41, __u64), &room));
	EXPECT_EQ(-ENOTTY, call(self->fd, _IOWR(0xBB, 0x41, struct buddy_arena_alloc), &room));
	EXPECT_FALSE(isatty(self->fd));
}

TEST_F(input, descriptor_that_is_no_eventfd)
{
	EXPECT_EQ(-EBADF, CALL(self->fd, EVENTFD, eventfd, .fd = 999));
	EXPECT_EQ(-EBADF, CALL(self->fd, EVENTFD, eventfd, .fd = -2));
	EXPECT_EQ(-EBADF, CALL(self->fd, EVENTFD, eventfd, .fd = self->fd));
}

TEST_F(input, something_that_never_was_a_handle)
{
	EXPECT_TRUE(handle_gives(self->fd, 0, -ENOENT));
	EXPECT_TRUE(handle_gives(self->fd, ~0ULL, -ENOENT));
	EXPECT_TRUE(handle_gives(self->fd, self->block.handle ^ (1ULL << 62), -ENOENT));
}

TEST_F(input, stale_handle_even_when_its_place_is_taken)
{
	__u64 stale = ALLOC(self->fd, .size = 1).handle, heir;

	ASSERT_EQ(0, free_block(self->fd, stale));
	EXPECT_TRUE(handle_gives(self->fd, stale, -ESTALE));
	heir = ALLOC(self->fd, .size = 1).handle;
	EXPECT_TRUE(handle_gives(self->fd, stale, -ESTALE));
	EXPECT_EQ(0, free_block(self->fd, heir));
}

TEST_F(input, foreign_handle)
{
	EXPECT_TRUE(handle_gives(open_arena(0, O_RDWR), self->block.handle, -EACCES));
}

static bool kernel_has_64_bits(void)
{
	struct utsname system;

	must(!uname(&system));
	return sizeof(long) == 8 || strstr(system.machine, "64");
}

TEST_F(input, mapping_outside_a_block)
{
	__u64 offset = mmap_offset_of(self->fd, self->block.handle);
	struct block next = ALLOC(self->fd, .size = pages(4));
	__u64 freed = mmap_offset_of(self->fd, next.handle);

	EXPECT_EQ(-ENXIO, try_mmap(self->fd, offset, pages(5), RW, MAP_SHARED));
	EXPECT_EQ(-ENXIO, try_mmap(self->fd, offset, pages(4) + 1, RW, MAP_SHARED));
	EXPECT_EQ(-ENXIO, try_mmap(self->fd, offset + pages(3), pages(2), RW, MAP_SHARED));
	EXPECT_EQ(-ENXIO, try_mmap(self->fd, 1ULL << 31, pages(1), RW, MAP_SHARED));
	/* A 32-bit kernel refuses this offset before the driver sees it. */
	EXPECT_EQ(kernel_has_64_bits() ? -ENXIO : -EOVERFLOW,
		  try_mmap(self->fd, 1ULL << 43, pages(1), RW, MAP_SHARED));
	EXPECT_EQ(-ENXIO, try_mmap(open_arena(0, O_RDWR), offset, pages(1), RW, MAP_SHARED));
	ASSERT_EQ(0, free_block(self->fd, next.handle));
	EXPECT_EQ(-ENXIO, try_mmap(self->fd, freed, pages(1), RW, MAP_SHARED));
}

TEST_F(input, private_mapping)
{
	__u64 offset = mmap_offset_of(self->fd, self->block.handle);

	EXPECT_EQ(-EINVAL, try_mmap(self->fd, offset, pages(1), RW, MAP_PRIVATE));
	EXPECT_EQ(-EINVAL, try_mmap(self->fd, offset, pages(1), PROT_READ, MAP_PRIVATE));
}

TEST_F(input, sync_outside_a_block)
{
	struct buddy_arena_sync sync = {
		.handle = self->block.handle,
		.start = 1,
		.bytes = self->block.bytes - 1,
		.target = BUDDY_ARENA_SYNC_FOR_DEVICE,
	};

	EXPECT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_SYNC, &sync));
	sync.target = BUDDY_ARENA_SYNC_FOR_CPU;
	EXPECT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_SYNC, &sync));
	sync.start = 2;
	EXPECT_EQ(-ENXIO, call(self->fd, BUDDY_ARENA_IOC_SYNC, &sync));
	sync.bytes = ~0ULL;
	EXPECT_EQ(-ENXIO, call(self->fd, BUDDY_ARENA_IOC_SYNC, &sync));
}

TEST_F(input, wrong_moment)
{
	EXPECT_EQ(-EALREADY, unpin(self->fd, self->block.handle));
	EXPECT_EQ(-ECANCELED, reply(self->fd, self->block.handle, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(-ECANCELED, reply(self->fd, self->block.handle, BUDDY_ARENA_REFUSE));
	EXPECT_EQ(-ENOTEMPTY, configure(self->fd, "best-fit", "auto"));
	EXPECT_EQ(-ENOTEMPTY, CALL(self->fd, CONTRACT, contract, .max_live_bytes = pages(1),
				   .max_block_bytes = pages(1)));
}

TEST_F(input, pending_handle)
{
	struct block wall = ALLOC(self->fd, .size = pages(4)), far = ALLOC(self->fd, .size = 1);
	__u64 pending;

	ASSERT_EQ(0, free_block(self->fd, wall.handle));
	pending = alloc_pending(self->fd, pages(8));
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	EXPECT_TRUE(uses_give(self->fd, pending, -EINPROGRESS));
	EXPECT_EQ(0, free_block(self->fd, pending));
	EXPECT_EQ(0, free_block(self->fd, far.handle));
}

TEST_HARNESS_MAIN
