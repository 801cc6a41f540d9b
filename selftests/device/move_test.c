// SPDX-License-Identifier: MIT
/* What moves and what stays, and that no write is lost on the way. */
#include <pthread.h>
#include <stdatomic.h>

#include "fixture.h"
#include "huge.h"

#define ARENA_BYTES (map_flags ? 8 * huge_page_bytes() : pages(128))
#define MOVES 60

FIXTURE(move)
{
	int fd;
};

WITH_SMALL_AND_HUGE_PAGES(move);

FIXTURE_SETUP(move)
{
	SKIP_WITHOUT_MODULE();
	map_flags = variant->huge ? BUDDY_ARENA_MAP_HUGE : 0;
	arena_provide(ARENA_BYTES, "");
	self->fd = open_arena(0, O_RDWR);
}

FIXTURE_TEARDOWN_PARENT(move)
{
	EXPECT_WHOLE();
}

TEST_F(move, an_auto_block_moves_unasked_and_its_owner_is_told)
{
	struct scene scene = scene_build(self->fd, "A.p.");
	struct peer *owner = &scene.owners[0];
	struct block room = alloc_filled(self->fd, 2 * scene.unit, BUDDY_ARENA_PINNED);

	EXPECT_EQ(0, room.offset);
	EXPECT_TRUE(is_move(peer_next_event(owner), BUDDY_ARENA_EVENT_MOVED, &scene.blocks[0],
			    3 * scene.unit));
	EXPECT_TRUE(peer_is_intact(owner, scene.blocks[0]));
	EXPECT_TRUE(is_intact(&room));
	EXPECT_EQ(0, counted("move_requests"));
}

TEST_F(move, the_plan_works_around_a_pinned_block)
{
	/* The lower half would be the cheaper one to empty. */
	struct scene scene = scene_build(self->fd, "p...aaa.");

	EXPECT_EQ(4 * scene.unit, ALLOC(self->fd, .size = 4 * scene.unit).offset);
	EXPECT_EQ(0, query(self->fd, scene.blocks[0].handle).offset);
	for (int i = 4; i < 7; i++) {
		EXPECT_TRUE(is_intact(&scene.blocks[i]));
	}
}

TEST_F(move, a_block_that_was_never_mapped_arrives_as_zeros)
{
	int fd = open_as(NOBODY);
	struct block blank = ALLOC(fd, .size = ARENA_BYTES / 4, .mobility = BUDDY_ARENA_AUTO);
	struct block gap = alloc_filled(fd, blank.bytes, BUDDY_ARENA_PINNED);

	ALLOC(fd, .size = blank.bytes);
	ASSERT_EQ(0, free_block(fd, gap.handle));
	alloc_filled(fd, 2 * blank.bytes, BUDDY_ARENA_PINNED);
	EXPECT_EQ(1, counted("moved_blocks"));
	EXPECT_TRUE(is_zero(map_block(fd, &blank), blank.bytes));
}

TEST_F(move, every_mapping_follows_and_the_mmap_offset_stays)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	struct block *block = &scene.blocks[0];
	__u64 offset = mmap_offset_of(self->fd, block->handle);
	char *part = map_shared(self->fd, offset + pages(1), pages(1), PROT_READ);
	struct peer heir = peer_start(0);

	ASSERT_TRUE(!read_signal(part) && peer_is_intact(&heir, *block));
	ASSERT_EQ(0, mlock(block->data, pages(1)));
	alloc_filled(self->fd, 2 * scene.unit, BUDDY_ARENA_PINNED);

	EXPECT_EQ(offset, mmap_offset_of(self->fd, block->handle));
	EXPECT_TRUE(is_intact(block));
	EXPECT_TRUE(peer_is_intact(&heir, *block));
	fill(block->data + pages(1), pages(1), 5);
	EXPECT_TRUE(holds(part, pages(1), 5));
}

TEST_F(move, pins_are_counted_and_give_the_current_address)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	struct buddy_arena_block block = { .handle = scene.blocks[0].handle };

	for (__u32 pins = 1; pins <= 2; pins++) {
		ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_PIN, &block));
		EXPECT_EQ(pins, block.pins);
	}
	EXPECT_EQ(BUDDY_ARENA_ENTRY_IMMOVABLE | BUDDY_ARENA_ENTRY_PINS,
		  entry_at(self->fd, 0).flags);
	while (block.pins) {
		EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
		ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_UNPIN, &block));
	}
	EXPECT_EQ(2, counted("refused_immovable"));
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 2 * scene.unit));

	ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_PIN, &block));
	EXPECT_EQ(3 * scene.unit, block.offset);
	EXPECT_EQ(scene.blocks[0].phys + block.offset, block.phys);
	EXPECT_EQ(BUDDY_ARENA_AUTO, block.mobility);
}

