// SPDX-License-Identifier: MIT
/* Mappings are huge where they can be, and elsewhere small with no error. */
#include <sys/prctl.h>
#include <sys/resource.h>

#include "fixture.h"
#include "huge.h"

#define HUGE huge_page_bytes()
#define COUNT 8
#define BYTES (COUNT * HUGE)
#define RW (PROT_READ | PROT_WRITE)

ARENA_FIXTURE(huge, 2 * BYTES, "policy=tree-first-fit");

static char *map_huge(int fd, struct block *block)
{
	map_flags = BUDDY_ARENA_MAP_HUGE;
	map_block(fd, block);
	map_flags = 0;
	return block->data;
}

static char *map_at(char *address, int fd, __u64 offset, size_t bytes)
{
	must(mmap64(address, bytes, RW, MAP_SHARED | MAP_FIXED, fd, offset) == address);
	return address;
}

/* Each page of @data must be the one that an ordinary mapping has there. */
static bool is_the_block(int fd, struct block block, __u64 start, char *data, size_t bytes)
{
	map_flags = 0;
	map_block(fd, &block);
	for (__u64 at = 0; at < bytes; at += pages(1)) {
		fill(data + at, 8, at);
		if (!holds(block.data + start + at, 8, at))
			return false;
	}
	return !munmap(block.data, block.bytes);
}

TEST_F(huge, only_with_the_flag)
{
	struct block block = ALLOC(self->fd, .size = BYTES);

	SKIP_WITHOUT_HUGE_MAPPINGS();
	EXPECT_LE(page_tables_to_touch(map_huge(self->fd, &block), BYTES), OTHER_TABLES);
	EXPECT_TRUE(is_the_block(self->fd, block, 0, block.data, BYTES));
	EXPECT_GE(page_tables_to_touch(map_block(self->fd, &block), BYTES), COUNT - 2);
}

TEST_F(huge, again_after_a_move)
{
	struct block gap = ALLOC(self->fd, .size = BYTES / 2);
	struct block block = ALLOC(self->fd, .size = BYTES, .mobility = BUDDY_ARENA_AUTO);

	SKIP_WITHOUT_HUGE_MAPPINGS();
	fill(map_huge(self->fd, &block), BYTES, block.handle);
	ASSERT_EQ(0, free_block(self->fd, gap.handle));
	ASSERT_EQ(0, TRY_ALLOC(self->fd, .size = BYTES));
	EXPECT_FALSE(is_present(block.data));
	EXPECT_LE(page_tables_to_touch(block.data, BYTES), OTHER_TABLES);
	EXPECT_TRUE(is_intact(&block));
}

TEST_F(huge, in_the_middle_of_a_block_with_ragged_ends)
{
	struct block before = alloc_filled(self->fd, pages(3), BUDDY_ARENA_PINNED);
	struct block block = ALLOC(self->fd, .size = BYTES + pages(2));
	struct block after = alloc_filled(self->fd, pages(3), BUDDY_ARENA_PINNED);
	unsigned int tables = page_tables_to_touch(map_huge(self->fd, &block), block.bytes);

	EXPECT_TRUE(is_the_block(self->fd, block, 0, block.data, block.bytes));
	EXPECT_TRUE(is_intact(&before) && is_intact(&after));
	if (kernel_has_huge_mappings()) {
		EXPECT_LE(tables, OTHER_TABLES + 2);
	}
}

TEST_F(huge, what_cannot_be_falls_back)
{
	struct block block = ALLOC(self->fd, .size = 2 * HUGE), small = ALLOC(self->fd, .size = 1);
	char *room = room_at_huge_boundary(3 * HUGE);
	int fd = self->fd;
	__u64 offset;

	EXPECT_TRUE(is_the_block(fd, small, 0, map_huge(fd, &small), small.bytes));

	map_flags = BUDDY_ARENA_MAP_HUGE;
	offset = mmap_offset_of(fd, block.handle);
	map_at(room + pages(1), fd, offset, 2 * HUGE);
	EXPECT_TRUE(is_the_block(fd, block, 0, room + pages(1), 2 * HUGE));

	map_flags = BUDDY_ARENA_MAP_HUGE;
	room = map_at(room_at_huge_boundary(HUGE), fd, mmap_offset_of(fd, block.handle) + pages(1),
		      HUGE);
	EXPECT_TRUE(is_the_block(fd, block, pages(1), room, HUGE));

	ASSERT_EQ(0, prctl(PR_SET_THP_DISABLE, 1, 0, 0, 0));
	EXPECT_TRUE(is_the_block(fd, block, 0, map_huge(fd, &block), block.bytes));
}

