// SPDX-License-Identifier: MIT
/* Where a heap's objects are, and moving them. */
#include <string.h>

#include "heap.h"

#define GOLDEN_RATIO 0x9e3779b9U

/*
 * The core aligns offsets. Where the memory itself is less aligned than an object must be, the
 * object starts this far into its block. Moves keep the block's alignment, and so this too.
 */
uint32_t bah_lead_granules(const struct buddyarena_heap *heap, uint32_t core_flags)
{
	uint64_t start = (uintptr_t)heap->memory + heap->start_offset;

	return -(start >> heap->granule_order) & ((1ULL << (core_flags & BA_ALIGN_MASK)) - 1);
}

void bah_describe(const struct buddyarena_heap *heap, const struct bah_slot *slot,
		  struct buddyarena_object *object)
{
	uint32_t lead = bah_lead_granules(heap, slot->core_flags);
	uint64_t offset = heap->start_offset + bah_bytes(heap, slot->block.offset + lead);

	*object = (struct buddyarena_object){
		.handle = slot->handle,
		.offset = offset,
		.bytes = bah_bytes(heap, slot->block.granules - lead),
		.memory = heap->memory ? heap->memory + offset : NULL,
		.context = slot->context,
	};
}

static uint32_t *bucket_of(struct buddyarena_heap *heap, uint32_t offset)
{
	return &heap->buckets[offset * GOLDEN_RATIO >> (32 - heap->index_bits)];
}

/* The link to the movable object at @offset, which must exist. */
static uint32_t *link_to(struct buddyarena_heap *heap, uint32_t offset)
{
	uint32_t *link = bucket_of(heap, offset);

	while (heap->slots[*link].block.offset != offset)
		link = &heap->slots[*link].next;
	return link;
}

void bah_track(struct buddyarena_heap *heap, struct bah_slot *slot)
{
	if (!heap->map)
		return;
	ba_map_add(heap->map, slot->block, slot->core_flags & BA_ALIGN_MASK,
		   slot->movable && !slot->pins);
	if (slot->movable) {
		uint32_t *bucket = bucket_of(heap, slot->block.offset);

		slot->next = *bucket;
		*bucket = slot - heap->slots;
	}
}

void bah_untrack(struct buddyarena_heap *heap, struct bah_slot *slot)
{
	if (!heap->map)
		return;
	ba_map_remove(heap->map, slot->block);
	if (slot->movable)
		*link_to(heap, slot->block.offset) = slot->next;
}

void bah_set_block(struct buddyarena_heap *heap, struct bah_slot *slot, struct ba_range block)
{
	bah_untrack(heap, slot);
	slot->block = block;
	bah_track(heap, slot);
}

/* @to is at least as large as the slot's block. Free space is the caller's business. */
void bah_move(struct buddyarena_heap *heap, struct bah_slot *slot, struct ba_range to)
{
	struct buddyarena_object before, after;

	bah_describe(heap, slot, &before);
	bah_set_block(heap, slot, to);
	bah_describe(heap, slot, &after);
	if (before.offset == after.offset)
		return;
	if (before.memory && after.memory)
		memmove(after.memory, before.memory, before.bytes);
	heap->moved_objects++;
	heap->moved_bytes += before.bytes;

	if (heap->callback) {
		heap->in_callback = true;
		heap->callback(heap, &after, before.offset, before.bytes, heap->context);
		heap->in_callback = false;
	}
}

static int carry_out(struct buddyarena_heap *heap, const struct ba_plan *plan)
{
	struct ba_range range;

	while (ba_plan_next_claim(heap->planner, &range)) {
		if (!ba_take(heap->arena, range))
			return -EBUSY;
		ba_plan_claimed(heap->planner, range);
	}
	for (const struct ba_move *move = plan->moves; move < plan->moves + plan->nr_moves;
	     move++) {
		bah_move(heap, &heap->slots[*link_to(heap, move->from)],
			 (struct ba_range){ move->to, move->granules });
		ba_plan_moved(heap->planner, move);
	}
	ba_plan_grant(heap->planner, heap->arena);
	return 0;
}

/* For a request that the policy has refused. */
int bah_make_room(struct buddyarena_heap *heap, uint32_t granules, uint32_t core_flags,
		  const struct buddyarena_heap_request *request, struct ba_range *room)
{
	const struct ba_plan *plan;
	struct ba_range spare;
	int err;

	if (ba_round(heap->config.policy, granules) > ba_free_granules(heap->arena))
		return -ENOSPC;
	if (!heap->planner)
		return -EBUSY;
	if (request->flags & BUDDYARENA_NOWAIT)
		return -EAGAIN;

	while (!ba_planner_sync(heap->planner, heap->map))
		;
	plan = ba_plan_make(heap->planner, granules, core_flags);
	if (!plan)
		return -EBUSY;
	*room = plan->room;
	if (request->max_move_bytes &&
	    bah_bytes(heap, plan->moved_granules) > request->max_move_bytes)
		err = -E2BIG;
	else
		err = carry_out(heap, plan);
	while (ba_plan_next_spare(heap->planner, &spare))
		ba_give(heap->arena, spare);
	return err;
}
