// SPDX-License-Identifier: MIT
/* vivid, the kernel's virtual camera, captures into our dma-bufs with its contiguous allocator. */
#include <linux/dma-buf.h>
#include <linux/videodev2.h>

#include "fixture.h"

#define VIVID "vivid n_devs=1 node_types=0x1 num_inputs=1 input_types=0 allocators=1 vid_cap_nr=42"
#define WIDTH 320
#define HEIGHT 180
#define FRAME_BYTES (WIDTH * HEIGHT * 3)
#define BUFFERS 4

ARENA_FIXTURE(vivid, 4 * MIB, "");

struct frame {
	int dmabuf;
	unsigned char *pixels;
};

static void choose(int camera, const char *control, const char *item)
{
	struct v4l2_queryctrl query = {};
	struct v4l2_querymenu menu = {};

	do {
		query.id |= V4L2_CTRL_FLAG_NEXT_CTRL;
		must(!call(camera, VIDIOC_QUERYCTRL, &query));
	} while (strcmp((char *)query.name, control) != 0);

	for (menu.id = query.id;; menu.index++) {
		must(!call(camera, VIDIOC_QUERYMENU, &menu));
		if (!strcmp((char *)menu.name, item))
			break;
	}
	must(!call(camera, VIDIOC_S_CTRL, &(struct v4l2_control){ query.id, menu.index }));
}

static int open_camera(const char *pattern)
{
	struct v4l2_format format = {
		.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
		.fmt.pix = { .width = WIDTH, .height = HEIGHT, .pixelformat = V4L2_PIX_FMT_RGB24 },
	};
	struct v4l2_streamparm rate = {
		.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
		.parm.capture.timeperframe = { 1, 60 },
	};
	int camera = open("/dev/video42", O_RDWR);

	must(camera >= 0 && !call(camera, VIDIOC_S_FMT, &format));
	must(format.fmt.pix.sizeimage == FRAME_BYTES && !call(camera, VIDIOC_S_PARM, &rate));
	choose(camera, "OSD Text Mode", "None");
	choose(camera, "Test Pattern", pattern);
	return camera;
}

/* One frame into each buffer. The camera stays attached until it is closed. */
static void capture(int camera, const struct frame *frames)
{
	int type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
	struct v4l2_requestbuffers wanted = { BUFFERS, type, .memory = V4L2_MEMORY_DMABUF };
	struct v4l2_buffer buffer = { .type = type, .memory = V4L2_MEMORY_DMABUF };

	must(!call(camera, VIDIOC_REQBUFS, &wanted) && wanted.count == BUFFERS);
	for (int i = 0; i < BUFFERS; i++) {
		buffer.index = i;
		buffer.m.fd = frames[i].dmabuf;
		buffer.length = 0;
		must(!call(camera, VIDIOC_QBUF, &buffer));
	}
	must(!call(camera, VIDIOC_STREAMON, &type));
	for (int i = 0; i < BUFFERS; i++) {
		must(readable(camera, PATIENCE_MS) && !call(camera, VIDIOC_DQBUF, &buffer));
		must(buffer.bytesused == FRAME_BYTES && !(buffer.flags & V4L2_BUF_FLAG_ERROR));
	}
}

/* Whether every pixel belongs to one of @count upright bars of those colours. */
static bool shows(const struct frame *frame, const __u32 *colours, int count)
{
	struct dma_buf_sync sync = { DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ };
	int wrong = 0;

	must(!call(frame->dmabuf, DMA_BUF_IOCTL_SYNC, &sync));
	for (int i = 0; i < WIDTH * HEIGHT; i++) {
		const unsigned char *pixel = frame->pixels + 3 * i;
		__u32 colour = pixel[0] << 16 | pixel[1] << 8 | pixel[2];

		if (colour != colours[i % WIDTH * count / WIDTH] && !wrong++)
			ksft_print_msg("pixel %d is %06x\n", i, colour);
	}
	sync.flags = DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ;
	must(!call(frame->dmabuf, DMA_BUF_IOCTL_SYNC, &sync));
	return !wrong;
}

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
	struct frame frames[BUFFERS];
	struct block gaps[BUFFERS];
	int camera;

	if (!modprobe(VIVID))
		SKIP(return, "the kernel has no vivid");

	/* A frame at the start of each MiB, from the heap ioctl and from an export in turn. */
	for (int i = 0; i < BUFFERS; i++) {
		frames[i].dmabuf = (i % 2 ? heap_alloc : alloc_exported)(self->fd, MIB / 2);
		frames[i].pixels = (void *)map_shared(frames[i].dmabuf, 0, FRAME_BYTES, PROT_READ);
		gaps[i] = ALLOC(self->fd, .size = MIB / 2);
	}
	for (int i = 0; i < BUFFERS; i++) {
		ASSERT_EQ(0, free_block(self->fd, gaps[i].handle));
	}

	camera = open_camera("100% Colorbar");
	capture(camera, frames);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = MIB));
	close(camera);

	ASSERT_EQ(0, TRY_ALLOC(self->fd, .size = 2 * MIB));
	EXPECT_EQ(2, counted("moved_blocks"));
	for (int i = 0; i < BUFFERS; i++) {
		EXPECT_TRUE(shows(&frames[i], bars, ARRAY_SIZE(bars)));
	}

	capture(open_camera("100% Red"), frames);
	for (int i = 0; i < BUFFERS; i++) {
		EXPECT_TRUE(shows(&frames[i], &red, 1));
	}
}

TEST_HARNESS_MAIN