TEST_F(huge, populating_and_forking_work)
{
	struct block block = ALLOC(self->fd, .size = 2 * HUGE);
	struct peer heir;

	map_flags = BUDDY_ARENA_MAP_HUGE;
	block.data = mmap64(NULL, block.bytes, RW, MAP_SHARED | MAP_POPULATE, self->fd,
			    mmap_offset_of(self->fd, block.handle));
	ASSERT_NE(MAP_FAILED, block.data);
	fill(block.data, block.bytes, block.handle);
	heir = peer_start(0);
	EXPECT_TRUE(peer_is_intact(&heir, block));
	EXPECT_TRUE(is_intact(&block));
}

/* An entry that mremap() carried over could be missed by a move or a free at that moment. */
TEST_F(huge, mremap_carries_no_entry_over)
{
	struct block block = ALLOC(self->fd, .size = HUGE);
	char *to = room_at_huge_boundary(HUGE);
	struct rusage before, after;

	SKIP_WITHOUT_HUGE_MAPPINGS();
	fill(map_huge(self->fd, &block), HUGE, 1);
	ASSERT_TRUE(holds(block.data, HUGE, 1));
	ASSERT_EQ(to, mremap(block.data, HUGE, HUGE, MREMAP_MAYMOVE | MREMAP_FIXED, to));
	must(!getrusage(RUSAGE_SELF, &before));
	EXPECT_TRUE(holds(to, HUGE, 1));
	must(!getrusage(RUSAGE_SELF, &after));
	EXPECT_GT(after.ru_minflt, before.ru_minflt);
}

/* The manual offers this to a program that the OOM killer would choose for its blocks. */
TEST_F(huge, they_do_not_count_as_resident)
{
	struct block block = ALLOC(self->fd, .size = BYTES);
	__u64 before_kib = sum_of("/proc/self/status", "VmRSS:");

	SKIP_WITHOUT_HUGE_MAPPINGS();
	fill(map_huge(self->fd, &block), BYTES, 1);
	EXPECT_LT(sum_of("/proc/self/status", "VmRSS:"), before_kib + BYTES / 2048);
	fill(map_block(self->fd, &block), BYTES, 1);
	EXPECT_GT(sum_of("/proc/self/status", "VmRSS:"), before_kib + BYTES / 2048);
}

TEST_F(huge, a_large_request_is_aligned_for_them_unless_that_would_refuse_it)
{
	const __u32 flag = BUDDY_ARENA_ALLOC_HUGE | BUDDY_ARENA_ALLOC_NOWAIT;
	struct block block;

	SKIP_WITHOUT_HUGE_MAPPINGS();
	ALLOC(self->fd, .size = 1);
	EXPECT_EQ(pages(1), ALLOC(self->fd, .size = 1, .flags = flag).offset);
	block = ALLOC(self->fd, .size = HUGE + 1, .flags = flag);
	EXPECT_EQ(HUGE, block.offset);
	EXPECT_EQ(HUGE + pages(1), block.bytes);
	ASSERT_EQ(0, free_block(self->fd, block.handle));

	block = ALLOC(self->fd, .size = HUGE);
	EXPECT_EQ(pages(2), block.offset);
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(pages(2), ALLOC(self->fd, .size = 2 * BYTES - pages(2), .flags = flag).offset);
	EXPECT_EQ(0, counted("refused"));
}

TEST_F(huge, heap_buffers_are_if_the_arena_says_so)
{
	int dmabuf = heap_alloc(self->fd, BYTES);
	char *data = map_at(room_at_huge_boundary(BYTES), dmabuf, 0, BYTES);

	SKIP_WITHOUT_HUGE_MAPPINGS();
	EXPECT_GE(page_tables_to_touch(data, BYTES), COUNT);
	must(!munmap(data, BYTES) && !close(dmabuf));
	ASSERT_TRUE(eventually(sysfs("free_bytes") == 2 * BYTES));

	sysfs_set("heap_huge", 1);
	ALLOC(self->fd, .size = 1);
	dmabuf = heap_alloc(self->fd, BYTES);
	EXPECT_EQ(BYTES, entry_at(self->fd, HUGE).bytes);
	data = map_at(room_at_huge_boundary(BYTES), dmabuf, 0, BYTES);
	EXPECT_LE(page_tables_to_touch(data, BYTES), OTHER_TABLES);

	/* At an address that does not suit, it is the same memory. */
	fill(data, BYTES, 1);
	data = map_at(room_at_huge_boundary(BYTES + HUGE) + pages(1), dmabuf, 0, BYTES);
	EXPECT_TRUE(holds(data, BYTES, 1));
}

TEST_HARNESS_MAIN
