// SPDX-License-Identifier: MIT
#include <errno.h>
#include <string.h>

#include "model.h"

void model_compare(__s64 expected, __s64 seen, const char *what, const char *file, int line)
{
	if (expected != seen)
		die("%s:%d: %s is %lld, and the model has %lld", file, line, what, seen, expected);
}

__u32 model_below(struct model *model, __u32 limit)
{
	return random_below(&model->random_state, limit);
}

bool model_moves(const struct model *model)
{
	return strcmp(model->strategy->defrag, "none") != 0;
}

__u64 model_round(const struct model *model, __u64 size)
{
	__u64 bytes = pages(1);

	while (bytes < size)
		bytes += model->strategy->rounds ? bytes : pages(1);
	return bytes;
}

__u64 model_phys(const struct model *model, const struct model_client *client, __u64 offset)
{
	return client->uid ? BUDDY_ARENA_NO_PHYS : model->base_phys + offset;
}

__u64 model_free_bytes(const struct model *model)
{
	__u64 bytes = pages(MODEL_PAGES);

	for (int i = 0; i < MODEL_BLOCKS; i++)
		bytes -= model->blocks[i].block.bytes;
	return bytes;
}

bool model_is_free(const struct model *model, __u64 offset, __u64 bytes)
{
	for (int i = 0; i < MODEL_BLOCKS; i++) {
		const struct block *block = &model->blocks[i].block;

		if (offset < block->offset + block->bytes && block->offset < offset + bytes)
			return false;
	}
	return offset + bytes <= pages(MODEL_PAGES);
}

static __u64 alignment(const struct model *model, __u64 bytes, __u64 align_bytes)
{
	__u64 natural = model->strategy->rounds ? bytes : pages(1);

	return align_bytes > natural ? align_bytes : natural;
}

__s64 model_lowest_room(const struct model *model, __u64 bytes, __u64 align_bytes)
{
	__u64 step = alignment(model, bytes, align_bytes);

	for (__u64 offset = 0; offset < pages(MODEL_PAGES); offset += step)
		if (model_is_free(model, offset, bytes))
			return offset;
	return -1;
}

bool model_over_limit(const struct model *model, uid_t uid, __u64 bytes, __u64 handles)
{
	for (int i = 0; i < MODEL_BLOCKS; i++) {
		if (model->blocks[i].owner && model->blocks[i].owner->uid == uid) {
			bytes += model->blocks[i].block.bytes;
			handles++;
		}
		handles += model->blocks[i].visitor && model->blocks[i].visitor->uid == uid;
	}
	return bytes > pages(MODEL_LIMIT_PAGES) || handles > MODEL_LIMIT_HANDLES;
}

bool model_is_movable(const struct model_block *entry)
{
	return !entry->pins && !entry->dma_address &&
	       (entry->mobility == BUDDY_ARENA_AUTO ||
		(entry->mobility == BUDDY_ARENA_ASK && entry->block.handle));
}

int model_predict(const struct model *model, uid_t uid, const struct buddy_arena_alloc *request)
{
	__u64 bytes = model_round(model, request->size);

	if (model_over_limit(model, uid, bytes, 1))
		return -EDQUOT;
	if (bytes > model_free_bytes(model))
		return -ENOSPC;
	if (model_lowest_room(model, bytes, request->align_bytes) >= 0)
		return 0;
	return model_moves(model) ? -EAGAIN : -EBUSY;
}

struct model_block *model_add(struct model *model, struct model_client *owner,
			      const struct buddy_arena_alloc *served)
{
	struct model_block *entry = model->blocks;

	model_expect(model_round(model, served->size), served->bytes);
	model_expect(0, served->offset % alignment(model, served->bytes, served->align_bytes));
	model_expect(model_phys(model, owner, served->offset), served->phys);
	must(model_is_free(model, served->offset, served->bytes));
	must(served->handle && served->handle != model->stale_handle);

	while (entry->owner)
		entry++;
	*entry = (struct model_block){
		.owner = owner,
		.block = { served->handle, served->bytes, served->offset, served->phys, NULL },
		.align_bytes = served->align_bytes,
		.mobility = served->mobility,
	};
	return entry;
}

void model_drop_if_unused(struct model_block *entry)
{
	if (!entry->block.handle && !entry->dmabuf && !entry->public_name && !entry->visitor)
		*entry = (struct model_block){};
}
