// SPDX-License-Identifier: MIT
#include <fcntl.h>
#include <linux/videodev2.h>
#include <stdio.h>
#include <string.h>

#include "calls.h"
#include "load.h"
#include "vivid.h"

#define NODE "/dev/video42"

bool vivid_load(void)
{
	return modprobe(
		"vivid n_devs=1 node_types=0x1 num_inputs=1 input_types=0 allocators=1 vid_cap_nr=42");
}

int vivid_open_small(void)
{
	struct v4l2_format format = {
		.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
		.fmt.pix = { .width = VIVID_WIDTH,
			     .height = VIVID_HEIGHT,
			     .pixelformat = V4L2_PIX_FMT_GREY },
	};
	struct v4l2_requestbuffers wanted = { 2, format.type, .memory = V4L2_MEMORY_DMABUF };
	int camera = open(NODE, O_RDWR);

	must(camera >= 0 && !call(camera, VIDIOC_S_FMT, &format));
	must(format.fmt.pix.sizeimage <= VIVID_SMALL_FRAME_BYTES);
	must(!call(camera, VIDIOC_REQBUFS, &wanted));
	return camera;
}

int vivid_queue(int camera, unsigned int index, int dmabuf)
{
	struct v4l2_buffer buffer = {
		.index = index,
		.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
		.memory = V4L2_MEMORY_DMABUF,
		.m.fd = dmabuf,
	};

	return call(camera, VIDIOC_QBUF, &buffer);
}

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

int vivid_open(const char *pattern)
{
	struct v4l2_format format = {
		.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
		.fmt.pix = { .width = VIVID_WIDTH,
			     .height = VIVID_HEIGHT,
			     .pixelformat = V4L2_PIX_FMT_RGB24 },
	};
	struct v4l2_streamparm rate = {
		.type = V4L2_BUF_TYPE_VIDEO_CAPTURE,
		.parm.capture.timeperframe = { 1, 60 },
	};
	int camera = open(NODE, O_RDWR);

	must(camera >= 0 && !call(camera, VIDIOC_S_FMT, &format));
	must(format.fmt.pix.sizeimage == VIVID_FRAME_BYTES && !call(camera, VIDIOC_S_PARM, &rate));
	choose(camera, "OSD Text Mode", "None");
	choose(camera, "Test Pattern", pattern);
	return camera;
}

void vivid_capture(int camera, const struct frame *frames)
{
	int type = V4L2_BUF_TYPE_VIDEO_CAPTURE;
	struct v4l2_requestbuffers wanted = { VIVID_BUFFERS, type, .memory = V4L2_MEMORY_DMABUF };
	struct v4l2_buffer buffer = { .type = type, .memory = V4L2_MEMORY_DMABUF };

	must(!call(camera, VIDIOC_REQBUFS, &wanted) && wanted.count == VIVID_BUFFERS);
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		buffer.index = i;
		buffer.m.fd = frames[i].dmabuf;
		buffer.length = 0;
		must(!call(camera, VIDIOC_QBUF, &buffer));
	}
	must(!call(camera, VIDIOC_STREAMON, &type));
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		must(readable(camera, PATIENCE_MS) && !call(camera, VIDIOC_DQBUF, &buffer));
		must(buffer.bytesused == VIVID_FRAME_BYTES &&
		     !(buffer.flags & V4L2_BUF_FLAG_ERROR));
	}
}

bool vivid_shows(const struct frame *frame, const __u32 *colours, int count)
{
	struct dma_buf_sync sync = { DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ };
	int wrong = 0;

	must(!call(frame->dmabuf, DMA_BUF_IOCTL_SYNC, &sync));
	for (int i = 0; i < VIVID_WIDTH * VIVID_HEIGHT; i++) {
		const unsigned char *pixel = frame->pixels + 3 * i;
		__u32 colour = pixel[0] << 16 | pixel[1] << 8 | pixel[2];

		if (colour != colours[i % VIVID_WIDTH * count / VIVID_WIDTH] && !wrong++)
			fprintf(stderr, "# pixel %d is %06x\n", i, colour);
	}
	sync.flags = DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ;
	must(!call(frame->dmabuf, DMA_BUF_IOCTL_SYNC, &sync));
	return !wrong;
}
