// SPDX-License-Identifier: GPL-2.0-only
/* A bare wipe: one memset(), with nothing of the driver around it. */
#include <linux/ktime.h>
#include <linux/string.h>
#include <linux/vmalloc.h>

#include "bench.h"

#define MOST_PAGES 16384

int bench_wipe(struct bench_wipe *args)
{
	void *memory;

	if (!args->pages || args->pages > MOST_PAGES)
		return -EINVAL;
	memory = vmalloc(args->pages * PAGE_SIZE);
	if (!memory)
		return -ENOMEM;

	args->ns = ktime_get_ns();
	memzero_explicit(memory, args->pages * PAGE_SIZE);
	args->ns = ktime_get_ns() - args->ns;
	vfree(memory);
	return 0;
}
