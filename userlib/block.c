// SPDX-License-Identifier: MIT
/* The calls about one block. */

/* Offsets for mmap() pass 4 GiB, on 32-bit machines too. */
#undef _FILE_OFFSET_BITS
#define _FILE_OFFSET_BITS 64

#include <stdlib.h>
#include <sys/mman.h>

#include "client.h"

#define MAP_FLAGS (BUDDYARENA_MAP_UNCACHED | BUDDYARENA_MAP_PREFAULT | BUDDYARENA_MAP_READ_ONLY)

#ifndef MADV_POPULATE_READ
#define MADV_POPULATE_READ 22
#define MADV_POPULATE_WRITE 23
#endif

static int block_ioctl(struct buddyarena *arena, unsigned long command, uint64_t handle,
		       struct buddyarena_block *block)
{
	struct buddy_arena_block args = { .handle = handle };
	int err = bac_ioctl(arena, command, &args);

	if (!err && block)
		*block = (struct buddyarena_block){
			.handle = handle,
			.bytes = args.bytes,
			.offset = args.offset,
			.phys = args.phys,
			.mobility = args.mobility,
			.pins = args.pins,
		};
	return err;
}

int buddyarena_query(struct buddyarena *arena, uint64_t handle, struct buddyarena_block *block)
{
	return block ? block_ioctl(arena, BUDDY_ARENA_IOC_QUERY, handle, block) : -EFAULT;
}

int buddyarena_pin(struct buddyarena *arena, uint64_t handle, struct buddyarena_block *block)
{
	return block_ioctl(arena, BUDDY_ARENA_IOC_PIN, handle, block);
}

int buddyarena_unpin(struct buddyarena *arena, uint64_t handle)
{
	return block_ioctl(arena, BUDDY_ARENA_IOC_UNPIN, handle, NULL);
}

int bac_lock_record(struct buddyarena *arena, uint64_t handle, struct bac_record **result)
{
	struct bac_record *record;
	int err;

	if (!arena)
		return -EFAULT;
	pthread_mutex_lock(&arena->lock);
	record = bac_record_find(arena, handle);
	if (record && !record->ending && !record->hidden) {
		*result = record;
		return 0;
	}
	err = record && record->hidden ? -EINPROGRESS : -ESTALE;
	pthread_mutex_unlock(&arena->lock);

	/* Only the kernel can tell a stale handle from a foreign or an invented one. */
	if (!record) {
		int reason = block_ioctl(arena, BUDDY_ARENA_IOC_QUERY, handle, NULL);

		if (reason < 0)
			err = reason;
	}
	return err;
}

int bac_release(struct buddyarena *arena, struct bac_record *record, unsigned int flags)
{
	struct buddy_arena_free args = { .handle = record->block.handle, .flags = flags };
	int err;

	record->ending = true;
	while (record->in_callback && bac_other_thread_calling(arena))
		pthread_cond_wait(&arena->changed, &arena->lock);

	pthread_mutex_unlock(&arena->lock);
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_FREE, &args);
	/* Reading a refusal ended the handle in the kernel, though its owner had not heard. */
	if (err == -ESTALE && !record->block.bytes)
		err = 0;
	if (!err && record->memory)
		munmap(record->memory, record->block.bytes);
	pthread_mutex_lock(&arena->lock);

	if (err && !record->hidden) {
		record->ending = false;
		return err;
	}
	bac_record_unlink(arena, record);
	if (!record->in_callback)
		free(record);
	return err;
}

int buddyarena_free(struct buddyarena *arena, uint64_t handle, unsigned int flags)
{
	struct bac_record *record;
	int err;

	if (flags & ~BUDDYARENA_FREE_DEFER)
		return -EOPNOTSUPP;
	err = bac_lock_record(arena, handle, &record);
	if (err)
		return err;
	err = bac_release(arena, record, flags);
	pthread_mutex_unlock(&arena->lock);
	return err;
}

/* MAP_POPULATE only reads, which leaves the first write to each page a fault. */
static int prefault(void *memory, size_t bytes, bool writable)
{
	while (madvise(memory, bytes, writable ? MADV_POPULATE_WRITE : MADV_POPULATE_READ)) {
		/* No-map memory has no pages to populate; the driver maps it whole. */
		if (errno == EINVAL)
			break;
		if (errno != EINTR)
			return -errno;
	}
	return 0;
}

