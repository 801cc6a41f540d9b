// SPDX-License-Identifier: MIT
/* Blocks as dma-bufs. vgem stands for a device that attaches to them. */
#include <sys/resource.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "vgem.h"

#define RW (PROT_READ | PROT_WRITE)

ARENA_FIXTURE(dmabuf, pages(16), "");

/* Exports a block, and returns it as seen through a mapping of the dma-buf. */
static struct block share(int fd, struct block block, int *dmabuf)
{
	*dmabuf = export_block(fd, block.handle, O_RDWR | O_CLOEXEC);
	must(*dmabuf >= 0);
	block.data = map_shared(*dmabuf, 0, block.bytes, RW);
	return block;
}

TEST_F(dmabuf, is_the_same_memory_as_the_block)
{
	struct block block = alloc_filled(self->fd, pages(3), BUDDY_ARENA_PINNED);
	int dmabuf;
	struct block view = share(self->fd, block, &dmabuf);

	EXPECT_EQ(block.bytes, lseek(dmabuf, 0, SEEK_END));
	EXPECT_EQ(FD_CLOEXEC, fcntl(dmabuf, F_GETFD));
	EXPECT_TRUE(is_intact(&view));
	EXPECT_EQ(block.phys, physical_address(view.data));

	ASSERT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW));
	fill(map_shared(dmabuf, pages(1), pages(2), RW), pages(2), 9);
	ASSERT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW));
	EXPECT_TRUE(holds(block.data + pages(1), pages(2), 9));
	EXPECT_TRUE(entry_at(self->fd, 0).flags & BUDDY_ARENA_ENTRY_EXPORTED);
}

TEST_F(dmabuf, takes_a_name)
{
	int dmabuf = export_block(self->fd, ALLOC(self->fd, .size = 1).handle, O_RDWR);
	char path[32], text[512];

	EXPECT_EQ(0, fcntl(dmabuf, F_GETFD));
	ASSERT_EQ(0, call(dmabuf, DMA_BUF_SET_NAME_B, "left eye"));
	snprintf(path, sizeof(path), "/proc/self/fdinfo/%d", dmabuf);
	ASSERT_EQ(0, read_text(path, text, sizeof(text)));
	EXPECT_TRUE(!!strstr(text, "left eye"));
	EXPECT_TRUE(!!strstr(text, "exp_name:\tbuddy_arena"));
}

TEST_F(dmabuf, maps_only_its_own_pages_and_only_shared)
{
	struct scene scene = scene_build(self->fd, "pp");
	int dmabuf;
	struct block view = share(self->fd, scene.blocks[0], &dmabuf);

	EXPECT_EQ(-EINVAL, try_mmap(dmabuf, 0, view.bytes + 1, RW, MAP_SHARED));
	EXPECT_EQ(-EINVAL, try_mmap(dmabuf, view.bytes, pages(1), RW, MAP_SHARED));
	EXPECT_EQ(-EINVAL, try_mmap(dmabuf, 0, pages(1), RW, MAP_PRIVATE));
	EXPECT_EQ(MAP_FAILED, mremap(view.data, view.bytes, 2 * view.bytes, MREMAP_MAYMOVE));
}

TEST_F(dmabuf, a_read_only_export_stays_so_beside_a_writable_one)
{
	struct block block = alloc_filled(self->fd, pages(1), BUDDY_ARENA_PINNED);
	int writable = export_block(self->fd, block.handle, O_RDWR);
	int read_only = export_block(self->fd, block.handle, O_RDONLY);

	EXPECT_EQ(0, try_mmap(writable, 0, block.bytes, RW, MAP_SHARED));
	EXPECT_EQ(-EACCES, try_mmap(read_only, 0, block.bytes, RW, MAP_SHARED));
	block.data = map_shared(read_only, 0, block.bytes, PROT_READ);
	EXPECT_TRUE(is_intact(&block));
	EXPECT_EQ(-1, mprotect(block.data, block.bytes, RW));
}

TEST_F(dmabuf, outlives_its_handle_and_its_client_and_is_then_wiped)
{
	struct block block = alloc_filled(self->fd, pages(16), BUDDY_ARENA_PINNED);
	int dmabuf;
	struct block view = share(self->fd, block, &dmabuf);

	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(SIGBUS, read_signal(block.data));
	EXPECT_EQ(-ESTALE, free_block(self->fd, block.handle));
	EXPECT_EQ(0, entry_at(self->fd, 0).client_id);
	munmap(block.data, block.bytes);
	close(self->fd);
	EXPECT_EQ(0, sysfs("clients"));
	EXPECT_EQ(-1, syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK));

	close(dmabuf);
	EXPECT_TRUE(is_intact(&view));
	EXPECT_EQ(0, sysfs("free_bytes"));
	munmap(view.data, view.bytes);
	ASSERT_TRUE(arenas_are_whole());
	EXPECT_TRUE(free_memory_is_zero(open_arena(0, O_RDWR)));
}

