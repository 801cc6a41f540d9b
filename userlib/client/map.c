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

struct mapping {
	struct buddyarena_block block;
	uint64_t align_bytes; /* as requested */
	uint64_t mmap_offset;
	unsigned int flags;
	size_t bytes;
	char *memory; /* on the way in, the caller's choice or NULL */
};

/* At @address, or where the kernel likes if that is NULL. */
static int map_there(const struct buddyarena *arena, struct mapping *mapping, void *address)
{
	int protection = PROT_READ | (mapping->flags & BUDDYARENA_MAP_READ_ONLY ? 0 : PROT_WRITE);
	void *memory =
		mmap(address, mapping->bytes, protection, MAP_SHARED | (address ? MAP_FIXED : 0),
		     arena->device_fd, mapping->mmap_offset);

	if (memory == MAP_FAILED)
		return -errno;
	mapping->memory = memory;
	return 0;
}

/* The way from @address up to one that agrees with the block's offset, modulo @step. */
static size_t distance(const struct mapping *mapping, const void *address, size_t step)
{
	return (mapping->block.offset - (uintptr_t)address) & (step - 1);
}

static int map_in_step(const struct buddyarena *arena, struct mapping *mapping, size_t step)
{
	size_t slack = step - arena->granule_bytes, head;
	char *room;
	int err;

	if (mapping->bytes > SIZE_MAX - slack)
		return -ENOMEM;
	room = mmap(NULL, mapping->bytes + slack, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (room == MAP_FAILED)
		return -errno;
	head = distance(mapping, room, step);
	err = map_there(arena, mapping, room + head);
	if (err) {
		munmap(room, mapping->bytes + slack);
		return err;
	}
	if (head)
		munmap(room, head);
	if (head < slack)
		munmap(mapping->memory + mapping->bytes, slack - head);
	return 0;
}

/*
 * The heap and its like align by address, so the address must agree with the physical one in its
 * low bits. The kernel's own choice comes first, since it alone knows what suits huge pages.
 */
static int map_aligned(const struct buddyarena *arena, struct mapping *mapping)
{
	size_t step = arena->granule_bytes;
	int err = map_there(arena, mapping, NULL);

	while (step < arena->max_align_bytes && step <= SIZE_MAX / 2 &&
	       (step < mapping->align_bytes || step <= mapping->bytes / 2))
		step *= 2;
	if (err || !distance(mapping, mapping->memory, step))
		return err;
	munmap(mapping->memory, mapping->bytes);
	mapping->memory = NULL;

	/* A 32-bit process may lack the room for more than what was asked for. */
	do {
		err = map_in_step(arena, mapping, step);
		step /= 2;
	} while (err == -ENOMEM && step >= arena->granule_bytes && step >= mapping->align_bytes);
	return err;
}

/* A failed prefault leaves the memory mapped. */
static int map_block(struct buddyarena *arena, struct mapping *mapping)
{
	struct buddy_arena_map args = { .handle = mapping->block.handle,
					.flags = mapping->flags & KERNEL_FLAGS };
	int err = bac_ioctl(arena, BUDDY_ARENA_IOC_MAP, &args);

	if (err)
		return err;
	mapping->mmap_offset = args.mmap_offset;
	if (mapping->memory)
		err = map_there(arena, mapping, mapping->memory);
	else
		err = map_aligned(arena, mapping);
	if (err || !(mapping->flags & BUDDYARENA_MAP_PREFAULT))
		return err;
	return prefault(arena, mapping->memory, mapping->bytes,
			!(mapping->flags & BUDDYARENA_MAP_READ_ONLY));
}

/* Needs the lock, and drops it meanwhile, since a prefault can wait for a copy. */
static int map_unlocked(struct buddyarena *arena, struct bac_record *record,
			struct mapping *mapping)
{
	int err;

	mapping->block = record->block;
	mapping->align_bytes = record->align_bytes;
	record->being_mapped = true;
	pthread_mutex_unlock(&arena->lock);
	err = map_block(arena, mapping);
	pthread_mutex_lock(&arena->lock);
	record->being_mapped = false;
	pthread_cond_broadcast(&arena->changed);
	return err;
}

static int map_record(struct buddyarena *arena, struct bac_record *record, unsigned int flags)
{
	struct mapping mapping = { .flags = flags, .bytes = record->block.bytes };
	int err;

	if (mapping.bytes != record->block.bytes)
		return -EOVERFLOW;
	err = map_unlocked(arena, record, &mapping);
	if (!err) {
		record->memory = mapping.memory;
		record->map_flags = flags;
	} else if (mapping.memory) {
		munmap(mapping.memory, mapping.bytes);
	}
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

int buddyarena_map_at(struct buddyarena *arena, uint64_t handle, unsigned int flags, void *address,
		      size_t bytes)
{
	struct mapping mapping = { .flags = flags, .bytes = bytes, .memory = address };
	struct bac_record *record;
	int err;

	if (!address)
		return -EFAULT;
	if (flags & ~MAP_FLAGS)
		return -EOPNOTSUPP;
	err = bac_lock_record(arena, handle, being_mapped, &record);
	if (err)
		return err;

	/* Checked here, since an mmap() that fails may have taken the caller's pages away. */
	if (!bytes || (uintptr_t)address % arena->granule_bytes)
		err = -EINVAL;
	else if (record->pending)
		err = -EINPROGRESS;
	else if (bytes > record->block.bytes)
		err = -ENXIO;
	if (!err)
		err = map_unlocked(arena, record, &mapping);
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
