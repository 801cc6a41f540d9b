// SPDX-License-Identifier: MIT
/*
 * Blocks of the arena, as dma-bufs. A dma-buf alone would keep its block. The handle is kept too,
 * so that buddyctl status shows whose the block is, and so that an export can be read-only.
 */
#include <buddyarena.h>
#include <linux/dma-buf.h>
#include <stdio.h>
#include <string.h>

#include "run.h"

static int arena = -1;
static unsigned int users;

int arena_get(void)
{
	users++;
	if (arena < 0)
		arena = above_stdio(sys(SYS_openat, AT_FDCWD, (long)settings()->device,
					O_RDWR | O_CLOEXEC | O_NOCTTY));
	return arena < 0 ? arena : 0;
}

void arena_disown(void)
{
	if (arena >= 0)
		sys(SYS_close, arena);
	arena = -1;
}

void arena_put(void)
{
	if (!--users)
		arena_disown();
}

int *arena_descriptor(void)
{
	return &arena;
}

static int export_handle(uint64_t handle, uint32_t flags)
{
	struct buddy_arena_export export = { .handle = handle, .fd_flags = flags };
	int error = sys_ioctl(arena, BUDDY_ARENA_IOC_EXPORT, &export);

	return error ? error : export.fd;
}

static void free_handle(uint64_t handle)
{
	struct buddy_arena_free request = { .handle = handle, .flags = BUDDY_ARENA_FREE_DEFER };

	sys_ioctl(arena, BUDDY_ARENA_IOC_FREE, &request);
}

int block_alloc(struct plane *plane, uint32_t length, bool cached, const char *name)
{
	struct buddy_arena_name naming = { 0 };
	struct buddy_arena_alloc request;
	int error, dmabuf;

	/* A driver's own allocation is not interrupted either. */
	do {
		request = (struct buddy_arena_alloc){
			.size = length,
			.flags = cached ? 0 : BUDDY_ARENA_ALLOC_COHERENT,
			.mobility = BUDDY_ARENA_AUTO,
		};
		error = sys_ioctl(arena, BUDDY_ARENA_IOC_ALLOC, &request);
	} while (error == -EINTR);
	if (error)
		return error;

	dmabuf = above_stdio(export_handle(request.handle, O_RDWR | O_CLOEXEC));
	if (dmabuf < 0) {
		free_handle(request.handle);
		return dmabuf;
	}
	naming.handle = request.handle;
	memcpy(naming.name, name, strnlen(name, sizeof(naming.name) - 1));
	sys_ioctl(arena, BUDDY_ARENA_IOC_NAME, &naming);
	*plane = (struct plane){ .dmabuf = dmabuf, .length = length, .handle = request.handle };
	return 0;
}

void block_free(struct plane *plane)
{
	if (plane->handle) {
		/* An export may live on, and must no longer be found as the queue's. */
		sys_ioctl(plane->dmabuf, DMA_BUF_SET_NAME, "");
		free_handle(plane->handle);
	}
	sys(SYS_close, plane->dmabuf);
}

/* Without the handle, a read-only export is a duplicate like the others. */
int block_export(const struct plane *plane, uint32_t flags)
{
	if (plane->handle && (flags & O_ACCMODE) == O_RDONLY)
		return export_handle(plane->handle, flags);
	return sys(SYS_FCNTL, plane->dmabuf, flags & O_CLOEXEC ? F_DUPFD_CLOEXEC : F_DUPFD);
}

void block_explain(int error, uint32_t length, char *text, size_t size)
{
	struct buddyarena_request request = { .size = length };
	struct buddy_arena_info info = { 0 };

	if (sys_ioctl(arena, BUDDY_ARENA_IOC_INFO, &info) ||
	    buddyarena_explain_info(&info, 0, &request, error, text, size) < 0)
		snprintf(text, size, "cannot use %.128s: %s", settings()->device, strerror(-error));
}
