// SPDX-License-Identifier: MIT
/* The ioctls about one buffer. The lock is not held while the driver has the call. */
#include <linux/dma-buf.h>
#include <string.h>

#include "run.h"

#define HINTS (V4L2_BUF_FLAG_NO_CACHE_CLEAN | V4L2_BUF_FLAG_NO_CACHE_INVALIDATE)

/*
 * A 32-bit program has one of two layouts of struct v4l2_buffer, by the width of its time_t. The
 * ioctl's number gives the size, and what comes before and after the timestamp is the same in both.
 */
struct head {
	uint32_t index, type, bytesused, flags, field;
};

struct tail {
	struct v4l2_timecode timecode;
	uint32_t sequence, memory;
	typeof(((struct v4l2_buffer *)NULL)->m) m;
	uint32_t length, reserved2, request_fd;
};

#define MAX_LAYOUT_BYTES \
	(sizeof(struct head) + sizeof(uint32_t) + 2 * sizeof(int64_t) + sizeof(struct tail))

_Static_assert(offsetof(struct v4l2_buffer, timecode) + sizeof(struct tail) ==
		       sizeof(struct v4l2_buffer),
	       "the tail ends the structure");

bool is_buffer_layout(size_t bytes)
{
	return bytes > sizeof(struct head) + sizeof(struct tail) && bytes <= MAX_LAYOUT_BYTES &&
	       bytes % _Alignof(struct tail) == 0;
}

static struct tail *tail_of(void *argument, unsigned int command)
{
	return (void *)((char *)argument + _IOC_SIZE(command) - sizeof(struct tail));
}

static void sync_planes(const struct buffer *buffer, uint64_t moment)
{
	struct dma_buf_sync sync = { moment | DMA_BUF_SYNC_RW };

	for (unsigned int i = 0; i < buffer->nr_planes; i++)
		while (sys_ioctl(buffer->planes[i].dmabuf, DMA_BUF_IOCTL_SYNC, &sync) == -EINTR)
			;
}

/* Makes the driver's answer about an import into one about its own memory. */
static void disguise(const struct queue *queue, const struct buffer *buffer, struct head *head,
		     struct tail *tail)
{
	tail->memory = V4L2_MEMORY_MMAP;
	head->flags &= ~V4L2_BUF_FLAG_MAPPED;
	head->flags |= buffer->hints | (is_mapped(queue, head->index) ? V4L2_BUF_FLAG_MAPPED : 0);
	if (!V4L2_TYPE_IS_MULTIPLANAR(head->type)) {
		tail->length = buffer->planes[0].length;
		tail->m.userptr = 0;
		tail->m.offset = map_offset(queue, head->index, 0);
		return;
	}
	for (unsigned int i = 0; i < buffer->nr_planes && i < tail->length; i++) {
		tail->m.planes[i].length = buffer->planes[i].length;
		tail->m.planes[i].m.userptr = 0;
		tail->m.planes[i].m.mem_offset = map_offset(queue, head->index, i);
	}
}

/* Under --cached, a program's hints were given in the belief that its memory is coherent. */
static bool needs_sync(const struct queue *queue, const struct buffer *buffer, uint32_t hint)
{
	return queue->kind.non_coherent ? !(buffer->hints & hint) : settings()->cached;
}

/* The driver has answered. With @dequeued, the buffer's contents are the program's again. */
static void finish(const struct file *file, struct head *head, struct tail *tail, bool dequeued)
{
	struct buffer to_sync = { 0 };
	const struct buffer *buffer;
	const struct queue *queue;

	table_lock();
	queue = queue_find(file, head->type);
	buffer = queue_buffer(queue, head->index);
	if (buffer && tail->memory == V4L2_MEMORY_DMABUF) {
		disguise(queue, buffer, head, tail);
		if (dequeued && !V4L2_TYPE_IS_OUTPUT(head->type) &&
		    needs_sync(queue, buffer, V4L2_BUF_FLAG_NO_CACHE_INVALIDATE))
			to_sync = *buffer;
	}
	table_unlock();
	sync_planes(&to_sync, DMA_BUF_SYNC_START);
}

/* VIDIOC_QUERYBUF and VIDIOC_DQBUF, for which the kernel ignores the memory that is asked for. */
int get_buffer(int fd, const struct file *file, unsigned int command, void *argument)
{
	int error = sys_ioctl(fd, command, argument);

	if (!error)
		finish(file, argument, tail_of(argument, command),
		       _IOC_NR(command) == _IOC_NR(VIDIOC_DQBUF));
	return error;
}

