// SPDX-License-Identifier: MIT
/* Opening a client, and the calls about the arena as a whole. */
#include <ctype.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "client.h"

int bac_ioctl(struct buddyarena *arena, unsigned long command, void *argument)
{
	if (!arena)
		return -EFAULT;
	while (ioctl(arena->device_fd, command, argument) < 0)
		if (errno != EINTR)
			return -errno;
	return 0;
}

int bac_copy_text(char *to, size_t size, const char *text)
{
	size_t length;

	if (!text)
		return -EFAULT;
	length = strnlen(text, size);
	if (length == size)
		return -ENAMETOOLONG;
	memset(to, 0, size);
	memcpy(to, text, length);
	return 0;
}

static int open_descriptors(struct buddyarena *arena, const char *path)
{
	struct buddy_arena_eventfd registration = { 0 };
	struct buddy_arena_info info;
	int err;

	arena->device_fd = open(path, O_RDWR | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
	if (arena->device_fd < 0)
		return -errno;
	/* Other drivers answer an unknown ioctl with all sorts of errors. */
	if (buddyarena_info(arena, &info) || info.abi_version < BUDDY_ARENA_ABI_VERSION)
		return -ENOTTY;
	arena->index = info.index;
	arena->granule_bytes = info.granule_bytes;
	arena->max_align_bytes = info.max_align_bytes;
	arena->cached = !(info.flags & BUDDY_ARENA_INFO_NO_PAGES);

	arena->event_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	if (arena->event_fd < 0)
		return -errno;
	registration.fd = arena->event_fd;
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_EVENTFD, &registration);
	if (err)
		return err;

	arena->wake_fd = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);
	return arena->wake_fd < 0 ? -errno : 0;
}

static void init_lock(struct buddyarena *arena)
{
	pthread_mutexattr_t lock_attributes;
	pthread_condattr_t attributes;

	/* A real-time thread with a contract must not wait behind a preempted one. */
	pthread_mutexattr_init(&lock_attributes);
	pthread_mutexattr_setprotocol(&lock_attributes, PTHREAD_PRIO_INHERIT);
	if (pthread_mutex_init(&arena->lock, &lock_attributes))
		pthread_mutex_init(&arena->lock, NULL);
	pthread_mutexattr_destroy(&lock_attributes);

	pthread_condattr_init(&attributes);
	pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
	pthread_cond_init(&arena->changed, &attributes);
	pthread_condattr_destroy(&attributes);
}

int buddyarena_open(const char *path, struct buddyarena **result)
{
	struct buddyarena *arena;
	int err;

	if (!result)
		return -EFAULT;
	arena = calloc(1, sizeof(*arena));
	if (!arena)
		return -ENOMEM;
	arena->opener = getpid();
	arena->event_fd = -1;
	arena->wake_fd = -1;
	init_lock(arena);

	err = open_descriptors(arena, path ? path : BUDDYARENA_DEFAULT_PATH);
	if (!err)
		err = bac_records_init(arena);
	if (err) {
		buddyarena_close(arena);
		return err;
	}
	bac_causes_init(arena);
	*result = arena;
	return 0;
}

static void close_if_open(int fd)
{
	if (fd >= 0)
		close(fd);
}

static void forget_blocks(struct buddyarena *arena)
{
	bac_records_destroy(arena);
	free(arena->queue);
}

void buddyarena_close(struct buddyarena *arena)
{
	if (!arena)
		return;
	if (arena->opener == getpid()) {
		/* Closing the descriptor is not enough, since a child may have a copy. */
		bac_records_free_handles(arena);
		forget_blocks(arena);
		pthread_cond_destroy(&arena->changed);
		pthread_mutex_destroy(&arena->lock);
	} else if (!pthread_mutex_trylock(&arena->lock)) {
		/*
		 * The parent's other threads are gone, but still count as holders and waiters. So
		 * nothing here may wait, and records that one of them was changing are left alone.
		 */
		forget_blocks(arena);
		pthread_mutex_unlock(&arena->lock);
	}
	close_if_open(arena->device_fd);
	close_if_open(arena->event_fd);
	close_if_open(arena->wake_fd);
	free(arena);
}

int buddyarena_info(struct buddyarena *arena, struct buddy_arena_info *info)
{
	struct buddy_arena_info result = { 0 };
	int err = info ? bac_ioctl(arena, BUDDY_ARENA_IOC_INFO, &result) : -EFAULT;

	if (!err)
		*info = result;
	return err;
}

