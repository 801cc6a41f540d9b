// SPDX-License-Identifier: MIT
/* A page that the kernel has found broken goes to nobody again. Each test loses one for good. */
#include "fixture.h"

#define ARENA_PAGES 16
#define OFFLINE "/sys/devices/system/memory/hard_offline_page"
#define RETIRED "poisoned_bytes"

FIXTURE(poison)
{
	int fd;
};

FIXTURE_VARIANT(poison)
{
	const char *params;
};

FIXTURE_VARIANT_ADD(poison, buddy){ "" };
FIXTURE_VARIANT_ADD(poison, exact){ "policy=tree-first-fit" };

FIXTURE_SETUP(poison)
{
	SKIP_WITHOUT_MODULE();
	if (access(OFFLINE, F_OK))
		SKIP(return, "the kernel cannot poison a page");
	arena_provide(pages(ARENA_PAGES), variant->params);
	arena_spoil();
	self->fd = open_arena(0, O_RDWR);
}

FIXTURE_TEARDOWN_PARENT(poison)
{
	EXPECT_UNLOADS();
}

/* The kernel marks the page, and may say that it could do no more about it. */
static void poison(__u64 phys)
{
	char text[24];

	snprintf(text, sizeof(text), "%#llx", phys);
	write_text(OFFLINE, text);
}

/* Takes every free page, and returns how many there were. */
static unsigned int take_all_but(int fd, __u64 phys)
{
	struct buddy_arena_alloc page = { .size = 1 };
	unsigned int count = 0;

	for (; !call(fd, BUDDY_ARENA_IOC_ALLOC, &page); count++) {
		struct block block = { .handle = page.handle, .bytes = page.bytes };

		must(page.phys != phys && is_zero(map_block(fd, &block), block.bytes));
	}
	return count;
}

TEST_F(poison, in_a_block_is_retired_by_its_free)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);

	poison(block.phys + pages(1));
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_TRUE(eventually(sysfs(RETIRED) == pages(1)));
	EXPECT_EQ(ARENA_PAGES - 1, take_all_but(self->fd, block.phys + pages(1)));
}

TEST_F(poison, in_a_block_that_was_never_touched_is_retired_too)
{
	int fd = open_as(NOBODY);
	struct block block = ALLOC(fd, .size = pages(4));
	__u64 phys = info_of(self->fd).phys + block.offset + pages(3);

	poison(phys);
	ASSERT_EQ(0, free_block(fd, block.handle));
	EXPECT_EQ(ARENA_PAGES - 1, take_all_but(self->fd, phys));
}

TEST_F(poison, in_free_memory_is_not_handed_out)
{
	__u64 phys = info_of(self->fd).phys + pages(5);

	poison(phys);
	EXPECT_EQ(ARENA_PAGES - 1, take_all_but(self->fd, phys));
	EXPECT_EQ(pages(1), sysfs(RETIRED));
}

/* Copying it would be a machine check on real hardware. */
TEST_F(poison, keeps_its_block_from_moving)
{
	struct scene scene = scene_build(self->fd, "a.p.");

	poison(scene.blocks[0].phys);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_EQ(0, counted("moved_blocks"));
}

TEST_F(poison, keeps_the_arena_from_changing_its_policy)
{
	struct block block = alloc_filled(self->fd, pages(1), BUDDY_ARENA_PINNED);

	poison(block.phys);
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	ASSERT_TRUE(eventually(sysfs(RETIRED) == pages(1)));
	EXPECT_EQ(-ENOTEMPTY, configure(self->fd, "best-fit", "auto"));
	EXPECT_EQ(ARENA_PAGES - 1, take_all_but(self->fd, block.phys));
}

TEST_F(poison, in_a_contracts_unused_memory_is_not_handed_out)
{
	int fd = open_arena(0, O_RDWR);
	struct block block;

	ASSERT_EQ(pages(8), sign_contract(fd, pages(8), pages(1)));
	block = ALLOC(fd, .size = 1);
	ASSERT_EQ(0, free_block(fd, block.handle));
	poison(block.phys);
	EXPECT_EQ(7, take_all_but(fd, block.phys));
}

TEST_F(poison, in_a_contracts_block_costs_it_only_that_page)
{
	int fd = open_arena(0, O_RDWR);
	struct block block;

	ASSERT_EQ(pages(8), sign_contract(fd, pages(4), pages(4)));
	block = ALLOC(fd, .size = pages(4));
	poison(block.phys + pages(2));
	ASSERT_EQ(0, free_block(fd, block.handle));
	EXPECT_NE(block.phys, ALLOC(fd, .size = pages(4)).phys);
	close(fd);
	EXPECT_TRUE(eventually(sysfs(RETIRED) == pages(1)));
}

TEST_HARNESS_MAIN