/* Gives a copy of the buffer that is about to be queued, or false if it is not served. */
static bool begin(const struct file *file, const struct head *head, struct buffer *copy,
		  bool *must_sync)
{
	const struct queue *queue;
	struct buffer *buffer;

	table_lock();
	queue = queue_find(file, head->type);
	buffer = queue_buffer(queue, head->index);
	if (buffer) {
		buffer->hints = queue->kind.takes_hints ? head->flags & HINTS : 0;
		*must_sync = needs_sync(queue, buffer, V4L2_BUF_FLAG_NO_CACHE_CLEAN);
		*copy = *buffer;
	}
	table_unlock();
	return buffer;
}

/*
 * When a driver refuses an import, videobuf2 forgets its length, and from then on finds any payload
 * of a single-planar output too long. A payload of 0 still passes, and stands for the whole buffer.
 */
static int give_import(int fd, unsigned int command, struct head *head, const struct tail *tail)
{
	struct sizes sizes;

	if (head->type == V4L2_BUF_TYPE_VIDEO_OUTPUT && head->bytesused == tail->length &&
	    !driver_sizes(fd, head->type, head->index, &sizes) && !sizes.lengths[0])
		head->bytesused = 0;
	return sys_ioctl(fd, command, head);
}

/* VIDIOC_QBUF and VIDIOC_PREPARE_BUF. The driver gets a copy, so that a failure changes nothing. */
int give_buffer(int fd, const struct file *file, unsigned int command, void *argument)
{
	_Alignas(uint64_t) char import[MAX_LAYOUT_BYTES];
	struct tail *given = tail_of(argument, command), *tail = tail_of(import, command);
	struct v4l2_plane planes[VIDEO_MAX_PLANES];
	const struct head *head = argument;
	struct buffer buffer;
	size_t plane_bytes = 0;
	bool must_sync;
	int error;

	if (!begin(file, head, &buffer, &must_sync))
		return sys_ioctl(fd, command, argument);

	memcpy(import, argument, _IOC_SIZE(command));
	if (given->memory != V4L2_MEMORY_MMAP) {
		/* The kernel refuses this too, and knows which error comes first. */
		tail->memory = V4L2_MEMORY_MMAP;
		return sys_ioctl(fd, command, import);
	}
	tail->memory = V4L2_MEMORY_DMABUF;
	if (!V4L2_TYPE_IS_MULTIPLANAR(head->type)) {
		tail->m.fd = buffer.planes[0].dmabuf;
		tail->length = buffer.planes[0].length;
	} else if (given->m.planes && given->length >= buffer.nr_planes &&
		   given->length <= LENGTH(planes)) {
		plane_bytes = buffer.nr_planes * sizeof(*planes);
		memcpy(planes, given->m.planes, plane_bytes);
		for (unsigned int i = 0; i < buffer.nr_planes; i++) {
			planes[i].m.fd = buffer.planes[i].dmabuf;
			planes[i].length = buffer.planes[i].length;
		}
		tail->m.planes = planes;
		tail->length = buffer.nr_planes;
	} else {
		return sys_ioctl(fd, command, argument);
	}

	if (must_sync)
		sync_planes(&buffer, DMA_BUF_SYNC_END);
	error = give_import(fd, command, (void *)import, tail);
	if (error)
		return error;
	if (plane_bytes)
		tail->m.planes = memcpy(given->m.planes, planes, plane_bytes);
	memcpy(argument, import, _IOC_SIZE(command));
	finish(file, argument, given, false);
	return 0;
}

/* The driver finds what else is wrong, before it refuses to export an import with EINVAL. */
int export_buffer(int fd, const struct file *file, struct v4l2_exportbuffer *export)
{
	int result = sys_ioctl(fd, VIDIOC_EXPBUF, export);
	const struct buffer *buffer;

	if (result != -EINVAL || export->flags & ~(O_CLOEXEC | O_RDWR | O_WRONLY))
		return result;
	table_lock();
	buffer = queue_buffer(queue_find(file, export->type), export->index);
	if (buffer && export->plane < buffer->nr_planes)
		result = block_export(&buffer->planes[export->plane], export->flags);
	table_unlock();
	if (result < 0)
		return result;
	export->fd = result;
	memset(export->reserved, 0, sizeof(export->reserved));
	return 0;
}
