// SPDX-License-Identifier: MIT
/* Mapping a block. */

/* Offsets for mmap() pass 4 GiB, on 32-bit machines too. */
#undef _FILE_OFFSET_BITS
#define _FILE_OFFSET_BITS 64

#include <sys/mman.h>

#include "client.h"

#define KERNEL_FLAGS (BUDDYARENA_MAP_UNCACHED | BUDDYARENA_MAP_HUGE)
#define MAP_FLAGS (KERNEL_FLAGS | BUDDYARENA_MAP_PREFAULT | BUDDYARENA_MAP_READ_ONLY)

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif

/* Another process may be writing, but no-map memory need not support atomic access. */
static void touch(const struct buddyarena *arena, volatile char *byte, bool writable)
{
	char value = *byte;

	if (writable && arena->cached)
		__atomic_fetch_or(byte, 0, __ATOMIC_RELAXED);
	else if (writable)
		*byte = value;
}

/*
 * madvise() is there to make a lack of memory an error. It is not enough: it refuses memory that is
 * mapped by PFN, and where the CPU keeps no dirty bits it leaves each page's first write a fault.
 */
static int prefault(const struct buddyarena *arena, char *memory, size_t bytes, bool writable)
{
	if (madvise(memory, bytes, writable ? MADV_POPULATE_WRITE : MADV_POPULATE_READ) &&
	    (errno == ENOMEM || errno == EFAULT || errno == EHWPOISON))
		return -errno;
	for (size_t done = 0; done < bytes; done += arena->granule_bytes)
		touch(arena, memory + done, writable);
	return 0;
}

static int map_block(struct buddyarena *arena, uint64_t handle, uint64_t bytes, unsigned int flags,
		     void **result)
{
	struct buddy_arena_map args = { .handle = handle, .flags = flags & KERNEL_FLAGS };
	bool writable = !(flags & BUDDYARENA_MAP_READ_ONLY);
	void *memory;
	int err;

	if (bytes != (size_t)bytes)
		return -EOVERFLOW;
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_MAP, &args);
	if (err)
		return err;
	memory = mmap(NULL, bytes, PROT_READ | (writable ? PROT_WRITE : 0), MAP_SHARED,
		      arena->device_fd, args.mmap_offset);
	if (memory == MAP_FAILED)
		return -errno;
	err = flags & BUDDYARENA_MAP_PREFAULT ? prefault(arena, memory, bytes, writable) : 0;
	if (err)
		munmap(memory, bytes);
	else
		*result = memory;
	return err;
}

/* Needs the lock, and drops it meanwhile, since a mapping can wait for a copy. */
static int map_record(struct buddyarena *arena, struct bac_record *record, unsigned int flags)
{
	struct buddyarena_block block = record->block;
	void *memory = NULL;
	int err;

	record->being_mapped = true;
	pthread_mutex_unlock(&arena->lock);
	err = map_block(arena, block.handle, block.bytes, flags, &memory);
	pthread_mutex_lock(&arena->lock);
	record->being_mapped = false;
	record->memory = memory;
	record->map_flags = flags;
	pthread_cond_broadcast(&arena->changed);
	return err;
}

static bool being_mapped(const struct buddyarena *arena, const struct bac_record *record)
{
	(void)arena;
	return record->being_mapped;
}

int buddyarena_map(struct buddyarena *arena, uint64_t handle, unsigned int flags, void **memory)
{
	struct bac_record *record;
	int err;

	if (!memory)
		return -EFAULT;
	if (flags & ~MAP_FLAGS)
		return -EOPNOTSUPP;
	err = bac_lock_record(arena, handle, being_mapped, &record);
	if (err)
		return err;

	if (record->pending)
		err = -EINPROGRESS;
	else if (!record->memory)
		err = map_record(arena, record, flags);
	else if (record->map_flags != flags)
		err = -EEXIST;
	if (!err)
		*memory = record->memory;
	pthread_mutex_unlock(&arena->lock);
	return err;
}

int buddyarena_unmap(struct buddyarena *arena, uint64_t handle)
{
	struct bac_record *record;
	uint64_t bytes;
	void *memory;
	int err = bac_lock_record(arena, handle, being_mapped, &record);

	if (err)
		return err;
	memory = record->memory;
	bytes = record->block.bytes;
	record->memory = NULL;
	pthread_mutex_unlock(&arena->lock);
	if (!memory)
		return bytes ? -EALREADY : -EINPROGRESS;
	return munmap(memory, bytes) ? -errno : 0;
}
