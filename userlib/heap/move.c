// SPDX-License-Identifier: MIT
/* Where a heap's objects are, and moving them. */
#include <string.h>

#include "heap.h"

#define GOLDEN_RATIO 0x9e3779b9U

static uint32_t *bucket_of(struct buddyarena_heap *heap, uint32_t offset)
{
	return &heap->buckets[offset * GOLDEN_RATIO >> (32 - heap->index_bits)];
}

/* The link to the movable object at @offset, which must exist. */
static uint32_t *link_to(struct buddyarena_heap *heap, uint32_t offset)
{
	uint32_t *link = bucket_of(heap, offset);

	while (heap->slots[*link].block.offset != offset)
		link = &heap->next_in_bucket[*link];
	return link;
}

void bah_track(struct buddyarena_heap *heap, const struct bah_slot *slot)
{
	ba_map_add(heap->map, slot->block, slot->core_flags & BA_ALIGN_MASK,
		   bah_is_movable(slot) && !slot->pins);
	if (bah_is_movable(slot)) {
		uint32_t *bucket = bucket_of(heap, slot->block.offset);

		heap->next_in_bucket[slot - heap->slots] = *bucket;
		*bucket = slot - heap->slots;
	}
}

void bah_untrack(struct buddyarena_heap *heap, const struct bah_slot *slot)
{
	ba_map_remove(heap->map, slot->block);
	if (bah_is_movable(slot))
		*link_to(heap, slot->block.offset) = heap->next_in_bucket[slot - heap->slots];
}

void bah_set_block(struct buddyarena_heap *heap, struct bah_slot *slot, struct ba_range block)
{
	if (heap->tracking)
		bah_untrack(heap, slot);
	slot->block = block;
	if (heap->tracking)
		bah_track(heap, slot);
}

/* Most heaps never need a plan, so none pays for the map until it does. */
static void start_tracking(struct buddyarena_heap *heap)
{
	heap->tracking = true;
	heap->shortcut = BAH_CLOSED;
	for (uint32_t i = 0; i < heap->nr_slots; i++)
		if (heap->slots[i].block.granules)
			bah_track(heap, &heap->slots[i]);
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
		const char *shortcut = atomic_exchange(&heap->shortcut, BAH_CLOSED);

		heap->in_callback = true;
		heap->callback(heap, &after, before.offset, before.bytes, heap->context);
		heap->in_callback = false;
		heap->shortcut = shortcut;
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

	if (!heap->tracking)
		start_tracking(heap);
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
