// SPDX-License-Identifier: MIT
#include <drm/vgem_drm.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "calls.h"
#include "load.h"
#include "vgem.h"

int vgem_open(void)
{
	if (!modprobe("vgem"))
		return -1;
	for (int card = 0; card < 8; card++) {
		char path[32], name[8] = "";
		struct drm_version version = { .name = name, .name_len = sizeof(name) - 1 };
		int fd;

		snprintf(path, sizeof(path), "/dev/dri/card%d", card);
		fd = open(path, O_RDWR);
		if (!call(fd, DRM_IOCTL_VERSION, &version) && !strcmp(name, "vgem"))
			return fd;
		close(fd);
	}
	die("vgem is loaded and has no device");
}

int vgem_import(int vgem, int dmabuf)
{
	return call(vgem, DRM_IOCTL_PRIME_FD_TO_HANDLE, &(struct drm_prime_handle){ .fd = dmabuf });
}

unsigned int vgem_fence(int vgem, int dmabuf)
{
	struct drm_prime_handle prime = { .fd = dmabuf };
	struct drm_vgem_fence_attach fence = { .flags = VGEM_FENCE_WRITE };

	must(!call(vgem, DRM_IOCTL_PRIME_FD_TO_HANDLE, &prime));
	fence.handle = prime.handle;
	must(!call(vgem, DRM_IOCTL_VGEM_FENCE_ATTACH, &fence));
	return fence.out_fence;
}

void vgem_signal(int vgem, unsigned int fence)
{
	call(vgem, DRM_IOCTL_VGEM_FENCE_SIGNAL, &(struct drm_vgem_fence_signal){ .fence = fence });
}
