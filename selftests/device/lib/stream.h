/* SPDX-License-Identifier: MIT */
/* A V4L2 queue with V4L2_MEMORY_MMAP, used as an ordinary program does. */
#ifndef STREAM_H
#define STREAM_H

#include <time.h>

#include <linux/videodev2.h>

#include "support.h"

#define STREAM_BUFFERS 8

struct stream {
	int fd;
	__u32 type;
	unsigned int count;
	unsigned char *data[STREAM_BUFFERS][VIDEO_MAX_PLANES];
	/* The argument of the last call about one buffer. */
	struct v4l2_buffer buffer;
	struct v4l2_plane planes[VIDEO_MAX_PLANES];
};

/* These return the number of buffers granted, or a negative errno. */
int stream_request(struct stream *stream, unsigned int count);
int stream_create(struct stream *stream, unsigned int count, __u32 bytes);

/* Makes stream->buffer ready for a call. */
struct v4l2_buffer *stream_buffer(struct stream *stream, unsigned int index);
int stream_call(struct stream *stream, unsigned int command, unsigned int index);
/* Returns a dma-buf of the first plane, or a negative errno. */
int stream_export(struct stream *stream, unsigned int index, int flags);

void stream_map(struct stream *stream);
void stream_unmap(struct stream *stream);
int stream_switch(struct stream *stream, bool on);
/* Has the device fill the first @count buffers, and stops it. */
void stream_capture(struct stream *stream, unsigned int count);

#endif
