// SPDX-License-Identifier: MIT
/* vivid, the kernel's virtual camera, captures into our dma-bufs with its contiguous allocator. */
#include "fixture.h"
#include "vivid.h"

ARENA_FIXTURE(vivid, 4 * MIB, "heap_movable=1");

static int alloc_exported(int fd, __u64 bytes)
{
	struct block block = ALLOC(fd, .size = bytes, .mobility = BUDDY_ARENA_AUTO);

	return export_block(fd, block.handle, O_RDWR);
}

TEST_F(vivid, captures_then_the_frames_move_and_it_captures_again)
{
	static const __u32 bars[] = { 0xffffff, 0xffff00, 0x00ffff, 0x00ff00,
				      0xff00ff, 0xff0000, 0x0000ff, 0x000000 };
	static const __u32 red = 0xff0000;
	struct frame frames[VIVID_BUFFERS];
	struct block gaps[VIVID_BUFFERS];
	int camera;

	if (!vivid_load())
		SKIP(return, "the kernel has no vivid");

	/* A frame at the start of each MiB, from the heap ioctl and from an export in turn. */
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		frames[i].dmabuf = (i % 2 ? heap_alloc : alloc_exported)(self->fd, MIB / 2);
		frames[i].pixels =
			(void *)map_shared(frames[i].dmabuf, 0, VIVID_FRAME_BYTES, PROT_READ);
		gaps[i] = ALLOC(self->fd, .size = MIB / 2);
	}
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		ASSERT_EQ(0, free_block(self->fd, gaps[i].handle));
	}

	camera = vivid_open("100% Colorbar");
	vivid_capture(camera, frames);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = MIB));
	close(camera);

	ASSERT_EQ(0, TRY_ALLOC(self->fd, .size = 2 * MIB));
	EXPECT_EQ(2, counted("moved_blocks"));
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		EXPECT_TRUE(vivid_shows(&frames[i], bars, ARRAY_SIZE(bars)));
	}

	vivid_capture(vivid_open("100% Red"), frames);
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		EXPECT_TRUE(vivid_shows(&frames[i], &red, 1));
	}
}

TEST_HARNESS_MAIN
