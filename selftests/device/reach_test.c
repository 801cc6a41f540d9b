// SPDX-License-Identifier: MIT
/* On a machine with memory above 4 GiB, the arena lies where a device with 32-bit DMA reaches it. */
#include "fixture.h"
#include "vivid.h"

#define LIMIT (1ULL << 32)
/* More than the kernel bounces. */
#define FRAME_BYTES (2 * MIB)

FIXTURE(reach){};

FIXTURE_SETUP(reach)
{
	SKIP_WITHOUT_MODULE();
	if (!ram_between(LIMIT, ~0ULL))
		SKIP(return, "there is no memory above 4 GiB");
	must(!module_unload());
}

FIXTURE_TEARDOWN_PARENT(reach)
{
	EXPECT_WHOLE();
}

/* Loads afresh, and returns the arena's last address. */
static __u64 place(__u64 bytes, const char *params)
{
	int fd, log = log_open();
	__u64 first;

	must(!module_unload() && !module_load("size=%llu %s", bytes, params));
	fd = open_arena(0, O_RDWR);
	first = info_of(fd).phys;
	close(fd);
	must(matches(log_read(log), "arena of %llu KiB at 0x0*%llx-0x0*%llx from pages",
		     bytes >> 10, first, first + bytes - 1));
	return first + bytes - 1;
}

TEST_F(reach, by_default_it_lies_low_and_the_log_says_where)
{
	EXPECT_LT(place(8 * MIB, ""), LIMIT);
	EXPECT_LT(place(8 * MIB, "max_phys=auto"), LIMIT);
	EXPECT_GT(place(8 * MIB, "max_phys=any"), LIMIT);
}

TEST_F(reach, it_leaves_half_of_the_low_memory_to_others)
{
	__u64 half = ram_between(0, LIMIT) / 2 / MIB * MIB;
	int fd;

	if (ram_between(LIMIT, ~0ULL) < 2 * half)
		SKIP(return, "there is too little memory above 4 GiB");
	/* Or else the larger arena would lie high for lack of room. */
	ASSERT_EQ(0, module_load("size=%llu max_phys=0xffffffff", half + 8 * MIB));
	EXPECT_EQ(half + 8 * MIB, sysfs("arena_bytes"));
	fd = open_arena(0, O_RDWR);
	EXPECT_LT(info_of(fd).phys + half + 8 * MIB - 1, LIMIT);
	close(fd);
	EXPECT_LT(place(half - 8 * MIB, ""), LIMIT);
	EXPECT_GT(place(half + 8 * MIB, ""), LIMIT);
}

static int queue_a_frame(void)
{
	return vivid_queue(vivid_open_small(), 0, heap_alloc(open_arena(0, O_RDWR), FRAME_BYTES));
}

TEST_F(reach, a_32_bit_camera_takes_a_frame_with_no_setting)
{
	if (!vivid_load())
		SKIP(return, "the kernel has no vivid");
	place(8 * MIB, "policy=tree-first-fit name=camera");
	EXPECT_EQ(0, queue_a_frame());
}

TEST_F(reach, a_frame_that_it_cannot_reach_is_logged_with_the_cure)
{
	int log;

	if (!vivid_load())
		SKIP(return, "the kernel has no vivid");
	place(8 * MIB, "max_phys=any");
	log = log_open();
	EXPECT_NE(0, queue_a_frame());
	EXPECT_TRUE(matches(log_read(log), "cannot map .* for .*vivid.*max_phys="));
}

TEST_HARNESS_MAIN
