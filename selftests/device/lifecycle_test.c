// SPDX-License-Identifier: MIT
/* A client's life: open, allocate, map, free, close. */
#include <sys/epoll.h>

#include "fixture.h"

#define ARENA_PAGES 16

ARENA_FIXTURE(life, pages(ARENA_PAGES), "");

TEST_F(life, info_describes_the_arena)
{
	struct buddy_arena_info info = info_of(self->fd);

	EXPECT_EQ(BUDDY_ARENA_ABI_VERSION, info.abi_version);
	EXPECT_EQ(BUDDY_ARENA_INFO_PHYS | BUDDY_ARENA_INFO_POW2, info.flags);
	EXPECT_EQ(0, info.index);
	EXPECT_EQ(pages(1), info.granule_bytes);
	EXPECT_EQ(pages(ARENA_PAGES), info.arena_bytes);
	EXPECT_EQ(info.arena_bytes, info.free_bytes);
	EXPECT_EQ(info.arena_bytes, info.largest_free_bytes);
	EXPECT_GE(info.max_align_bytes, 2 * MIB);
	EXPECT_EQ(0, info.phys % info.max_align_bytes);
	EXPECT_STREQ("address-ordered", info.policy);
	EXPECT_STREQ("greedy", info.defrag);
	EXPECT_NE(0, info.client_id);
	EXPECT_NE(info.client_id, info_of(open_arena(0, O_RDWR)).client_id);
}

TEST_F(life, info_follows_allocations)
{
	scene_build(self->fd, "p.p.");
	EXPECT_EQ(pages(8), info_of(self->fd).free_bytes);
	EXPECT_EQ(pages(4), info_of(self->fd).largest_free_bytes);
}

TEST_F(life, sizes_round_to_powers_of_two_and_take_the_lowest_room)
{
	const struct {
		__u64 size, bytes, offset;
	} steps[] = {
		{ 1, pages(1), 0 },
		{ pages(2) + 1, pages(4), pages(4) },
		{ pages(1) + 1, pages(2), pages(2) },
		{ pages(5), pages(8), pages(8) },
		{ pages(1), pages(1), pages(1) },
	};

	for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
		struct block block = ALLOC(self->fd, .size = steps[i].size);
		struct buddy_arena_block seen = query(self->fd, block.handle);

		EXPECT_EQ(steps[i].bytes, block.bytes);
		EXPECT_EQ(steps[i].offset, block.offset);
		EXPECT_EQ(block.bytes, seen.bytes);
		EXPECT_EQ(block.offset, seen.offset);
		EXPECT_EQ(BUDDY_ARENA_PINNED, seen.mobility);
		EXPECT_EQ(0, seen.pins);
	}
	EXPECT_EQ(0, sysfs("free_bytes"));
}

TEST_F(life, out_fields_are_ignored_on_the_way_in)
{
	struct block block = ALLOC(self->fd, .size = 1, .handle = ~0ULL, .bytes = ~0ULL,
				   .offset = ~0ULL, .phys = 1);

	EXPECT_EQ(pages(1), block.bytes);
	EXPECT_EQ(0, block.offset);
	EXPECT_EQ(0,
		  CALL(self->fd, QUERY, block, .handle = block.handle, .mobility = 9, .pins = 9));
	EXPECT_EQ(0, CALL(self->fd, MAP, map, .handle = block.handle, .mmap_offset = 1));
}

TEST_F(life, blocks_keep_their_own_contents_and_join_when_freed)
{
	struct block blocks[ARENA_PAGES];

	for (int i = 0; i < ARENA_PAGES; i++)
		blocks[i] = alloc_filled(self->fd, pages(1), i % 3);
	for (int i = 0; i < ARENA_PAGES; i++) {
		struct block *block = &blocks[i * 7 % ARENA_PAGES];

		EXPECT_TRUE(is_intact(block));
		EXPECT_EQ(0, free_block(self->fd, block->handle));
	}
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = pages(ARENA_PAGES),
			       .flags = BUDDY_ARENA_ALLOC_NOWAIT));
}

TEST_F(life, contents_outlast_a_mapping)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);
	__u64 offset = mmap_offset_of(self->fd, block.handle);

	ASSERT_EQ(0, madvise(block.data, block.bytes, MADV_DONTNEED));
	EXPECT_TRUE(is_intact(&block));
	ASSERT_EQ(0, munmap(block.data, block.bytes));
	map_block(self->fd, &block);
	EXPECT_TRUE(is_intact(&block));
	EXPECT_EQ(offset, mmap_offset_of(self->fd, block.handle));
}

