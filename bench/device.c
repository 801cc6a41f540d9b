// SPDX-License-Identifier: MIT
/* The bare ioctls, with none of the library's bookkeeping in the figures. */
#include <err.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "bench.h"

#define MODULE_PATH "/dev/buddy_bench"
#define EMPTY_SAMPLES 101

static void drop_rawio(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3];

	if (syscall(SYS_capget, &header, sets))
		err(2, "capget");
	sets[CAP_TO_INDEX(CAP_SYS_RAWIO)].effective &= ~CAP_TO_MASK(CAP_SYS_RAWIO);
	if (syscall(SYS_capset, &header, sets))
		err(2, "capset");
}

int device_open(const char *path)
{
	int fd;

	drop_rawio();
	fd = open(path, O_RDWR | O_CLOEXEC);
	if (fd < 0)
		err(2, "%s", path);
	return fd;
}

struct buddy_arena_info device_info(int fd)
{
	struct buddy_arena_info info = {};

	if (ioctl(fd, BUDDY_ARENA_IOC_INFO, &info))
		err(2, "the device is no arena");
	return info;
}

struct buddy_arena_alloc device_alloc(int fd, u64 bytes, u32 mobility)
{
	struct buddy_arena_alloc args = { .size = bytes, .mobility = mobility };

	if (ioctl(fd, BUDDY_ARENA_IOC_ALLOC, &args))
		err(2, "the arena refused %s", size_text(bytes));
	return args;
}

void device_free(int fd, u64 handle)
{
	struct buddy_arena_free args = { .handle = handle };

	if (ioctl(fd, BUDDY_ARENA_IOC_FREE, &args))
		err(2, "cannot free a block");
}

u64 device_mmap_offset(int fd, u64 handle)
{
	struct buddy_arena_map args = { .handle = handle };

	if (ioctl(fd, BUDDY_ARENA_IOC_MAP, &args))
		err(2, "cannot map a block");
	return args.mmap_offset;
}

struct buddy_arena_config device_configure(int fd, const struct buddy_arena_config *config)
{
	struct buddy_arena_info info = device_info(fd);
	struct buddy_arena_config before = {
		.high_below_bytes = info.high_below_bytes,
		.over_allocation_bytes = info.over_allocation_bytes,
	};

	memcpy(before.policy, info.policy, sizeof(before.policy));
	memcpy(before.defrag, info.defrag, sizeof(before.defrag));
	if (ioctl(fd, BUDDY_ARENA_IOC_CONFIGURE, config))
		err(2, "cannot select %s, which takes root and an empty arena", config->policy);
	return before;
}

struct buddy_arena_config device_set_policy(int fd, const char *policy, const char *defrag)
{
	struct buddy_arena_config config = {};

	snprintf(config.policy, sizeof(config.policy), "%s", policy);
	snprintf(config.defrag, sizeof(config.defrag), "%s", defrag);
	return device_configure(fd, &config);
}

/* By the device's number, so that a link to it will do. The path lasts until the next call. */
static const char *sysfs_path(const char *name)
{
	static char path[128];
	struct stat node;

	if (stat(options.device, &node))
		err(2, "%s", options.device);
	snprintf(path, sizeof(path), "/sys/dev/char/%u:%u/%s", major(node.st_rdev),
		 minor(node.st_rdev), name);
	return path;
}

u64 sysfs_read(const char *name)
{
	return read_number(sysfs_path(name));
}

void sysfs_write(const char *name, u64 value)
{
	FILE *file = fopen(sysfs_path(name), "we");

	if (!file || fprintf(file, "%llu\n", (unsigned long long)value) < 0 || fclose(file))
		err(2, "cannot set %s", name);
}

int module_open(void)
{
	int fd = open(MODULE_PATH, O_RDWR | O_CLOEXEC);

	if (fd < 0)
		err(2, "this table needs buddy_bench.ko: " MODULE_PATH);
	return fd;
}

void module_call(unsigned long command, void *args, const char *what)
{
	int fd = module_open();

	if (ioctl(fd, command, args))
		err(2, "cannot measure %s", what);
	close(fd);
}

u64 empty_ioctl_ns(void)
{
	int fd = open(MODULE_PATH, O_RDWR | O_CLOEXEC);
	u64 samples[EMPTY_SAMPLES];
	struct bench_empty args = {};

	if (fd < 0) {
		warn("no empty ioctl to compare with: " MODULE_PATH);
		return 0;
	}
	for (size_t i = 0; i < LENGTH(samples); i++) {
		u64 start_ns = now_ns();

		if (ioctl(fd, BENCH_IOC_EMPTY, &args))
			err(2, "the empty ioctl");
		samples[i] = now_ns() - start_ns;
	}
	close(fd);
	return median(samples, LENGTH(samples));
}
