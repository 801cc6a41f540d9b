// SPDX-License-Identifier: MIT
/* Physical addresses are true, and go only to those with the right to them. */
#include <linux/capability.h>
#include <sched.h>
#include <sys/syscall.h>

#include "fixture.h"

ARENA_FIXTURE(phys, pages(16), "");

static bool lies_at(const struct block *block, __u64 phys)
{
	for (__u64 at = 0; at < block->bytes; at += pages(1))
		if (physical_address(block->data + at) != phys + at)
			return false;
	return true;
}

/* How many of the six ways to learn an address give one. It moves a block to see the events. */
static int addresses_told(int fd)
{
	struct scene scene = scene_build(fd, "k.p.");
	struct buddy_arena_block pinned = { .handle = scene.blocks[2].handle };
	struct buddy_arena_info info = info_of(fd);
	int told =
		(info.phys != BUDDY_ARENA_NO_PHYS) + (scene.blocks[0].phys != BUDDY_ARENA_NO_PHYS);

	must(!!(info.flags & BUDDY_ARENA_INFO_PHYS) == (info.phys != BUDDY_ARENA_NO_PHYS));
	must(!call(fd, BUDDY_ARENA_IOC_PIN, &pinned));
	must(pinned.phys == query(fd, pinned.handle).phys && pinned.offset == 2 * scene.unit);
	told += pinned.phys != BUDDY_ARENA_NO_PHYS;

	alloc_pending(fd, 2 * scene.unit);
	told += next_event(fd).to_phys != BUDDY_ARENA_NO_PHYS;
	must(!reply(fd, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	told += next_event(fd).to_phys != BUDDY_ARENA_NO_PHYS;
	return told + (next_event(fd).to_phys != BUDDY_ARENA_NO_PHYS);
}

static void use_capabilities(__u32 effective)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[2];

	must(!syscall(SYS_capget, &header, sets));
	sets[0].effective = effective;
	must(!syscall(SYS_capset, &header, sets));
}

TEST_F(phys, the_address_is_where_the_pages_are)
{
	struct scene scene = scene_build(self->fd, "pkap");
	__u64 base = info_of(self->fd).phys;

	for (int i = 0; i < 4; i++) {
		EXPECT_EQ(base + scene.blocks[i].offset, scene.blocks[i].phys);
		EXPECT_TRUE(lies_at(&scene.blocks[i], scene.blocks[i].phys));
	}
}

TEST_F(phys, a_move_changes_the_physical_address_and_not_the_virtual)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	__u64 to_phys;

	ALLOC(self->fd, .size = 2 * scene.unit);
	to_phys = next_event(self->fd).to_phys;
	EXPECT_NE(scene.blocks[0].phys, to_phys);
	EXPECT_EQ(to_phys, query(self->fd, scene.blocks[0].handle).phys);
	EXPECT_TRUE(lies_at(&scene.blocks[0], to_phys));
}

TEST_F(phys, a_user_is_told_none)
{
	become(NOBODY);
	EXPECT_EQ(0, addresses_told(open_arena(0, O_RDWR)));
}

TEST_F(phys, cap_sys_rawio_is_enough)
{
	use_capabilities(1U << CAP_SYS_RAWIO);
	EXPECT_EQ(6, addresses_told(open_arena(0, O_RDWR)));
}

TEST_F(phys, root_without_cap_sys_rawio_is_told_none)
{
	use_capabilities(~(1U << CAP_SYS_RAWIO));
	EXPECT_EQ(0, addresses_told(open_arena(0, O_RDWR)));
}

TEST_F(phys, capabilities_in_a_users_own_namespace_count_for_nothing)
{
	become(NOBODY);
	if (unshare(CLONE_NEWUSER))
		SKIP(return, "the kernel gives users no namespaces");
	EXPECT_EQ(-EPERM, configure(self->fd, "best-fit", "auto"));
	EXPECT_EQ(0, addresses_told(open_arena(0, O_RDWR)));
}

TEST_F(phys, the_right_stays_with_a_client_that_drops_root)
{
	become(NOBODY);
	EXPECT_EQ(6, addresses_told(self->fd));
}

TEST_F(phys, root_does_not_lend_the_right_to_a_users_client)
{
	EXPECT_EQ(0, addresses_told(open_as(NOBODY)));
}

ARENA_FIXTURE(exposed, pages(16), "expose_phys=1");

TEST_F(exposed, a_user_is_told_all)
{
	become(NOBODY);
	EXPECT_EQ(6, addresses_told(open_arena(0, O_RDWR)));
}

TEST_F(exposed, so_a_users_unmapped_block_is_wiped)
{
	int fd = open_as(NOBODY);

	ASSERT_EQ(0, free_block(fd, ALLOC(fd, .size = pages(4)).handle));
	EXPECT_EQ(pages(4), counted("wiped_bytes"));
}

TEST_HARNESS_MAIN
