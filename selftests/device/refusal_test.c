// SPDX-License-Identifier: MIT
/* Each reason to refuse a valid request has its own errno and its own counter. */
#include "fixture.h"

ARENA_FIXTURE(refusal, pages(16), "");

TEST_F(refusal, too_little_free_memory)
{
	struct scene scene = scene_build(self->fd, "aa.a");

	EXPECT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = scene.unit + 1));
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = pages(17)));
	EXPECT_EQ(-ENOSPC,
		  TRY_ALLOC(self->fd, .size = 2 * scene.unit, .flags = BUDDY_ARENA_ALLOC_NOWAIT));
	EXPECT_EQ(3, counted("refused_no_space"));
	EXPECT_EQ(3, counted("refused"));
	EXPECT_EQ(0, counted("moved_blocks"));
}

TEST_F(refusal, enough_memory_between_pinned_blocks)
{
	struct scene scene = scene_build(self->fd, "p.p.");

	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_EQ(1, counted("refused_immovable"));
	EXPECT_EQ(1, counted("refused"));
	EXPECT_EQ(2 * scene.unit, sysfs("free_bytes"));
}

TEST_F(refusal, nowait_neither_asks_nor_moves)
{
	struct scene scene = scene_build(self->fd, "k.a.");

	EXPECT_EQ(-EAGAIN,
		  TRY_ALLOC(self->fd, .size = 2 * scene.unit, .flags = BUDDY_ARENA_ALLOC_NOWAIT));
	EXPECT_EQ(0, counted("moved_blocks") + counted("move_requests"));
	EXPECT_FALSE(readable(self->fd, 0));
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = scene.unit, .flags = BUDDY_ARENA_ALLOC_NOWAIT));
}

TEST_F(refusal, a_cap_on_bytes_moved_is_exact)
{
	struct scene scene = scene_build(self->fd, "aa..pp..");
	__u64 size = 4 * scene.unit, cost = 2 * scene.unit;

	EXPECT_EQ(-E2BIG, TRY_ALLOC(self->fd, .size = size, .max_move_bytes = 1));
	EXPECT_EQ(-E2BIG, TRY_ALLOC(self->fd, .size = size, .max_move_bytes = cost - 1));
	EXPECT_EQ(0, counted("moved_bytes"));
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = size, .max_move_bytes = cost));
	EXPECT_EQ(cost, counted("moved_bytes"));
}

TEST_F(refusal, the_requests_own_deadline)
{
	struct scene scene = scene_build(self->fd, "K.p.");
	__u64 start_ns = now_ns();

	EXPECT_EQ(-ETIMEDOUT, TRY_ALLOC(self->fd, .size = 2 * scene.unit, .timeout_ms = 100));
	EXPECT_GE(now_ns() - start_ns, 100000000ULL);
	EXPECT_EQ(1, counted("refused_timeout"));
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 2 * scene.unit));
	EXPECT_EQ(0, peer_offset_of(&scene.owners[0], scene.blocks[0].handle));
}

TEST_F(refusal, the_arenas_default_deadline)
{
	struct scene scene = scene_build(self->fd, "K.p.");

	sysfs_set("timeout_ms", 50);
	EXPECT_EQ(-ETIMEDOUT, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
}

TEST_F(refusal, with_no_defragmenter_nothing_moves)
{
	struct scene scene;

	ASSERT_EQ(0, configure(self->fd, "address-ordered", "none"));
	scene = scene_build(self->fd, "a.a.");
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_EQ(0, counted("moved_blocks"));
}

ARENA_FIXTURE(few_handles, pages(16), "max_blocks=3");

TEST_F(few_handles, no_handle_is_left_until_one_is_freed)
{
	struct block first = ALLOC(self->fd, .size = 1);
	int other = open_arena(0, O_RDWR);

	ALLOC(self->fd, .size = 1);
	ALLOC(other, .size = 1);
	EXPECT_EQ(-ENFILE, TRY_ALLOC(other, .size = 1));
	EXPECT_EQ(pages(13), sysfs("free_bytes"));
	ASSERT_EQ(0, free_block(self->fd, first.handle));
	EXPECT_EQ(0, TRY_ALLOC(other, .size = 1));
}

TEST_HARNESS_MAIN