int buddyarena_configure(struct buddyarena *arena, const struct buddyarena_config *config)
{
	struct buddy_arena_config args = { 0 };
	struct buddy_arena_info info;
	int err = config ? buddyarena_info(arena, &info) : -EFAULT;

	if (err)
		return err;
	if (!reserved_is_zero(config->reserved) ||
	    bac_copy_name(args.policy, config->policy ? config->policy : info.policy) ||
	    bac_copy_name(args.defrag, config->defrag ? config->defrag : "auto"))
		return -EINVAL;
	args.high_below_bytes = config->high_below_bytes;
	args.over_allocation_bytes = config->over_allocation_bytes;
	return bac_ioctl(arena, BUDDY_ARENA_IOC_CONFIGURE, &args);
}

int buddyarena_sysfs_text(struct buddyarena *arena, const char *name, char *text, size_t size)
{
	char path[128], value[4096];
	ssize_t length;
	int fd;

	if (!arena || !name || !text)
		return -EFAULT;
	length = snprintf(path, sizeof(path), "/sys/class/misc/buddy_arena%u/%s", arena->index,
			  name);
	if (!*name || strchr(name, '.') || (size_t)length >= sizeof(path))
		return -ENOENT;
	fd = open(path, O_RDONLY | O_CLOEXEC);
	if (fd < 0)
		return -errno;
	length = read(fd, value, sizeof(value));
	if (length < 0)
		length = -errno;
	close(fd);
	if (length < 0)
		return length;

	if (length && value[length - 1] == '\n')
		length--;
	if ((size_t)length >= size)
		return -EOVERFLOW;
	memcpy(text, value, length);
	text[length] = '\0';
	return 0;
}

int buddyarena_sysfs_value(struct buddyarena *arena, const char *name, uint64_t *value)
{
	char text[4096] = "", *end;
	uint64_t number;
	int err = value ? buddyarena_sysfs_text(arena, name, text, sizeof(text)) : -EFAULT;

	if (err)
		return err;
	number = strtoull(text, &end, 10);
	if (!isdigit((unsigned char)text[0]) || *end)
		return -EINVAL;
	*value = number;
	return 0;
}

int bac_list(struct buddyarena *arena, unsigned long command, uint64_t *cursor, void *entries,
	     size_t count)
{
	struct buddy_arena_list args = {
		.entries = (uintptr_t)entries,
		.count = count < INT_MAX ? count : INT_MAX,
	};
	int err;

	if (!cursor || !entries)
		return -EFAULT;
	/* With no room, 0 would read as the end of the list. */
	if (!count)
		return -EINVAL;
	args.cursor = *cursor;
	err = bac_ioctl(arena, command, &args);
	if (err)
		return err;
	*cursor = args.cursor;
	return args.count;
}

int buddyarena_list(struct buddyarena *arena, uint64_t *cursor, struct buddy_arena_entry *entries,
		    size_t count)
{
	return bac_list(arena, BUDDY_ARENA_IOC_LIST, cursor, entries, count);
}

int buddyarena_contract_sized(struct buddyarena *arena, uint64_t max_live_bytes,
			      uint64_t max_block_bytes, uint64_t min_block_bytes,
			      uint64_t *set_aside_bytes)
{
	struct buddy_arena_contract args = {
		.max_live_bytes = max_live_bytes,
		.max_block_bytes = max_block_bytes,
		.flags = min_block_bytes ? BUDDY_ARENA_CONTRACT_MIN_BLOCK : 0,
		.min_block_bytes = min_block_bytes,
	};
	int err = bac_ioctl(arena, BUDDY_ARENA_IOC_CONTRACT, &args);

	if (err)
		return err;
	if (set_aside_bytes)
		*set_aside_bytes = args.set_aside_bytes;
	if (min_block_bytes <= arena->granule_bytes)
		min_block_bytes = arena->granule_bytes;

	/* Now, so that no request within the contract pays for growing the table. */
	pthread_mutex_lock(&arena->lock);
	arena->has_contract = true;
	bac_records_reserve(arena, max_live_bytes / min_block_bytes + 1);
	pthread_mutex_unlock(&arena->lock);
	return 0;
}

int buddyarena_contract(struct buddyarena *arena, uint64_t max_live_bytes, uint64_t max_block_bytes,
			uint64_t *set_aside_bytes)
{
	return buddyarena_contract_sized(arena, max_live_bytes, max_block_bytes, 0,
					 set_aside_bytes);
}

int buddyarena_take_back(struct buddyarena *arena)
{
	struct buddy_arena_take_back args = { 0 };

	return bac_ioctl(arena, BUDDY_ARENA_IOC_TAKE_BACK, &args);
}
