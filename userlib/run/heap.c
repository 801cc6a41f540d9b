// SPDX-License-Identifier: MIT
/* Opens of the CMA heap, which the arena answers as a heap would. */
#include <string.h>

#include "run.h"

#define HEAPS "/dev/dma_heap"

/* The same as in packaging/camera-heaps. */
static const char *const names[] = {
	"vidbuf_cached", "linux,cma", "reserved", "default-pool", "default_cma_region",
};

static bool is_cma_name(const char *name)
{
	for (size_t i = 0; i < LENGTH(names); i++)
		if (!strcmp(name, names[i]))
			return true;
	return false;
}

static bool is_same(int directory, const char *path, const char *other)
{
	struct path_status a, b;

	return path_status(directory, path, &a) && path_status(AT_FDCWD, other, &b) &&
	       a.filesystem == b.filesystem && a.inode == b.inode;
}

/* A kernel without heaps has no such directory, so the usual spelling needs none. */
static bool is_among_heaps(int directory, const char *path, size_t length)
{
	char parent[256] = "";

	if (length >= sizeof(parent))
		return false;
	memcpy(parent, path, length);
	return !strcmp(parent, HEAPS "/") || is_same(directory, parent, HEAPS);
}

const char *heap_or_arena(int directory, const char *path)
{
	const char *name;

	if (!path)
		return path;
	name = strrchr(path, '/');
	name = name ? name + 1 : path;
	if (!is_cma_name(name) || !is_among_heaps(directory, path, name - path))
		return path;
	/* As vidbuf_cached is on a Raspberry Pi 5, whose devices need no contiguous memory. */
	if (is_same(directory, path, HEAPS "/system")) {
		report(HEAPS "/%s: left alone: it is the system heap", name);
		return path;
	}
	report(HEAPS "/%s: served from %s", name, settings()->device);
	return settings()->device;
}
