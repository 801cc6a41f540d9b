// SPDX-License-Identifier: MIT
/* Blocks with public names. */
#include <stdlib.h>

#include "client.h"

int buddyarena_publish(struct buddyarena *arena, uint64_t handle, const char *name,
		       const struct buddyarena_publication *how)
{
	struct buddy_arena_publish args = { .handle = handle };
	struct bac_record *record;
	int err = bac_copy_name(args.name, name);

	if (err)
		return err;
	if (how) {
		if (!reserved_is_zero(how->reserved))
			return -EINVAL;
		args.size = how->size;
		args.flags = how->flags;
		args.gid = how->gid;
	}
	err = bac_lock_record(arena, handle, NULL, &record);
	if (err)
		return err;
	if (!args.size)
		args.size = record->size;
	pthread_mutex_unlock(&arena->lock);

	/* Without the lock, since it waits if the block is being copied. */
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_PUBLISH, &args);
	if (err)
		return err;
	pthread_mutex_lock(&arena->lock);
	record = bac_record_find(arena, handle);
	if (record)
		record->block.mobility = BUDDYARENA_PINNED;
	pthread_mutex_unlock(&arena->lock);
	return 0;
}

int buddyarena_open_named(struct buddyarena *arena, const char *name,
			  struct buddyarena_block *block, struct buddy_arena_named *named)
{
	struct buddy_arena_named args = { 0 };
	struct bac_record *record;
	int err = block ? bac_copy_name(args.name, name) : -EFAULT;

	if (err)
		return err;
	record = calloc(1, sizeof(*record));
	if (!record)
		return -ENOMEM;
	/* A published block has no events, so none can come before its record. */
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_OPEN, &args);
	if (err) {
		free(record);
		return err;
	}
	*block = (struct buddyarena_block){
		.handle = args.handle,
		.bytes = args.bytes,
		.offset = args.offset,
		.phys = args.phys,
		.mobility = BUDDYARENA_PINNED,
	};
	if (named)
		*named = args;
	record->block = *block;
	record->size = args.size;
	record->opened = true;

	pthread_mutex_lock(&arena->lock);
	bac_record_add(arena, record);
	pthread_mutex_unlock(&arena->lock);
	return 0;
}

int buddyarena_remove(struct buddyarena *arena, const char *name)
{
	struct buddy_arena_named args = { 0 };
	int err = bac_copy_name(args.name, name);

	return err ? err : bac_ioctl(arena, BUDDY_ARENA_IOC_REMOVE, &args);
}

int buddyarena_list_names(struct buddyarena *arena, uint64_t *cursor,
			  struct buddy_arena_named *names, size_t count)
{
	return bac_list(arena, BUDDY_ARENA_IOC_LIST_NAMES, cursor, names, count);
}
