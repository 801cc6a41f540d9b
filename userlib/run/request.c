// SPDX-License-Identifier: MIT
/* The ioctls that make and remove buffers, and so decide whether a queue is served. */
#include "run.h"

#define LEFT "left to its driver"
#define CANNOT_IMPORT "it cannot import dma-bufs"

/* Older headers have no names for these, and call the fields after capabilities reserved. */
#define NON_COHERENT (1U << 0) /* V4L2_MEMORY_FLAG_NON_COHERENT */
#define TAKES_HINTS (1U << 6) /* V4L2_BUF_CAP_SUPPORTS_MMAP_CACHE_HINTS */
#define AFTER_CAPABILITIES(type, argument)                                           \
	((type *)((char *)(argument) + offsetof(typeof(*(argument)), capabilities) + \
		  sizeof(uint32_t)))
#define REQUEST_FLAGS(request) (AFTER_CAPABILITIES(uint8_t, request)[0])
#define CREATE_FLAGS(create) (AFTER_CAPABILITIES(uint32_t, create)[0])
#define CREATE_MAX_BUFFERS(create) (AFTER_CAPABILITIES(uint32_t, create)[1])

static uint32_t min_u32(uint32_t a, uint32_t b)
{
	return a < b ? a : b;
}

static bool can_swap(uint32_t capabilities)
{
	return capabilities & V4L2_BUF_CAP_SUPPORTS_MMAP &&
	       capabilities & V4L2_BUF_CAP_SUPPORTS_DMABUF;
}

static struct queue_kind kind_of(int fd, uint32_t type, uint32_t capabilities, uint32_t flags)
{
	return (struct queue_kind){
		.type = type,
		.per_file = driver_is_memory_to_memory(fd),
		.takes_hints = capabilities & TAKES_HINTS,
		.non_coherent = capabilities & TAKES_HINTS && flags & NON_COHERENT,
	};
}

static const char *reason_to_leave(int fd, const struct file *file, uint32_t type)
{
	return is_video(type) ? driver_needs_no_arena(fd, file) : "it holds no video frames";
}

static void report_left(const struct file *file, uint32_t type, const char *reason)
{
	if (settings()->verbose)
		report("%s: " LEFT ": %s", file_label(file, type).text, reason);
}

static void forget(int fd, struct file *file, uint32_t type, uint32_t first, uint32_t count)
{
	struct queue *queue;

	table_lock();
	queue = queue_find(file, type);
	if (queue)
		queue_remove(queue, first, count);
	queue_unmark(fd, file);
	table_unlock();
}

/* Whether the driver still has the buffers that the table has for the queue. */
static bool buffers_remain(int fd, const struct file *file, uint32_t type)
{
	struct queue *queue;
	struct sizes sizes;
	uint32_t index = 0;

	table_lock();
	queue = queue_find(file, type);
	while (queue && !queue_buffer(queue, index))
		index++;
	table_unlock();
	return !driver_sizes(fd, type, index, &sizes);
}

/* Every VIDIOC_REQBUFS frees the old buffers, and even one that fails may have. */
static int ask_driver(int fd, struct file *file, struct v4l2_requestbuffers *request)
{
	int error = sys_ioctl(fd, VIDIOC_REQBUFS, request);

	if (!error || (any_queue() && !buffers_remain(fd, file, request->type)))
		forget(fd, file, request->type, 0, UINT32_MAX);
	return error;
}

static int ask_for_imports(int fd, struct file *file, struct v4l2_requestbuffers *imports,
			   uint32_t count)
{
	imports->memory = V4L2_MEMORY_DMABUF;
	imports->count = count;
	return ask_driver(fd, file, imports);
}

/* The driver has made @imports. It is asked again if the arena has memory for fewer. */
static bool back_imports(int fd, struct file *file, struct v4l2_requestbuffers *imports,
			 uint32_t flags)
{
	struct queue_kind kind = kind_of(fd, imports->type, imports->capabilities, flags);
	struct batch batch;
	bool served;

	batch_begin(&batch, fd, file, &kind);
	batch_match(&batch, 0, imports->count);
	if (batch.buffers.count && batch.buffers.count < imports->count &&
	    !ask_for_imports(fd, file, imports, batch.buffers.count))
		batch_match(&batch, 0, imports->count);
	served = batch_install(&batch, 0, imports->count);
	batch_explain(&batch, served ? NULL : LEFT);
	batch_end(&batch);
	REQUEST_FLAGS(imports) = kind.non_coherent ? NON_COHERENT : 0;
	return served;
}

int request_buffers(int fd, struct file *file, struct v4l2_requestbuffers *request)
{
	struct v4l2_requestbuffers imports = *request;
	const char *reason;
	int error;

	if (request->memory != V4L2_MEMORY_MMAP || !request->count)
		return ask_driver(fd, file, request);

	reason = reason_to_leave(fd, file, request->type);
	if (!reason) {
		error = ask_for_imports(fd, file, &imports,
					min_u32(request->count, settings()->max_buffers));
		if (error && error != -EINVAL)
			return error;
		if (error || !can_swap(imports.capabilities)) {
			reason = CANNOT_IMPORT;
		} else if (back_imports(fd, file, &imports, REQUEST_FLAGS(request))) {
			imports.memory = V4L2_MEMORY_MMAP;
			*request = imports;
			return 0;
		}
		if (!error)
			ask_for_imports(fd, file, &imports, 0);
	}
	error = ask_driver(fd, file, request);
	if (reason && error != -EINVAL)
		report_left(file, request->type, reason);
	return error;
}

