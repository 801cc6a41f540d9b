// SPDX-License-Identifier: MIT
#include <string.h>
#include <sys/mman.h>

#include "calls.h"
#include "stream.h"

int stream_request(struct stream *stream, unsigned int count)
{
	struct v4l2_requestbuffers request = { count, stream->type, .memory = V4L2_MEMORY_MMAP };
	int error = call(stream->fd, VIDIOC_REQBUFS, &request);

	if (error)
		return error;
	must(request.memory == V4L2_MEMORY_MMAP);
	stream->count = request.count;
	return request.count;
}

int stream_create(struct stream *stream, unsigned int count, __u32 bytes)
{
	struct v4l2_create_buffers create = { .count = count, .memory = V4L2_MEMORY_MMAP };
	int error;

	create.format.type = stream->type;
	must(!call(stream->fd, VIDIOC_G_FMT, &create.format));
	if (V4L2_TYPE_IS_MULTIPLANAR(stream->type))
		create.format.fmt.pix_mp.plane_fmt[0].sizeimage = bytes;
	else
		create.format.fmt.pix.sizeimage = bytes;
	error = call(stream->fd, VIDIOC_CREATE_BUFS, &create);
	if (error)
		return error;
	must(create.memory == V4L2_MEMORY_MMAP && create.index == stream->count);
	stream->count += create.count;
	return create.count;
}

struct v4l2_buffer *stream_buffer(struct stream *stream, unsigned int index)
{
	stream->buffer = (struct v4l2_buffer){ .index = index,
					       .type = stream->type,
					       .memory = V4L2_MEMORY_MMAP };
	memset(stream->planes, 0, sizeof(stream->planes));
	if (V4L2_TYPE_IS_MULTIPLANAR(stream->type)) {
		stream->buffer.m.planes = stream->planes;
		stream->buffer.length = VIDEO_MAX_PLANES;
	}
	return &stream->buffer;
}

int stream_call(struct stream *stream, unsigned int command, unsigned int index)
{
	return call(stream->fd, command, stream_buffer(stream, index));
}

int stream_export(struct stream *stream, unsigned int index, int flags)
{
	struct v4l2_exportbuffer export = { .type = stream->type, .index = index, .flags = flags };

	return call(stream->fd, VIDIOC_EXPBUF, &export) ?: export.fd;
}

/* Describes a buffer in stream->planes, whether it has one plane or several, and counts them. */
static unsigned int query_planes(struct stream *stream, unsigned int index)
{
	must(!stream_call(stream, VIDIOC_QUERYBUF, index));
	must(stream->buffer.memory == V4L2_MEMORY_MMAP);
	if (V4L2_TYPE_IS_MULTIPLANAR(stream->type))
		return stream->buffer.length;
	stream->planes[0].length = stream->buffer.length;
	stream->planes[0].m.mem_offset = stream->buffer.m.offset;
	return 1;
}

void stream_map(struct stream *stream)
{
	must(stream->count <= STREAM_BUFFERS);
	for (unsigned int index = 0; index < stream->count; index++)
		for (unsigned int i = query_planes(stream, index); i--;)
			stream->data[index][i] = (void *)map_shared(
				stream->fd, stream->planes[i].m.mem_offset,
				stream->planes[i].length, PROT_READ | PROT_WRITE);
}

void stream_unmap(struct stream *stream)
{
	for (unsigned int index = 0; index < stream->count; index++)
		for (unsigned int i = query_planes(stream, index); i--;)
			must(!munmap(stream->data[index][i], stream->planes[i].length));
}

int stream_switch(struct stream *stream, bool on)
{
	return call(stream->fd, on ? VIDIOC_STREAMON : VIDIOC_STREAMOFF, &stream->type);
}

void stream_capture(struct stream *stream, unsigned int count)
{
	for (unsigned int i = 0; i < count; i++)
		must(!stream_call(stream, VIDIOC_QBUF, i) &&
		     stream->buffer.memory == V4L2_MEMORY_MMAP);
	must(!stream_switch(stream, true));
	for (unsigned int i = 0; i < count; i++) {
		must(!stream_call(stream, VIDIOC_DQBUF, 0) &&
		     stream->buffer.memory == V4L2_MEMORY_MMAP);
		must(!(stream->buffer.flags & V4L2_BUF_FLAG_ERROR));
	}
	must(!stream_switch(stream, false));
}
