// SPDX-License-Identifier: MIT
/* Freeing: mappings are revoked, memory is wiped, and held pages go to nobody. */
#include "fixture.h"

#define ARENA_BYTES pages(256)

ARENA_FIXTURE(free, ARENA_BYTES, "");

static int free_deferred(int fd, __u64 handle)
{
	return CALL(fd, FREE, free, .handle = handle, .flags = BUDDY_ARENA_FREE_DEFER);
}

TEST_F(free, wipes_before_it_returns)
{
	struct block block = alloc_filled(self->fd, ARENA_BYTES, BUDDY_ARENA_PINNED);

	EXPECT_EQ(0, counted("wiped_bytes"));
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(ARENA_BYTES, sysfs("free_bytes"));
	EXPECT_EQ(ARENA_BYTES, counted("wiped_bytes"));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_F(free, revokes_its_own_mappings_and_no_other)
{
	struct scene scene = scene_build(self->fd, "pppp");

	ASSERT_EQ(0, free_block(self->fd, scene.blocks[1].handle));
	ASSERT_EQ(0, free_deferred(self->fd, scene.blocks[2].handle));
	for (int i = 1; i <= 2; i++) {
		EXPECT_EQ(SIGBUS, read_signal(scene.blocks[i].data));
		EXPECT_EQ(SIGBUS, write_signal(scene.blocks[i].data + scene.unit - 1));
	}
	EXPECT_TRUE(is_intact(&scene.blocks[0]) && is_intact(&scene.blocks[3]));
}

TEST_F(free, an_old_mapping_never_shows_a_later_block)
{
	struct block first = alloc_filled(self->fd, pages(1), BUDDY_ARENA_PINNED), next = first;

	for (int i = 0; i < 8; i++) {
		ASSERT_EQ(0, free_block(self->fd, next.handle));
		next = alloc_filled(self->fd, pages(1), BUDDY_ARENA_PINNED);
		EXPECT_EQ(SIGBUS, read_signal(first.data));
	}
}

TEST_F(free, a_request_waits_for_a_deferred_wipe)
{
	for (int i = 0; i < 5; i++) {
		/* This checks for zeros, too. */
		struct block block = alloc_filled(self->fd, ARENA_BYTES, BUDDY_ARENA_PINNED);

		ASSERT_EQ(0, free_deferred(self->fd, block.handle));
		EXPECT_EQ(-ESTALE, free_block(self->fd, block.handle));
	}
	EXPECT_TRUE(eventually(counted("wiped_bytes") == 5 * ARENA_BYTES));
	EXPECT_EQ(0, counted("refused"));
}

TEST_F(free, nowait_never_gets_memory_that_is_still_being_wiped)
{
	struct buddy_arena_alloc all = { .size = ARENA_BYTES, .flags = BUDDY_ARENA_ALLOC_NOWAIT };
	struct block block = alloc_filled(self->fd, ARENA_BYTES, BUDDY_ARENA_PINNED);
	int result;

	ASSERT_EQ(0, free_deferred(self->fd, block.handle));
	ASSERT_TRUE(eventually((result = call(self->fd, BUDDY_ARENA_IOC_ALLOC, &all)) != -EAGAIN));
	ASSERT_EQ(0, result);
	block.handle = all.handle;
	EXPECT_TRUE(is_zero(map_block(self->fd, &block), block.bytes));
}

TEST_F(free, a_block_that_nothing_could_write_is_not_wiped)
{
	int fd = open_as(NOBODY);
	struct block block = ALLOC(fd, .size = ARENA_BYTES);

	mmap_offset_of(fd, block.handle);
	ASSERT_EQ(0, free_block(fd, block.handle));
	ASSERT_EQ(0, free_deferred(fd, ALLOC(fd, .size = ARENA_BYTES).handle));
	EXPECT_TRUE(eventually(sysfs("free_bytes") == ARENA_BYTES));
	EXPECT_EQ(0, counted("wiped_bytes"));
}

TEST_F(free, a_block_whose_physical_address_was_known_is_wiped)
{
	ASSERT_EQ(0, free_block(self->fd, ALLOC(self->fd, .size = pages(4)).handle));
	EXPECT_EQ(pages(4), counted("wiped_bytes"));
}

TEST_F(free, a_held_block_goes_to_nobody_until_the_hold_ends)
{
	struct scene scene = scene_build(self->fd, "pp");
	struct block *block = &scene.blocks[0];
	int pipe = hold_in_pipe(block->data + pages(3), pages(1));

	ASSERT_EQ(0, free_block(self->fd, block->handle));
	EXPECT_EQ(SIGBUS, read_signal(block->data));
	EXPECT_EQ(-ESTALE, free_block(self->fd, block->handle));
	EXPECT_EQ(block->bytes, sysfs("held_bytes"));
	EXPECT_TRUE(bytes_add_up());
	EXPECT_TRUE(entry_at(self->fd, 0).flags & BUDDY_ARENA_ENTRY_FREED);
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = 1));

	close(pipe);
	ASSERT_TRUE(eventually(sysfs("free_bytes") == block->bytes));
	EXPECT_EQ(0, alloc_filled(self->fd, block->bytes, BUDDY_ARENA_PINNED).offset);
}

TEST_F(free, a_request_finds_memory_whose_hold_has_just_ended)
{
	struct block block = alloc_filled(self->fd, ARENA_BYTES, BUDDY_ARENA_PINNED);
	int pipe = hold_in_pipe(block.data, 1);

	ASSERT_EQ(0, free_block(self->fd, block.handle));
	close(pipe);
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = ARENA_BYTES));
}

TEST_F(free, a_hold_outlasts_the_client)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_AUTO);
	int pipe = hold_in_pipe(block.data, 1), other = open_arena(0, O_RDWR);

	munmap(block.data, block.bytes);
	close(self->fd);
	EXPECT_TRUE(eventually(sysfs("held_bytes") == block.bytes));
	EXPECT_EQ(-ENOTEMPTY, configure(other, "best-fit", "auto"));
	close(pipe);
	ASSERT_TRUE(eventually(sysfs("free_bytes") == ARENA_BYTES));
	EXPECT_TRUE(free_memory_is_zero(other));
}

TEST_HARNESS_MAIN
