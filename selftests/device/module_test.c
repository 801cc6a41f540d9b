// SPDX-License-Identifier: MIT
/* Loading and unloading: parameters, several arenas, failures, and where the pages go. */
#include <linux/mempolicy.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "ftrace.h"

UNLOADED_FIXTURE(module);

static bool nothing_is_loaded(void)
{
	return access("/sys/module/buddy_arena", F_OK) && access("/dev/buddy_arena0", F_OK) &&
	       access(sysfs_path(0, ""), F_OK);
}

/* The kernel's free memory, with what its CPUs keep at hand. */
static __u64 system_free_bytes(void)
{
	return pages(sum_of("/proc/zoneinfo", "pages free ") + sum_of("/proc/zoneinfo", "count:"));
}

TEST_F(module, the_defaults)
{
	struct stat device;

	ASSERT_EQ(0, module_load("%s", ""));
	ASSERT_EQ(0, stat("/dev/buddy_arena0", &device));
	EXPECT_EQ(S_IFCHR | 0600, device.st_mode);
	EXPECT_NE(0, access("/dev/buddy_arena1", F_OK));
	EXPECT_EQ(64 * MIB, sysfs("arena_bytes"));
	EXPECT_STREQ("address-ordered", sysfs_text("policy"));
	EXPECT_EQ(1000, sysfs("ask_timeout_ms"));
	EXPECT_EQ(5000, sysfs("timeout_ms"));
	EXPECT_EQ(0, sysfs("limit_bytes") + sysfs("limit_handles"));
	EXPECT_EQ(64 * MIB, sysfs("limit_move_bytes"));
	EXPECT_STREQ("pages", sysfs_text("source"));
	EXPECT_EQ(0, sysfs("lend_after_ms") + sysfs("lent"));
	EXPECT_EQ(0, sysfs("heap_movable") + sysfs("heap_align_bytes") + sysfs("heap_huge"));
}

TEST_F(module, an_arena_has_any_number_of_pages_and_starts_as_zeros)
{
	const unsigned int counts[] = { 1, 3, 699 };

	ASSERT_EQ(0, module_load("size=%llu,%llu,%llu", pages(counts[0]), pages(counts[1]),
				 pages(counts[2])));
	for (size_t i = 0; i < ARRAY_SIZE(counts); i++) {
		int fd = open_arena(i, O_RDWR);

		EXPECT_EQ(0, info_of(fd).phys % (2 * MIB));
		for (unsigned int digit = 512; digit; digit /= 2)
			if (counts[i] & digit)
				alloc_filled(fd, pages(digit), BUDDY_ARENA_PINNED);
		EXPECT_EQ(-ENOSPC, TRY_ALLOC(fd, .size = 1));
	}
}

TEST_F(module, several_arenas_each_have_their_own_settings_and_memory)
{
	struct block blocks[3];

	ASSERT_EQ(0, module_load("size=1M,2m,3072K policy=best-fit,tree-first-fit "
				 "defrag=none,auto,slide name=small,camera,fpga"));
	for (unsigned int i = 0; i < 3; i++) {
		int fd = open_arena(i, O_RDWR);
		struct buddy_arena_info info = info_of(fd);

		EXPECT_EQ(i, info.index);
		EXPECT_EQ((i + 1) * MIB, info.arena_bytes);
		EXPECT_STREQ(i ? "tree-first-fit" : "best-fit", info.policy);
		EXPECT_STREQ(((const char *[]){ "none", "window", "slide" })[i], info.defrag);
		blocks[i] = alloc_filled(fd, info.arena_bytes, BUDDY_ARENA_PINNED);
	}
	EXPECT_STREQ("camera", sysfs_text_of(1, "name"));
	for (unsigned int i = 0; i < 3; i++) {
		EXPECT_TRUE(is_intact(&blocks[i]));
	}
}

TEST_F(module, an_arena_lies_below_its_highest_address)
{
	__u64 anywhere;
	int fd;

	ASSERT_EQ(0, module_load("size=4M"));
	fd = open_arena(0, O_RDWR);
	anywhere = info_of(fd).phys;
	close(fd);
	ASSERT_EQ(0, module_unload());

	/* One byte too low for the place that it would choose. */
	ASSERT_EQ(0, module_load("size=4M,4M max_phys=%#llx,0xffffffff", anywhere + 4 * MIB - 2));
	EXPECT_LT(info_of(open_arena(0, O_RDWR)).phys, anywhere);
	EXPECT_LE(info_of(open_arena(1, O_RDWR)).phys + 4 * MIB, 1ULL << 32);
}

TEST_F(module, an_arena_lies_on_its_node)
{
	if (access("/sys/devices/system/node/node1", F_OK))
		SKIP(return, "there is only one NUMA node");
	ASSERT_EQ(0, module_load("size=2M,2M node=1,0"));
	for (int i = 0; i < 2; i++) {
		struct block all = alloc_filled(open_arena(i, O_RDWR), 2 * MIB, BUDDY_ARENA_PINNED);
		int node = -1;

		EXPECT_EQ(1 - i, sysfs_of(i, "numa_node"));
		ASSERT_EQ(0, syscall(SYS_get_mempolicy, &node, NULL, 0, all.data,
				     MPOL_F_NODE | MPOL_F_ADDR));
		EXPECT_EQ(1 - i, node);
	}
}