TEST_F(dmabuf, the_block_outlives_it_and_can_be_exported_again)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);

	for (int i = 0; i < 2; i++) {
		int dmabuf;
		struct block view = share(self->fd, block, &dmabuf);

		EXPECT_TRUE(is_intact(&view));
		munmap(view.data, view.bytes);
		close(dmabuf);
		EXPECT_TRUE(
			eventually(!(entry_at(self->fd, 0).flags & BUDDY_ARENA_ENTRY_EXPORTED)));
	}
	EXPECT_TRUE(is_intact(&block));
}

TEST_F(dmabuf, what_was_written_only_through_it_is_wiped)
{
	int fd = open_as(NOBODY), dmabuf;
	struct block view = share(fd, ALLOC(fd, .size = pages(16)), &dmabuf);

	fill(view.data, view.bytes, 1);
	munmap(view.data, view.bytes);
	close(dmabuf);
	ASSERT_EQ(0, free_block(fd, view.handle));
	EXPECT_TRUE(free_memory_is_zero(fd));
}

TEST_F(dmabuf, mappings_of_each_export_follow_a_move)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	struct block views[2];
	int dmabuf;

	for (int i = 0; i < 2; i++) {
		views[i] = share(self->fd, scene.blocks[0], &dmabuf);
		ASSERT_TRUE(is_intact(&views[i]));
	}
	ASSERT_EQ(0, free_block(self->fd, scene.blocks[0].handle));
	alloc_filled(self->fd, 2 * scene.unit, BUDDY_ARENA_PINNED);
	EXPECT_TRUE(is_intact(&views[0]) && is_intact(&views[1]));
	EXPECT_FALSE(readable(self->fd, 0));
}

TEST_F(dmabuf, an_ask_block_with_nobody_left_to_ask_stays)
{
	struct scene scene = scene_build(self->fd, "k.p.");

	ASSERT_GE(export_block(self->fd, scene.blocks[0].handle, O_RDWR), 0);
	ASSERT_EQ(0, free_block(self->fd, scene.blocks[0].handle));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_TRUE(entry_at(self->fd, 0).flags & BUDDY_ARENA_ENTRY_IMMOVABLE);
}

TEST_F(dmabuf, pages_held_through_it_go_to_nobody)
{
	int dmabuf = heap_alloc(self->fd, pages(16));
	char *data = map_shared(dmabuf, 0, pages(16), RW);
	int pipe = hold_in_pipe(data, 1);

	munmap(data, pages(16));
	close(dmabuf);
	EXPECT_TRUE(eventually(sysfs("held_bytes") == pages(16)));
	EXPECT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = 1));
	close(pipe);
}

TEST_F(dmabuf, stays_until_the_last_device_detaches)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	int devices[2], dmabuf;
	struct block view = share(self->fd, scene.blocks[0], &dmabuf);

	for (int i = 0; i < 2; i++) {
		devices[i] = vgem_open();
		if (devices[i] < 0)
			SKIP(return, "the kernel has no vgem");
		ASSERT_EQ(0, vgem_import(devices[i], dmabuf));
	}
	EXPECT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ));
	EXPECT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ));
	EXPECT_TRUE(entry_at(self->fd, 0).flags & BUDDY_ARENA_ENTRY_IMMOVABLE);
	for (int i = 0; i < 2; i++) {
		EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
		close(devices[i]);
	}
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_TRUE(is_intact(&view));
}

TEST_F(dmabuf, an_attachment_drops_a_plan_and_keeps_the_memory)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int dmabuf = export_block(self->fd, scene.blocks[0].handle, O_RDWR);
	int requester = open_arena(0, O_RDWR), vgem = vgem_open();

	if (vgem < 0)
		SKIP(return, "the kernel has no vgem");
	alloc_pending(requester, 2 * scene.unit);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, vgem_import(vgem, dmabuf));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
	EXPECT_EQ(-EBUSY, next_event(requester).result);

	close(dmabuf);
	ASSERT_EQ(0, free_block(self->fd, scene.blocks[0].handle));
	EXPECT_EQ(2 * scene.unit, sysfs("live_bytes"));
	close(vgem);
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 3 * scene.unit));
}

TEST_F(dmabuf, with_no_descriptor_left_nothing_is_lost)
{
	struct block block = ALLOC(self->fd, .size = 1);
	struct rlimit none = { self->fd + 1, self->fd + 1 };

	ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &none));
	EXPECT_EQ(-EMFILE, export_block(self->fd, block.handle, O_RDWR));
	EXPECT_EQ(-EMFILE, heap_alloc(self->fd, 1));
	EXPECT_TRUE(eventually(info_of(self->fd).free_bytes == pages(15)));
}

TEST_HARNESS_MAIN