/* False for sizes that the kernel refuses. */
static bool sizes_of_format(const struct v4l2_format *format, struct sizes *sizes)
{
	*sizes = (struct sizes){ 1, { format->fmt.pix.sizeimage } };
	if (!V4L2_TYPE_IS_MULTIPLANAR(format->type))
		return sizes->lengths[0];

	sizes->nr_planes = min_u32(format->fmt.pix_mp.num_planes, VIDEO_MAX_PLANES);
	for (unsigned int i = 0; i < sizes->nr_planes; i++) {
		sizes->lengths[i] = format->fmt.pix_mp.plane_fmt[i].sizeimage;
		if (!sizes->lengths[i])
			return false;
	}
	return sizes->nr_planes;
}

/* A driver that made more or larger buffers than it was asked for has outrun the arena. */
static void undo_create(struct batch *batch, const struct v4l2_create_buffers *imports, bool first)
{
	struct v4l2_remove_buffers remove = {
		imports->index, imports->count, batch->kind.type, { 0 }
	};
	struct v4l2_requestbuffers none = { .type = batch->kind.type };

	if (first)
		ask_for_imports(batch->fd, batch->file, &none, 0);
	else
		sys_ioctl(batch->fd, VIDIOC_REMOVE_BUFS, &remove);
}

/*
 * Most drivers cannot take back some of their buffers, so here the memory comes first, and the
 * driver is asked for as many as there are. Returns 1 if the arena is short.
 */
static int create_imports(struct batch *batch, struct v4l2_create_buffers *create,
			  const struct sizes *sizes, uint32_t count, bool first)
{
	struct v4l2_create_buffers imports = *create;
	int error;

	batch_fill(batch, sizes, count);
	if (!batch->buffers.count)
		return 1;
	imports.memory = V4L2_MEMORY_DMABUF;
	imports.count = batch->buffers.count;
	error = sys_ioctl(batch->fd, VIDIOC_CREATE_BUFS, &imports);
	if (error)
		return error;
	batch_match(batch, imports.index, imports.count);
	if (!batch_install(batch, imports.index, imports.count)) {
		undo_create(batch, &imports, first);
		return 1;
	}
	imports.memory = V4L2_MEMORY_MMAP;
	CREATE_FLAGS(&imports) = batch->kind.non_coherent ? NON_COHERENT : 0;
	*create = imports;
	return 0;
}

/* Returns the number of buffers in the queue if it is served, and else 0. */
static unsigned int count_served(const struct file *file, uint32_t type, struct queue_kind *kind)
{
	unsigned int count = 0;
	struct queue *queue;

	forget_closed_files();
	table_lock();
	queue = queue_find(file, type);
	if (queue) {
		count = queue_count(queue);
		*kind = queue->kind;
	}
	table_unlock();
	return count;
}

int create_buffers(int fd, struct file *file, struct v4l2_create_buffers *create)
{
	/* With a count of 0, the call only says what the queue has and can do. */
	struct v4l2_create_buffers state = { .memory = V4L2_MEMORY_MMAP, .format = create->format };
	struct queue_kind kind, served_kind = { 0 };
	uint32_t type = create->format.type, served, limit;
	const char *reason;
	struct batch batch;
	struct sizes sizes;
	int result;

	served = count_served(file, type, &served_kind);
	if (served && create->count && create->memory == V4L2_MEMORY_DMABUF)
		return -EINVAL;
	if (!create->count || create->memory != V4L2_MEMORY_MMAP ||
	    sys_ioctl(fd, VIDIOC_CREATE_BUFS, &state) || (!served && state.index))
		return sys_ioctl(fd, VIDIOC_CREATE_BUFS, create);

	reason = can_swap(state.capabilities) ? reason_to_leave(fd, file, type) : CANNOT_IMPORT;
	if (reason && !served) {
		report_left(file, type, reason);
		return sys_ioctl(fd, VIDIOC_CREATE_BUFS, create);
	}
	kind = kind_of(fd, type, state.capabilities, CREATE_FLAGS(create));
	limit = min_u32(CREATE_MAX_BUFFERS(&state) ?: served + VIDEO_MAX_FRAME,
			settings()->max_buffers);
	if (!sizes_of_format(&create->format, &sizes))
		return -EINVAL;
	if (served >= limit)
		return -ENOBUFS;
	if (served && kind.non_coherent != served_kind.non_coherent)
		return -EINVAL;

	batch_begin(&batch, fd, file, &kind);
	result = create_imports(&batch, create, &sizes, min_u32(create->count, limit - served),
				!served);
	if (result >= 0)
		batch_explain(&batch, !result ? NULL : served ? "no more buffers" : LEFT);
	batch_end(&batch);
	if (result <= 0)
		return result;
	return served ? -ENOMEM : sys_ioctl(fd, VIDIOC_CREATE_BUFS, create);
}

int remove_buffers(int fd, struct file *file, struct v4l2_remove_buffers *remove)
{
	int error = sys_ioctl(fd, VIDIOC_REMOVE_BUFS, remove);

	if (!error)
		forget(fd, file, remove->type, remove->index, remove->count);
	return error;
}
