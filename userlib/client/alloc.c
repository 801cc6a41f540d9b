// SPDX-License-Identifier: MIT
/*
 * Allocation. Every form uses BUDDY_ARENA_ALLOC_ASYNC: a thread that slept in the kernel could not
 * answer for the blocks that stand in its own request's way.
 */
#include <stdlib.h>

#include "client.h"
#include "unwind.h"

struct batch {
	struct buddyarena *arena;
	struct buddyarena_block *blocks; /* where to hand them over, once all are served */
	struct bac_record *records[BUDDY_ARENA_MAX_BATCH];
	size_t count;
};

static int check_request(const struct buddyarena_request *request)
{
	char name[BUDDY_ARENA_NAME_LEN];

	if (request->reserved0 || !reserved_is_zero(request->reserved1) || request->reserved2)
		return -EINVAL;
	if (request->flags &
	    ~(BUDDYARENA_NOWAIT | BUDDYARENA_HIGH | BUDDYARENA_HUGE | BUDDYARENA_COHERENT))
		return -EOPNOTSUPP;
	return request->name ? bac_copy_name(name, request->name) : 0;
}

static int submit(struct buddyarena *arena, const struct buddyarena_request *request,
		  struct bac_record **result)
{
	struct buddy_arena_alloc args = {
		.size = request->size,
		.align_bytes = request->align_bytes,
		.max_move_bytes = request->max_move_bytes,
		.flags = request->flags,
		.mobility = request->mobility,
		.timeout_ms = request->timeout_ms,
	};
	struct bac_record *record = malloc(sizeof(*record));
	int err;

	if (!record)
		return -ENOMEM;
	if (!(args.flags & BUDDY_ARENA_ALLOC_NOWAIT))
		args.flags |= BUDDY_ARENA_ALLOC_ASYNC;
	err = bac_ioctl(arena, BUDDY_ARENA_IOC_ALLOC, &args);
	if (err == -EBUSY)
		bac_note_busy(arena, arena->causes.own_refusals);
	if (err) {
		free(record);
		return err;
	}

	*record = (struct bac_record){
		.block.handle = args.handle,
		.block.mobility = arena->has_contract ? BUDDYARENA_PINNED : request->mobility,
		.size = request->size,
		.align_bytes = request->align_bytes,
		.callback = request->callback,
		.context = request->context,
		.own_refusals_before = arena->causes.own_refusals,
		.pending = true,
	};
	if (request->name)
		bac_copy_name(record->name, request->name);
	if (args.bytes)
		bac_served(arena, record, args.bytes, args.offset, args.phys);
	bac_record_add(arena, record);
	*result = record;
	return 0;
}

void bac_served(struct buddyarena *arena, struct bac_record *record, uint64_t bytes,
		uint64_t offset, uint64_t phys)
{
	record->pending = false;
	record->block.bytes = bytes;
	record->block.offset = offset;
	record->block.phys = phys;
	/* A name is not worth losing the block for. */
	if (record->name[0])
		buddyarena_set_name(arena, record->block.handle, record->name);
}

int buddyarena_alloc_async(struct buddyarena *arena, const struct buddyarena_request *request,
			   struct buddyarena_block *block)
{
	struct bac_record *record;
	int err = arena && request && block ? check_request(request) : -EFAULT;

	if (err)
		return err;
	pthread_mutex_lock(&arena->lock);
	err = submit(arena, request, &record);
	if (!err) {
		*block = record->block;
		err = record->pending ? BUDDYARENA_PENDING : 0;
	}
	pthread_mutex_unlock(&arena->lock);
	return err;
}

static int first_refusal(const struct batch *batch)
{
	for (size_t i = 0; i < batch->count; i++)
		if (batch->records[i]->result)
			return batch->records[i]->result;
	return 0;
}

/* The library accepts moves for hidden blocks, and must see those through before handing over. */
static bool batch_settled(struct buddyarena *arena, void *data)
{
	const struct batch *batch = data;

	(void)arena;
	for (size_t i = 0; i < batch->count; i++)
		if (batch->records[i]->pending || batch->records[i]->move_state != BAC_RUNNING)
			return first_refusal(batch);
	return true;
}

static int serve_batch(struct buddyarena *arena, struct batch *batch,
		       const struct buddyarena_request *requests, size_t count)
{
	int err = 0;

	for (; batch->count < count; batch->count++) {
		err = submit(arena, &requests[batch->count], &batch->records[batch->count]);
		if (err)
			return err;
		batch->records[batch->count]->hidden = true;
	}
	while (!err && !batch_settled(arena, batch))
		err = bac_wait(arena, batch_settled, batch, -1);
	return err ? err : first_refusal(batch);
}

/* Hand the blocks over, or free them after an error or an exception. Drops the lock. */
static void end_batch(struct batch *batch)
{
	/* The last first, so that a freed block does not start a waiting request. */
	while (batch->count--) {
		struct bac_record *record = batch->records[batch->count];

		if (batch->blocks) {
			record->hidden = false;
			batch->blocks[batch->count] = record->block;
		} else {
			bac_release(batch->arena, record, 0);
		}
	}
	pthread_mutex_unlock(&batch->arena->lock);
}

static int alloc_all(struct buddyarena *arena, const struct buddyarena_request *requests,
		     struct buddyarena_block *blocks, size_t count)
{
	struct batch batch BAC_FINALLY(end_batch);
	int err;

	batch.arena = arena;
	batch.blocks = NULL;
	batch.count = 0;
	pthread_mutex_lock(&arena->lock);
	err = serve_batch(arena, &batch, requests, count);
	if (!err)
		batch.blocks = blocks;
	return err;
}

int buddyarena_alloc_batch(struct buddyarena *arena, const struct buddyarena_request *requests,
			   struct buddyarena_block *blocks, size_t count)
{
	int err = 0;

	if (!arena || !requests || !blocks)
		return -EFAULT;
	if (!count || count > BUDDY_ARENA_MAX_BATCH)
		return -EINVAL;
	for (size_t i = 0; i < count && !err; i++)
		err = check_request(&requests[i]);
	return err ? err : alloc_all(arena, requests, blocks, count);
}

int buddyarena_alloc(struct buddyarena *arena, const struct buddyarena_request *request,
		     struct buddyarena_block *block)
{
	return buddyarena_alloc_batch(arena, request, block, 1);
}
