// SPDX-License-Identifier: MIT
/* What DMA users ask of a request: alignment, either end, batches, prefaulting and names. */
#include <sys/resource.h>

#include "fixture.h"

ARENA_FIXTURE(exact, pages(16), "policy=tree-first-fit");
ARENA_FIXTURE(buddy, pages(16), "");

/* Whether, after one page that upsets the next address, each alignment is met. */
static bool alignments_are_met(int fd)
{
	ALLOC(fd, .size = 1);
	for (__u64 align = 1; align <= pages(8); align *= 2) {
		struct block block = ALLOC(fd, .size = 1, .align_bytes = align);

		if (block.phys % align || block.phys % pages(1) || free_block(fd, block.handle))
			return false;
	}
	return info_of(fd).free_bytes == pages(15);
}

TEST_F(buddy, alignment_is_of_the_physical_address)
{
	EXPECT_TRUE(alignments_are_met(self->fd));
}

TEST_F(exact, alignment_is_of_the_physical_address)
{
	EXPECT_TRUE(alignments_are_met(self->fd));
	EXPECT_EQ(pages(3), ALLOC(self->fd, .size = pages(3), .align_bytes = pages(8)).bytes);
}

TEST_F(exact, the_largest_alignment_is_met_at_the_base)
{
	__u64 most = info_of(self->fd).max_align_bytes;

	EXPECT_EQ(0, ALLOC(self->fd, .size = 1, .align_bytes = most).phys % most);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 1, .align_bytes = most));
}

TEST_F(exact, a_move_keeps_the_alignment)
{
	struct block gap, aligned;

	ALLOC(self->fd, .size = pages(1));
	gap = ALLOC(self->fd, .size = pages(7));
	aligned = ALLOC(self->fd, .size = pages(2), .align_bytes = pages(4),
			.mobility = BUDDY_ARENA_AUTO);
	fill(map_block(self->fd, &aligned), aligned.bytes, aligned.handle);
	ASSERT_EQ(0, free_block(self->fd, gap.handle));

	ASSERT_EQ(0, TRY_ALLOC(self->fd, .size = pages(10)));
	EXPECT_NE(aligned.phys, query(self->fd, aligned.handle).phys);
	EXPECT_EQ(0, query(self->fd, aligned.handle).phys % pages(4));
	EXPECT_TRUE(is_intact(&aligned));
}

TEST_F(exact, an_aligned_request_gets_its_room_by_moves)
{
	struct scene scene = scene_build(self->fd, "p...a...");

	EXPECT_EQ(4 * scene.unit, ALLOC(self->fd, .size = 1, .align_bytes = 4 * scene.unit).offset);
	EXPECT_TRUE(is_intact(&scene.blocks[4]));
}

TEST_F(exact, a_block_may_move_onto_itself)
{
	struct block gap = ALLOC(self->fd, .size = pages(1));
	struct block block = alloc_filled(self->fd, pages(14), BUDDY_ARENA_AUTO);

	ASSERT_EQ(0, free_block(self->fd, gap.handle));
	alloc_filled(self->fd, pages(2), BUDDY_ARENA_PINNED);
	EXPECT_EQ(block.bytes, counted("moved_bytes"));
	EXPECT_TRUE(is_intact(&block));
}

TEST_F(exact, a_request_can_take_the_top)
{
	EXPECT_EQ(pages(13),
		  ALLOC(self->fd, .size = pages(3), .flags = BUDDY_ARENA_ALLOC_HIGH).offset);
	EXPECT_EQ(0, ALLOC(self->fd, .size = pages(3)).offset);
}

TEST_F(exact, a_batch_serves_each_request_as_asked)
{
	struct buddy_arena_alloc requests[] = {
		{ .size = pages(3), .mobility = BUDDY_ARENA_ASK },
		{ .size = 1, .align_bytes = pages(8) },
		{ .size = pages(2), .flags = BUDDY_ARENA_ALLOC_HIGH },
	};

	ASSERT_EQ(0, alloc_batch(self->fd, requests, 3));
	EXPECT_EQ(pages(8), requests[1].offset);
	EXPECT_EQ(pages(14), requests[2].offset);
	for (int i = 0; i < 3; i++) {
		struct buddy_arena_block block = query(self->fd, requests[i].handle);

		EXPECT_EQ(requests[i].mobility, block.mobility);
		EXPECT_EQ(requests[i].bytes, block.bytes);
		EXPECT_EQ(requests[i].phys, block.phys);
		EXPECT_EQ(0, block.pins);
	}
}

