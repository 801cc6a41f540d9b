// SPDX-License-Identifier: MIT
/* The calls about one block. */
#include <stdlib.h>
#include <sys/mman.h>

#include "client.h"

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

int bac_lock_record(struct buddyarena *arena, uint64_t handle, bac_busy busy,
		    struct bac_record **result)
{
	struct bac_record *record;
	int err;

	if (!arena)
		return -EFAULT;
	pthread_mutex_lock(&arena->lock);
	while ((record = bac_record_find(arena, handle)) && busy && busy(arena, record))
		pthread_cond_wait(&arena->changed, &arena->lock);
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

static bool in_use_elsewhere(const struct buddyarena *arena, const struct bac_record *record)
{
	return record->being_mapped || (record->in_callback && bac_other_thread_calling(arena));
}

int bac_release(struct buddyarena *arena, struct bac_record *record, unsigned int flags)
{
	struct buddy_arena_free args = { .handle = record->block.handle, .flags = flags };
	int err;

	record->ending = true;
	while (in_use_elsewhere(arena, record))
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

/* Cancelling can lose to a refusal, whose callback must still end before its context does. */
static bool hearing_refusal(const struct buddyarena *arena, const struct bac_record *record)
{
	return record->result && in_use_elsewhere(arena, record);
}

int buddyarena_free(struct buddyarena *arena, uint64_t handle, unsigned int flags)
{
	struct bac_record *record;
	int err;

	if (flags & ~BUDDYARENA_FREE_DEFER)
		return -EOPNOTSUPP;
	err = bac_lock_record(arena, handle, hearing_refusal, &record);
	if (err)
		return err;
	err = bac_release(arena, record, flags);
	pthread_mutex_unlock(&arena->lock);
	return err;
}

int buddyarena_set_name(struct buddyarena *arena, uint64_t handle, const char *name)
{
	struct buddy_arena_name args = { .handle = handle };
	int err = bac_copy_name(args.name, name);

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

static int bind_ioctl(struct buddyarena *arena, unsigned long command, uint64_t handle,
		      const char *device, uint64_t *dma_address)
{
	struct buddy_arena_bind args = { .handle = handle };
	int err = bac_copy_name(args.device, device);

	if (!err)
		err = bac_ioctl(arena, command, &args);
	if (!err && dma_address)
		*dma_address = args.dma_address;
	return err;
}

int buddyarena_bind(struct buddyarena *arena, uint64_t handle, const char *device,
		    uint64_t *dma_address)
{
	if (!dma_address)
		return -EFAULT;
	return bind_ioctl(arena, BUDDY_ARENA_IOC_BIND, handle, device, dma_address);
}

int buddyarena_unbind(struct buddyarena *arena, uint64_t handle, const char *device)
{
	return bind_ioctl(arena, BUDDY_ARENA_IOC_UNBIND, handle, device, NULL);
}