TEST_F(module, a_load_that_fails_says_why_and_leaves_nothing)
{
	static const struct {
		const char *params;
		int error;
		const char *logged;
	} cases[] = {
		{ "size=0", -EINVAL, "size=0" },
		{ "size=5000", -EINVAL, "whole pages" },
		{ "size=1Mx", -EINVAL, "size=1Mx" },
		{ "size=17179869185G", -EINVAL, "size=" },
		{ "size=1M policy=worst-fit", -EINVAL, "address-ordered" },
		{ "size=1M policy=list-first-fit", -EINVAL, "tree-first-fit" },
		{ "size=1M policy=simple-segregated", -EINVAL, "no time bound" },
		{ "size=1M defrag=window", -EINVAL, "greedy" },
		{ "size=1M policy=knuth,knuth", -EINVAL, "policy=" },
		{ "size=1M node=63", -EINVAL, "node=63" },
		{ "size=1M timeout_ms=0", -EINVAL, "timeout_ms" },
		{ "size=512G", -ENOMEM, "try" },
		{ "size=4M max_phys=1M", -ENOMEM, "max_phys" },
		{ "size=1M max_phys=low", -EINVAL, "max_phys=low" },
		{ "size=1M max_blocks=some", -EINVAL, "max_blocks=some" },
		{ "size=1M name=far_longer_than_thirty_one_bytes", -EINVAL, "31 bytes" },
		{ "size=1M high_below=x", -EINVAL, "high_below=x" },
		{ "size=1M limit_bytes=x", -EINVAL, "limit_bytes=x" },
		{ "size=1M source=disk", -EINVAL, "source=disk" },
		{ "size=1M source=pages,pages", -EINVAL, "source=" },
		{ "size=1G source=cma", -ENOMEM, "source=cma" },
		{ "size=1M lend_after_ms=soon", -EINVAL, "lend_after_ms=soon" },
		{ "size=1M lend_after_ms=1", -EINVAL, "source=cma" },
		{ "size=1M heap_movable=perhaps", -EINVAL, "heap_movable=perhaps" },
		{ "size=1M heap_huge=2", -EINVAL, "heap_huge=2" },
		{ "size=1M heap_coherent=2", -EINVAL, "heap_coherent=2" },
		{ "size=1M serve_devices=a++b", -EINVAL, "serve_devices=a++b" },
		{ "size=1M serve_devices=all", -EINVAL, "add-to-kernel --dma-hook" },
		{ "size=1M heap_align=12K", -EINVAL, "heap_align" },
	};
	int log = log_open();

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		int error = module_load("%s", cases[i].params);
		const char *said = log_read(log);

		EXPECT_TRUE(error == cases[i].error && strcasestr(said, cases[i].logged))
		TH_LOG("%s gave %d and logged: %s", cases[i].params, error, said);
		ASSERT_TRUE(nothing_is_loaded());
	}
}

/* Other memory comes and goes, KASAN's quarantine above all, so the arena is large beside that. */
TEST_F(module, a_load_that_fails_late_gives_its_memory_back)
{
	static const char *const params[] = { "size=128M,512G", "size=128M lend_after_ms=1",
					      "size=128M,1G source=pages,cma" };
	__u64 before = system_free_bytes();

	for (size_t i = 0; i < ARRAY_SIZE(params); i++) {
		ASSERT_NE(0, module_load("%s", params[i]));
		EXPECT_TRUE(nothing_is_loaded());
		EXPECT_TRUE(eventually(system_free_bytes() > before - 32 * MIB));
	}
}

TEST_F(module, memory_that_could_not_be_had_again_is_never_lent)
{
	ASSERT_EQ(0, module_load("size=1M"));
	EXPECT_EQ(-EOPNOTSUPP, sysfs_write("lend_after_ms", "1"));
	EXPECT_EQ(0, sysfs("lend_after_ms"));
	EXPECT_EQ(0, CALL(open_arena(0, O_RDWR), TAKE_BACK, take_back));
	EXPECT_EQ(0, sysfs("stats/lends") + sysfs("stats/take_backs"));
}

TEST_F(module, an_open_client_keeps_it_loaded)
{
	ASSERT_EQ(0, module_load("size=1M"));
	open_arena(0, O_RDWR);
	EXPECT_EQ(-1, syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK));
	EXPECT_EQ(EWOULDBLOCK, errno);
}

TEST_F(module, unloading_returns_every_page)
{
	const __u64 count = 131;
	struct block first;
	struct peer owner;
	long returned;

	ASSERT_EQ(0, module_load("size=%llu", pages(count)));
	owner = peer_start(0);
	first = peer_alloc_filled(&owner, pages(128), BUDDY_ARENA_PINNED);
	peer_alloc_filled(&owner, pages(2), BUDDY_ARENA_AUTO);
	peer_kill(&owner);

	returned = pages_returned_by_unload(first.phys, pages(count));
	if (returned < 0)
		SKIP(return, "the kernel has no tracing");
	EXPECT_EQ(count, returned);
	EXPECT_TRUE(nothing_is_loaded());
}

TEST_F(module, unloading_is_safe_while_a_pipe_holds_pages)
{
	struct block block;
	char *copy = shared_memory(pages(1));
	int fd, pipe;

	ASSERT_EQ(0, module_load("size=1M"));
	fd = open_arena(0, O_RDWR);
	block = alloc_filled(fd, pages(1), BUDDY_ARENA_PINNED);
	pipe = hold_in_pipe(block.data, block.bytes);
	munmap(block.data, block.bytes);
	close(fd);
	ASSERT_EQ(0, module_unload());

	ASSERT_EQ(0, module_load("size=1M"));
	memset(alloc_filled(open_arena(0, O_RDWR), MIB, BUDDY_ARENA_PINNED).data, 0xff, MIB);
	ASSERT_EQ(block.bytes, read(pipe, copy, block.bytes));
	EXPECT_TRUE(holds(copy, block.bytes, block.handle) || is_zero(copy, block.bytes));
}

TEST_HARNESS_MAIN