TEST_F(buddy, a_batch_that_cannot_be_served_whole_takes_nothing)
{
	struct buddy_arena_alloc requests[BUDDY_ARENA_MAX_BATCH + 1] = {};

	for (size_t i = 0; i < ARRAY_SIZE(requests); i++)
		requests[i].size = 1;
	EXPECT_EQ(-ENOSPC, alloc_batch(self->fd, requests, 17));
	EXPECT_EQ(-EINVAL, alloc_batch(self->fd, requests, 0));
	EXPECT_EQ(-EINVAL, alloc_batch(self->fd, requests, ARRAY_SIZE(requests)));
	requests[2].flags = BUDDY_ARENA_ALLOC_ASYNC;
	EXPECT_EQ(-EINVAL, alloc_batch(self->fd, requests, 3));
	requests[1].mobility = 7;
	EXPECT_EQ(-EOPNOTSUPP, alloc_batch(self->fd, requests, 2));

	EXPECT_EQ(0, requests[0].handle);
	EXPECT_EQ(pages(16), sysfs("free_bytes"));
	EXPECT_EQ(0, sysfs("blocks"));
	EXPECT_EQ(0, alloc_batch(self->fd, requests + 3, 16));
}

TEST_F(buddy, a_batch_moves_blocks_and_its_answers_are_current)
{
	struct scene scene = scene_build(self->fd, "a.a...p.");
	struct buddy_arena_alloc requests[] = {
		{ .size = scene.unit, .mobility = BUDDY_ARENA_AUTO },
		{ .size = 2 * scene.unit },
		{ .size = 2 * scene.unit },
	};

	ASSERT_EQ(0, alloc_batch(self->fd, requests, 3));
	EXPECT_GT(counted("moved_blocks"), 0);
	for (int i = 0; i < 3; i++) {
		EXPECT_EQ(requests[i].offset, query(self->fd, requests[i].handle).offset);
	}
	EXPECT_TRUE(is_intact(&scene.blocks[0]) && is_intact(&scene.blocks[2]));
}

TEST_F(buddy, a_batch_that_times_out_gives_back_what_it_had)
{
	struct scene scene = scene_build(self->fd, "K...p.pp");
	struct buddy_arena_alloc requests[] = {
		{ .size = 2 * scene.unit },
		{ .size = 2 * scene.unit, .timeout_ms = 50 },
	};

	EXPECT_EQ(-ETIMEDOUT, alloc_batch(self->fd, requests, 2));
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 4 * scene.unit));
}

static long faults_to_fill(const struct block *block)
{
	struct rusage before, after;

	getrusage(RUSAGE_THREAD, &before);
	fill(block->data, block->bytes, block->handle);
	getrusage(RUSAGE_THREAD, &after);
	return after.ru_minflt + after.ru_majflt - before.ru_minflt - before.ru_majflt;
}

TEST_F(buddy, a_prefaulted_mapping_takes_no_fault_until_the_block_moves)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_AUTO);

	/* The first call pages the test's own code in. */
	faults_to_fill(&block);
	block.data = mmap64(NULL, block.bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE,
			    self->fd, mmap_offset_of(self->fd, block.handle));
	ASSERT_NE(MAP_FAILED, block.data);
	ASSERT_EQ(0, madvise(block.data, block.bytes, MADV_POPULATE_WRITE));
	ASSERT_EQ(0, free_block(self->fd, alloc_filled(self->fd, 1, BUDDY_ARENA_PINNED).handle));
#ifndef __x86_64__
	/* Where the CPU keeps no dirty bits, only a write finishes the job, as in the library. */
	for (__u64 at = 0; at < block.bytes; at += pages(1))
		((volatile char *)block.data)[at] = 0;
#endif
	EXPECT_EQ(0, faults_to_fill(&block));

	ASSERT_EQ(0, move_across(self->fd, &block));
	EXPECT_GT(faults_to_fill(&block), 0);
}

TEST_F(buddy, a_name_is_any_bytes_and_ends_with_its_block)
{
	const char longest[BUDDY_ARENA_NAME_LEN] = "\"<%s>\\\n\xff and so on, to the end.";
	struct buddy_arena_name name = { .handle = ALLOC(self->fd, .size = 1).handle };
	struct buddy_arena_entry entry;
	struct buddy_arena_block block;

	ASSERT_EQ(BUDDY_ARENA_NAME_LEN - 1, strlen(longest));
	memcpy(name.name, longest, sizeof(longest));
	ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_NAME, &name));
	block = query(self->fd, name.handle);
	EXPECT_STREQ(longest, block.name);

	ASSERT_EQ(0, CALL(self->fd, NAME, name, .handle = name.handle, .name = "y"));
	entry = entry_at(self->fd, 0);
	EXPECT_STREQ("y", entry.name);
	EXPECT_TRUE(is_zero(entry.name + 1, sizeof(entry.name) - 1));

	ASSERT_EQ(0, free_block(self->fd, name.handle));
	for (int i = 0; i < 16; i++) {
		block = query(self->fd, ALLOC(self->fd, .size = 1).handle);
		EXPECT_TRUE(is_zero(block.name, sizeof(block.name)));
	}
}

TEST_HARNESS_MAIN
