// SPDX-License-Identifier: MIT
/* On a 32-bit board with 2 GiB, each arena works, or fails with a message that gives the cure. */
#include "fixture.h"

#define LOWMEM_END 0x70000000

UNLOADED_FIXTURE(highmem);

/* Uses both ends of the arena, and returns its address. */
static __u64 use(const char *name, __u64 bytes)
{
	int fd = open_arena(arena_named(name), O_RDWR);
	struct block block;

	must(info_of(fd).arena_bytes == bytes && !configure(fd, "tree-first-fit", "auto"));
	for (int round = 0; round < 2; round++) {
		block = ALLOC(fd, .size = MIB, .flags = BUDDY_ARENA_ALLOC_HIGH);
		must(is_zero(map_block(fd, &block), MIB));
		fill(block.data, MIB, 1);
		must(!CALL(fd, SYNC, sync, .handle = block.handle, .bytes = MIB,
			   .target = BUDDY_ARENA_SYNC_FOR_DEVICE));
		must(!free_block(fd, block.handle));
	}
	return alloc_filled(fd, MIB, BUDDY_ARENA_PINNED).phys;
}

TEST_F(highmem, regions_work_or_say_why_not)
{
	const char *text;
	int log = log_open();

	SKIP_WITHOUT_NODE("high-large");
	ASSERT_EQ(0, module_load("%s", ""));
	text = log_read(log);
	EXPECT_TRUE(matches(text, "high-large: .*highmem.*alloc-ranges.*vmalloc="));
	EXPECT_TRUE(matches(text, "high-no-map: .*highmem.*vmalloc="));
	EXPECT_TRUE(matches(text, "high-reusable: .*highmem.*alloc-ranges"));
	EXPECT_TRUE(matches(text, "across: .*ends in highmem.*below or above 0x0*70000000"));

	EXPECT_EQ(3, count_arenas());
	EXPECT_GE(use("high-small", 16 * MIB), LOWMEM_END);
	EXPECT_LT(use("low-large", 256 * MIB), LOWMEM_END);
	EXPECT_LT(use("low-reusable", 32 * MIB), LOWMEM_END);
}

TEST_F(highmem, a_size_that_only_highmem_has_room_for_says_so)
{
	int log = log_open();

	SKIP_WITHOUT_NODE("high-large");
	EXPECT_EQ(-ENOMEM, module_load("size=640M"));
	EXPECT_TRUE(matches(log_read(log), "cannot reserve .*highmem"));
}

TEST_HARNESS_MAIN
