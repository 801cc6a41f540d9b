/* SPDX-License-Identifier: MIT */
/* vivid, the kernel's virtual camera, with 32-bit DMA into contiguous dma-bufs. */
#ifndef VIVID_H
#define VIVID_H

#include "support.h"

#define VIVID_WIDTH 320
#define VIVID_HEIGHT 180
#define VIVID_FRAME_BYTES (VIVID_WIDTH * VIVID_HEIGHT * 3)
#define VIVID_SMALL_FRAME_BYTES 65536
#define VIVID_BUFFERS 4

struct frame {
	int dmabuf;
	unsigned char *pixels;
};

/* False if the kernel has no vivid. */
bool vivid_load(void);

/* Opens the camera for colour frames of one of its test patterns, such as "100% Red". */
int vivid_open(const char *pattern);
/* One frame into each of VIVID_BUFFERS buffers. The camera stays attached until it is closed. */
void vivid_capture(int camera, const struct frame *frames);
/* Whether every pixel belongs to one of @count upright bars of those colours. */
bool vivid_shows(const struct frame *frame, const __u32 *colours, int count);

/* Opens the camera for two grey frames, which are small enough for the kernel to bounce. */
int vivid_open_small(void);
/* Attaches the buffer and maps it for capture, until the camera is closed. */
int vivid_queue(int camera, unsigned int index, int dmabuf);

#endif