static int map_block(struct buddyarena *arena, uint64_t handle, uint64_t bytes, unsigned int flags,
		     void **memory)
{
	struct buddy_arena_map args = { .handle = handle,
					.flags = flags & BUDDYARENA_MAP_UNCACHED };
	bool writable = !(flags & BUDDYARENA_MAP_READ_ONLY);
	bool populate = flags & BUDDYARENA_MAP_PREFAULT;
	int err;

	if (bytes != (size_t)bytes)
		return -EOVERFLOW;
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_MAP, &args);
	if (err)
		return err;
	*memory = mmap(NULL, bytes, PROT_READ | (writable ? PROT_WRITE : 0),
		       MAP_SHARED | (populate ? MAP_POPULATE : 0), arena->device_fd,
		       args.mmap_offset);
	if (*memory == MAP_FAILED)
		return -errno;
	err = populate ? prefault(*memory, bytes, writable) : 0;
	if (err)
		munmap(*memory, bytes);
	return err;
}

/*
 * Give the block's mapping, which becomes @offered if it has none. Returns 1 if there is neither,
 * with the size to map.
 */
static int claim_mapping(struct buddyarena *arena, uint64_t handle, unsigned int flags,
			 void *offered, void **memory, uint64_t *bytes)
{
	struct bac_record *record;
	int err = bac_lock_record(arena, handle, &record);

	if (err)
		return err;
	if (!record->memory) {
		record->memory = offered;
		record->map_flags = flags;
	}
	*bytes = record->block.bytes;
	if (record->pending)
		err = -EINPROGRESS;
	else if (record->map_flags != flags)
		err = -EEXIST;
	else if (record->memory)
		*memory = record->memory;
	else
		err = 1;
	pthread_mutex_unlock(&arena->lock);
	return err;
}

int buddyarena_map(struct buddyarena *arena, uint64_t handle, unsigned int flags, void **memory)
{
	void *fresh = NULL, *chosen = NULL;
	uint64_t bytes = 0;
	int err, map_err;

	if (!memory)
		return -EFAULT;
	if (flags & ~MAP_FLAGS)
		return -EOPNOTSUPP;
	err = claim_mapping(arena, handle, flags, NULL, memory, &bytes);
	if (err <= 0)
		return err;

	/* Without the lock, another thread can map or free the block first; that then decides. */
	map_err = map_block(arena, handle, bytes, flags, &fresh);
	err = claim_mapping(arena, handle, flags, map_err ? NULL : fresh, &chosen, &bytes);
	if (!map_err && chosen != fresh)
		munmap(fresh, bytes);
	if (!err)
		*memory = chosen;
	return err > 0 ? map_err : err;
}

int buddyarena_unmap(struct buddyarena *arena, uint64_t handle)
{
	struct bac_record *record;
	uint64_t bytes;
	void *memory;
	int err = bac_lock_record(arena, handle, &record);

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

int buddyarena_set_name(struct buddyarena *arena, uint64_t handle, const char *name)
{
	struct buddy_arena_name args = { .handle = handle };
	int err = name ? bac_copy_name(args.name, name) : -EFAULT;

	return err ? err : bac_ioctl(arena, BUDDY_ARENA_IOC_NAME, &args);
}

int buddyarena_export(struct buddyarena *arena, uint64_t handle, int fd_flags)
{
	struct buddy_arena_export args = { .handle = handle, .fd_flags = fd_flags };
	int err = bac_ioctl(arena, BUDDY_ARENA_IOC_EXPORT, &args);

	return err ? err : args.fd;
}

static int sync_range(struct buddyarena *arena, uint64_t handle, uint64_t start, uint64_t bytes,
		      uint32_t target)
{
	struct buddy_arena_sync args = {
		.handle = handle,
		.start = start,
		.bytes = bytes,
		.target = target,
	};

	return bac_ioctl(arena, BUDDY_ARENA_IOC_SYNC, &args);
}

int buddyarena_sync_for_device(struct buddyarena *arena, uint64_t handle, uint64_t start,
			       uint64_t bytes)
{
	return sync_range(arena, handle, start, bytes, BUDDY_ARENA_SYNC_FOR_DEVICE);
}

int buddyarena_sync_for_cpu(struct buddyarena *arena, uint64_t handle, uint64_t start,
			    uint64_t bytes)
{
	return sync_range(arena, handle, start, bytes, BUDDY_ARENA_SYNC_FOR_CPU);
}
