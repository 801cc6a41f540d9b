// SPDX-License-Identifier: MIT
/* The dma-buf heaps' side: finding the CMA heap, and their one ioctl. */
#include <err.h>
#include <fcntl.h>
#include <linux/dma-heap.h>
#include <sys/ioctl.h>

#include "bench.h"

/* The first is its name from Linux 6.17 on. Before, that depends on what made the area. */
static const char *const cma_heaps[] = {
	"/dev/dma_heap/default_cma_region",
	"/dev/dma_heap/linux,cma",
	"/dev/dma_heap/reserved",
	"/dev/dma_heap/default-pool",
};

int cma_heap_open(void)
{
	int fd;

	if (options.cma_heap) {
		fd = open(options.cma_heap, O_RDONLY | O_CLOEXEC);
		if (fd < 0)
			err(2, "%s", options.cma_heap);
		return fd;
	}
	for (size_t i = 0; i < LENGTH(cma_heaps); i++) {
		fd = open(cma_heaps[i], O_RDONLY | O_CLOEXEC);
		if (fd >= 0)
			return fd;
		if (errno != ENOENT)
			err(2, "%s", cma_heaps[i]);
	}
	warnx("no CMA heap to compare with; --cma-heap names one");
	return -1;
}

int heap_alloc(int heap, u64 bytes)
{
	struct dma_heap_allocation_data args = { .len = bytes, .fd_flags = O_RDWR | O_CLOEXEC };

	return ioctl(heap, DMA_HEAP_IOCTL_ALLOC, &args) ? -1 : (int)args.fd;
}
