// SPDX-License-Identifier: MIT
/* What can be learnt about a node's driver. V4L2 does not say how a driver allocates. */
#include <stdio.h>
#include <string.h>

#include "run.h"

static struct v4l2_capability capability_of(int fd)
{
	struct v4l2_capability capability = { 0 };

	sys_ioctl(fd, VIDIOC_QUERYCAP, &capability);
	return capability;
}

static bool uses_allocator(const char *module, const char *allocator)
{
	struct path_status status;
	char path[128];

	snprintf(path, sizeof(path), "/sys/module/videobuf2_%s/holders/%s", allocator, module);
	return path_status(AT_FDCWD, path, &status);
}

const char *driver_needs_no_arena(int fd, const struct file *file)
{
	char path[80], text[64];

	if (!strncmp((char *)capability_of(fd).bus_info, "usb-", 4))
		return "a USB device needs no contiguous memory";

	snprintf(path, sizeof(path), "/sys/dev/char/%d:%u/device/iommu_group/type", VIDEO_MAJOR,
		 file->minor);
	read_start(path, text, sizeof(text));
	if (!strncmp(text, "DMA", 3))
		return "behind its IOMMU, it needs no contiguous memory";

	snprintf(path, sizeof(path), "/sys/dev/char/%d:%u/device/driver/module", VIDEO_MAJOR,
		 file->minor);
	read_link_name(path, text, sizeof(text));
	if (*text && !uses_allocator(text, "dma_contig") &&
	    (uses_allocator(text, "vmalloc") || uses_allocator(text, "dma_sg")))
		return "it allocates no contiguous memory";
	return NULL;
}

bool driver_is_memory_to_memory(int fd)
{
	uint32_t can = capability_of(fd).device_caps;

	return can & (V4L2_CAP_VIDEO_M2M | V4L2_CAP_VIDEO_M2M_MPLANE) ||
	       (can & (V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_VIDEO_CAPTURE_MPLANE) &&
		can & (V4L2_CAP_VIDEO_OUTPUT | V4L2_CAP_VIDEO_OUTPUT_MPLANE));
}

int driver_sizes(int fd, uint32_t type, uint32_t index, struct sizes *sizes)
{
	struct v4l2_plane planes[VIDEO_MAX_PLANES] = { 0 };
	struct v4l2_buffer buffer = { .index = index, .type = type };
	int error;

	if (V4L2_TYPE_IS_MULTIPLANAR(type)) {
		buffer.m.planes = planes;
		buffer.length = LENGTH(planes);
	}
	error = sys_ioctl(fd, VIDIOC_QUERYBUF, &buffer);
	if (error)
		return error;
	*sizes = (struct sizes){ 1, { buffer.length } };
	if (V4L2_TYPE_IS_MULTIPLANAR(type)) {
		sizes->nr_planes = buffer.length;
		for (unsigned int i = 0; i < sizes->nr_planes; i++)
			sizes->lengths[i] = planes[i].length;
	}
	return 0;
}