TEST_F(move, the_owner_of_a_block_with_a_pin_is_not_asked)
{
	struct scene scene = scene_build(self->fd, "k.p.");

	ASSERT_EQ(0, pin(self->fd, scene.blocks[0].handle));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_FALSE(readable(self->fd, 0));
}

TEST_F(move, unpinning_does_not_loosen_a_pinned_block)
{
	struct scene scene = scene_build(self->fd, "p.p.");

	ASSERT_EQ(0, pin(self->fd, scene.blocks[0].handle));
	ASSERT_EQ(0, unpin(self->fd, scene.blocks[0].handle));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
}

TEST_F(move, a_block_stays_while_a_pipe_holds_one_page)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	struct block *block = &scene.blocks[0];
	int pipe = hold_block(self->fd, block, block->bytes - 1, 1);

	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_EQ(0, query(self->fd, block->handle).offset);
	EXPECT_TRUE(is_intact(block));
	EXPECT_FALSE(readable(self->fd, 0));

	close(pipe);
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_TRUE(is_intact(block));
}

TEST_F(move, the_arena_plans_again_around_a_held_block)
{
	struct scene scene = scene_build(self->fd, "a...aa..");

	hold_block(self->fd, &scene.blocks[0], 0, 1);
	EXPECT_EQ(4 * scene.unit, ALLOC(self->fd, .size = 4 * scene.unit).offset);
	EXPECT_EQ(0, query(self->fd, scene.blocks[0].handle).offset);
}

TEST_F(move, a_hold_taken_after_the_request_to_move_drops_it)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int requester = open_arena(0, O_RDWR);

	alloc_pending(requester, 2 * scene.unit);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	hold_block(self->fd, &scene.blocks[0], 0, 1);
	ASSERT_EQ(0, reply(self->fd, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
	EXPECT_EQ(-EBUSY, next_event(requester).result);
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

/* Adds one to a word of each page, again and again. A lost write leaves a word behind for good. */
struct writer {
	pthread_t thread;
	volatile __u32 *words;
	size_t count;
	atomic_uint rounds;
	atomic_bool stop;
};

static void *keep_writing(void *argument)
{
	struct writer *writer = argument;
	const size_t stride = pages(1) / sizeof(*writer->words);

	for (; !writer->stop; writer->rounds++)
		for (size_t i = 0; i < writer->count; i += stride)
			writer->words[i]++;
	return NULL;
}

TEST_F(move, threads_that_write_throughout_lose_nothing)
{
	struct block block = ALLOC(self->fd, .size = ARENA_BYTES / 4, .mobility = BUDDY_ARENA_AUTO);
	struct writer writers[2] = {};

	/* Each has a mapping of its own, and its own word of each page. */
	for (size_t i = 0; i < ARRAY_SIZE(writers); i++) {
		writers[i].words = (__u32 *)map_block(self->fd, &block) + i;
		writers[i].count = block.bytes / sizeof(__u32);
		ASSERT_EQ(0, pthread_create(&writers[i].thread, NULL, keep_writing, &writers[i]));
	}
	for (int i = 0; i < MOVES; i++) {
		struct writer *writer = &writers[i % ARRAY_SIZE(writers)];
		unsigned int rounds = writer->rounds;

		ASSERT_TRUE(eventually(writer->rounds != rounds));
		ASSERT_EQ(0, move_across(self->fd, &block));
	}
	EXPECT_EQ(MOVES, counted("moved_blocks"));

	for (size_t i = 0; i < ARRAY_SIZE(writers); i++) {
		writers[i].stop = true;
		ASSERT_EQ(0, pthread_join(writers[i].thread, NULL));
		for (__u64 at = 0; at < block.bytes; at += pages(1)) {
			ASSERT_EQ((__u32)writers[i].rounds, ((__u32 *)(block.data + at))[i]);
		}
	}

	/* No write went to a place that the block had left. */
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_HARNESS_MAIN
