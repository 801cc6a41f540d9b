// SPDX-License-Identifier: MIT
/*
 * usage: attached HEAP VGEM TRACE
 * Plays a trace as a camera would: each buffer comes from the heap's ioctl, and a device is
 * attached to it until it is freed. Stops at the first refusal.
 */
#include <drm/drm.h>
#include <fcntl.h>
#include <unistd.h>

#include "../device/lib/calls.h"
#include "../device/lib/rep.h"

/* vgem's handles. Each keeps its buffer alive and attached. */
static __u32 imports[REP_MAX_IDS];

static bool play(int heap, int vgem, struct rep_step step)
{
	struct drm_prime_handle import = {};

	if (!step.bytes) {
		must(!call(vgem, DRM_IOCTL_GEM_CLOSE,
			   &(struct drm_gem_close){ .handle = imports[step.id] }));
		return true;
	}
	import.fd = heap_alloc(heap, step.bytes);
	if (import.fd < 0)
		return false;
	must(!call(vgem, DRM_IOCTL_PRIME_FD_TO_HANDLE, &import));
	imports[step.id] = import.handle;
	close(import.fd);
	return true;
}

int main(int argc, char **argv)
{
	unsigned int served = 0;
	struct rep_step step;
	int heap, vgem;
	FILE *trace;

	must(argc == 4);
	heap = open(argv[1], O_RDWR);
	vgem = open(argv[2], O_RDWR);
	must(heap >= 0 && vgem >= 0);
	trace = rep_open(argv[3]);

	while (rep_next(trace, &step)) {
		if (!play(heap, vgem, step)) {
			printf("refused after %u\n", served);
			return 0;
		}
		served += step.bytes != 0;
	}
	printf("served %u\n", served);
	return 0;
}