TEST_F(life, any_whole_pages_of_a_block_can_be_mapped)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);
	__u64 offset = mmap_offset_of(self->fd, block.handle);
	char *part = map_shared(self->fd, offset + pages(1), pages(2), PROT_READ | PROT_WRITE);

	EXPECT_LT(offset + block.bytes, 4096ULL << 32);
	EXPECT_EQ(0, memcmp(part, block.data + pages(1), pages(2)));
	fill(part, pages(2), 7);
	EXPECT_TRUE(holds(block.data + pages(1), pages(2), 7));
}

TEST_F(life, a_handle_is_never_given_twice)
{
	__u64 handles[4 * ARENA_PAGES];

	for (size_t i = 0; i < ARRAY_SIZE(handles); i++) {
		handles[i] = ALLOC(self->fd, .size = 1).handle;
		for (size_t old = 0; old < i; old++) {
			ASSERT_NE(handles[old], handles[i]);
		}
		if (i) {
			ASSERT_EQ(-ESTALE, free_block(self->fd, handles[0]));
		}
		ASSERT_EQ(0, free_block(self->fd, handles[i]));
	}
}

TEST_F(life, closing_frees_everything_pinned_or_not)
{
	ALLOC(self->fd, .size = pages(4));
	ASSERT_EQ(0, pin(self->fd, ALLOC(self->fd, .size = 1, .mobility = BUDDY_ARENA_ASK).handle));
	watch(self->fd);
	EXPECT_EQ(1, sysfs("clients"));
	EXPECT_EQ(2, sysfs("blocks"));
	close(self->fd);
	EXPECT_TRUE(arenas_are_whole());
}

TEST_F(life, a_mapping_keeps_the_client_open)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);

	close(self->fd);
	EXPECT_EQ(block.bytes, sysfs("live_bytes"));
	EXPECT_TRUE(is_intact(&block));
	ASSERT_EQ(0, munmap(block.data, block.bytes));
	EXPECT_TRUE(arenas_are_whole());
}

TEST_F(life, a_duplicate_descriptor_is_the_same_client)
{
	struct block block = ALLOC(self->fd, .size = 1);
	int twin = dup(self->fd);

	close(self->fd);
	EXPECT_EQ(0, free_block(twin, block.handle));
}

TEST_F(life, a_death_frees_only_the_dead_clients_blocks)
{
	struct scene scene = scene_build(self->fd, "PpKA");

	peer_kill(&scene.owners[0]);
	peer_kill(&scene.owners[2]);
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 2 * scene.unit));
	EXPECT_TRUE(is_intact(&scene.blocks[1]));
	EXPECT_TRUE(peer_is_intact(&scene.owners[3], scene.blocks[3]));
}

TEST_F(life, the_list_shows_each_block_once)
{
	struct scene scene = scene_build(self->fd, "pk.aA.pp");
	struct buddy_arena_entry entries[8], entry;

	EXPECT_EQ(6, list_blocks(self->fd, entries, 8));
	entry = entry_at(self->fd, 0);
	EXPECT_EQ(scene.unit, entry.bytes);
	EXPECT_EQ(info_of(self->fd).client_id, entry.client_id);
	EXPECT_EQ(getpid(), entry.pid);
	EXPECT_EQ(BUDDY_ARENA_ENTRY_IMMOVABLE, entry.flags);
	EXPECT_EQ(BUDDY_ARENA_ASK, entry_at(self->fd, scene.unit).mobility);

	entry = entry_at(self->fd, 4 * scene.unit);
	EXPECT_EQ(scene.owners[4].pid, entry.pid);
	EXPECT_EQ(BUDDY_ARENA_AUTO, entry.mobility);
	EXPECT_EQ(0, entry.flags);
}

TEST_F(life, a_quiet_client_has_nothing_to_read)
{
	struct buddy_arena_event event;
	int fd = open_arena(0, O_RDWR | O_NONBLOCK), bell = watch(fd);

	ASSERT_EQ(0, free_block(fd, ALLOC(fd, .size = 1).handle));
	EXPECT_FALSE(readable(fd, 0));
	EXPECT_FALSE(readable(bell, 0));
	EXPECT_EQ(-1, read(fd, &event, sizeof(event)));
	EXPECT_EQ(EAGAIN, errno);
}

TEST_F(life, epoll_tells_of_an_event)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	struct epoll_event ready = { .events = EPOLLIN | EPOLLET };
	int loop = epoll_create1(0);

	ASSERT_EQ(0, epoll_ctl(loop, EPOLL_CTL_ADD, self->fd, &ready));
	EXPECT_EQ(0, epoll_wait(loop, &ready, 1, 0));
	alloc_pending(open_arena(0, O_RDWR), 2 * scene.unit);
	EXPECT_EQ(1, epoll_wait(loop, &ready, 1, PATIENCE_MS));
}

TEST_HARNESS_MAIN
