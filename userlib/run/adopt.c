// SPDX-License-Identifier: MIT
/*
 * A served file that has come from another process, through a socket or through fork() and exec().
 * Its mark names that process. Each dma-buf there has a name that says which plane it is, and
 * pidfd_getfd() gives a copy to whoever could attach a debugger.
 */
#include <linux/dma-buf.h>
#include <stdio.h>
#include <string.h>

#include "run.h"

/* The file's minor and mark. The type, index, plane and the kind's two flags follow. */
#define NAME_START "run %u %d "

struct adoption {
	int fd, process;
	const struct file *file;
	char name_line[48];
};

void offer_plane(const struct file *file, const struct queue_kind *kind, uint32_t index,
		 unsigned int plane, int dmabuf)
{
	char name[64];

	snprintf(name, sizeof(name), NAME_START "%u %u %u %d %d", file->minor, file->mark,
		 kind->type, index, plane, kind->takes_hints, kind->non_coherent);
	sys_ioctl(dmabuf, DMA_BUF_SET_NAME, name);
}

/* The buffer's planes have no dma-buf yet, if it is new. */
static struct buffer *find_or_add(const struct adoption *adoption, const struct queue_kind *kind,
				  uint32_t index, const struct sizes *sizes)
{
	struct queue *queue = queue_find(adoption->file, kind->type) ?:
				      queue_add(adoption->fd, adoption->file, kind);
	struct buffer *buffer;

	if (!queue || !queue_extend(queue, index + 1))
		return NULL;
	for (buffer = &queue->buffers.items[index]; buffer->nr_planes < sizes->nr_planes;
	     buffer->nr_planes++)
		buffer->planes[buffer->nr_planes] =
			(struct plane){ .dmabuf = -1, .length = sizes->lengths[buffer->nr_planes] };
	return buffer;
}

static void adopt_plane(int their_fd, void *context)
{
	const struct adoption *adoption = context;
	struct queue_kind kind = { 0 };
	char path[48], text[256];
	struct buffer *buffer;
	uint32_t index, plane;
	struct sizes sizes;
	const char *name;
	int dmabuf;

	snprintf(path, sizeof(path), "/proc/%d/fdinfo/%d", adoption->file->marker, their_fd);
	read_start(path, text, sizeof(text));
	name = strstr(text, adoption->name_line);
	if (!name)
		return;
	name += strlen(adoption->name_line);
	kind.type = scan_number(&name);
	index = scan_number(&name);
	plane = scan_number(&name);
	kind.takes_hints = scan_number(&name);
	kind.non_coherent = scan_number(&name);
	kind.per_file = driver_is_memory_to_memory(adoption->fd);
	if (driver_sizes(adoption->fd, kind.type, index, &sizes) || plane >= sizes.nr_planes)
		return;
	dmabuf = above_stdio(sys(SYS_pidfd_getfd, adoption->process, their_fd));
	if (dmabuf < 0)
		return;

	table_lock();
	buffer = find_or_add(adoption, &kind, index, &sizes);
	if (buffer && buffer->planes[plane].dmabuf < 0)
		buffer->planes[plane].dmabuf = dmabuf;
	else
		sys(SYS_close, dmabuf);
	table_unlock();
}

/* Also true in a signal handler that cannot look. */
static bool is_known(const struct file *file)
{
	bool known = true;

	if (table_lock()) {
		known = known_file(file);
		table_unlock();
	}
	return known;
}

void adopt_queues(int fd, const struct file *file, bool needed)
{
	struct adoption adoption = { .fd = fd, .file = file };
	static bool told;
	char path[32];

	if (!file->mark || is_known(file))
		return;
	adoption.process = sys(SYS_pidfd_open, file->marker);
	if (adoption.process >= 0) {
		snprintf(adoption.name_line, sizeof(adoption.name_line), "\nname:\t" NAME_START,
			 file->minor, file->mark);
		snprintf(path, sizeof(path), "/proc/%d/fdinfo", file->marker);
		each_descriptor(path, adopt_plane, &adoption);
		sys(SYS_close, adoption.process);
	}
	if (needed && !is_known(file) && !__atomic_exchange_n(&told, true, __ATOMIC_RELAXED))
		complain(
			"the buffers of descriptor %d were requested before exec(), or by a process that has closed it or does not let this one take them; request them again here",
			fd);
}
