// SPDX-License-Identifier: MIT
/* mmap() of a served buffer. Mappings are remembered only to give V4L2_BUF_FLAG_MAPPED. */
#include <sys/mman.h>

#include "run.h"

/* Offsets are those that videobuf2 gives, so that they cannot clash with a queue that it keeps. */
#define CAPTURE_OFFSET (1U << 30)

uint32_t map_offset(const struct queue *queue, uint32_t index, unsigned int plane)
{
	bool second = queue->kind.per_file && !V4L2_TYPE_IS_OUTPUT(queue->kind.type);

	return (second ? CAPTURE_OFFSET : 0) + (index * VIDEO_MAX_PLANES + plane) * page_bytes();
}

bool is_mapped(const struct queue *queue, uint32_t index)
{
	array_each(mapping, &queue->mappings)
		if (mapping->index == index)
			return true;
	return false;
}

static void remember(struct queue *queue, struct mapping mapping)
{
	if (array_reserve(&queue->mappings, queue->mappings.count + 1))
		queue->mappings.items[queue->mappings.count++] = mapping;
}

static void forget_range(struct queue *queue, uintptr_t start, uintptr_t end)
{
	for (size_t i = queue->mappings.count; i--;) {
		struct mapping old = queue->mappings.items[i];

		if (old.end <= start || end <= old.start)
			continue;
		queue->mappings.items[i] = queue->mappings.items[--queue->mappings.count];
		if (old.start < start)
			remember(queue, (struct mapping){ old.start, start, old.index });
		if (end < old.end)
			remember(queue, (struct mapping){ end, old.end, old.index });
	}
}

void before_munmap(void *address, size_t bytes)
{
	uintptr_t start = (uintptr_t)address;

	if (!any_queue() || !bytes || start % page_bytes() || !table_lock())
		return;
	array_each(queue, table())
		forget_range(queue, start, start + whole_pages(bytes));
	table_unlock();
}

/* What the kernel asks of a mapping of the driver's own buffer. */
static int check(const struct queue *queue, const struct plane *plane, int fd, size_t bytes,
		 int protection, int flags)
{
	int mode = sys(SYS_FCNTL, fd, F_GETFL) & (O_RDWR | O_WRONLY);

	if (!(flags & MAP_SHARED))
		return -EINVAL;
	if (mode == O_WRONLY || (mode == O_RDONLY && protection & PROT_WRITE))
		return -EACCES;
	if (!(protection & (V4L2_TYPE_IS_OUTPUT(queue->kind.type) ? PROT_WRITE : PROT_READ)))
		return -EINVAL;
	return bytes > whole_pages(plane->length) ? -EINVAL : 0;
}

static const struct plane *find_plane(const struct queue *queue, uint64_t offset, uint32_t *index)
{
	uint32_t page = offset % CAPTURE_OFFSET / page_bytes(), plane = page % VIDEO_MAX_PLANES;
	const struct buffer *buffer;

	*index = page / VIDEO_MAX_PLANES;
	buffer = queue_buffer(queue, *index);
	if (!buffer || plane >= buffer->nr_planes || offset != map_offset(queue, *index, plane))
		return NULL;
	return &buffer->planes[plane];
}

bool serve_mmap(void *address, size_t bytes, int protection, int flags, int fd, uint64_t offset,
		long *result)
{
	const struct plane *plane = NULL;
	struct file file;

	if (flags & MAP_FIXED)
		before_munmap(address, bytes);
	if (flags & MAP_ANONYMOUS || !(any_queue() || file_is_marked(fd)) ||
	    !file_identify(fd, &file))
		return false;
	adopt_queues(fd, &file, true);
	if (!table_lock())
		return false;
	array_each(queue, table()) {
		uint32_t index;

		plane = queue_is_behind(queue, &file) ? find_plane(queue, offset, &index) : NULL;
		if (!plane)
			continue;
		*result = check(queue, plane, fd, bytes, protection, flags);
		if (!*result)
			*result = sys_mmap(address, bytes, protection, flags, plane->dmabuf);
		if (!is_error(*result))
			remember(queue,
				 (struct mapping){ *result, *result + whole_pages(bytes), index });
		break;
	}
	table_unlock();
	return plane;
}
