/* SPDX-License-Identifier: MIT */
/* What the heap's files share. Nothing here is exported. */
#ifndef BUDDYARENA_HEAP_PRIVATE_H
#define BUDDYARENA_HEAP_PRIVATE_H

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>

#include "buddyarena.h"
#include "core/plan.h"
#include "lock.h"
#include "orders.h"
#include "reserved.h"

struct bah_slot {
	uint64_t handle; /* the index below a generation; while free, the next one to give out */
	union {
		void *context;
		struct bah_slot *next_free;
	};
	struct ba_range block; /* no granules while free */
	uint32_t pins;
	uint16_t core_flags; /* as ba_alloc() takes them */
	uint16_t flags; /* of its request */
};

/* What only a heap by pointer has. In a heap by handle it is zero, so no range check passes. */
struct bah_pointers {
	char *start; /* of the first whole granule */
	size_t bytes;
	size_t granules;
	size_t granule_mask; /* a granule's bytes less one */
	unsigned int granule_mask_order; /* of its highest bit */
	struct bah_lock lock; /* guards @orders, and the heap's arena and nr_objects */
	struct ba_order_calls calls;
	struct bah_orders orders;
};

struct buddyarena_heap {
	pthread_mutex_t lock; /* of a heap by handle; recursive, so that the callback can query */
	const char *_Atomic shortcut; /* see bah_has_shortcut() */
	bool locking;
	bool in_callback;
	bool tracking; /* the map and the buckets are kept, as they are from the first plan on */
	bool owns_metadata;

	char *memory;
	uint64_t start_offset; /* of the first whole granule in @memory */
	uint64_t bytes; /* of all whole granules */
	unsigned int granule_order;
	struct ba_config config;
	struct ba_arena *arena;
	struct ba_calls calls;
	buddyarena_heap_callback callback;
	void *context;
	uint32_t nr_objects;

	struct bah_pointers pointers;

	/* Only in a heap by handle. */
	struct bah_slot *slots;
	struct bah_slot *first_free; /* NULL only when all are in use */
	unsigned int index_bits;
	uint64_t one_generation; /* 2^index_bits */
	uint32_t max_slots;
	uint32_t nr_slots; /* those beyond have never been used */
	uint64_t moved_objects;
	uint64_t moved_bytes;

	/* Only with a defragmenter. A plan names offsets, and the buckets give their slots. */
	struct ba_map *map;
	struct ba_planner *planner;
	uint32_t *buckets;
	uint32_t *next_in_bucket; /* for each slot */
};

/* A value of heap->shortcut. The others are BAH_OPEN, and libc's flag for a process of one thread. */
#define BAH_CLOSED ""
#define BAH_OPEN "1"

/*
 * Whether a change that calls nobody back may go without the lock and the map. As glibc's malloc
 * does, it may until the process has a second thread; but not in the callback, or once tracking.
 */
static inline bool bah_has_shortcut(const struct buddyarena_heap *heap)
{
	return *atomic_load_explicit(&heap->shortcut, memory_order_relaxed);
}

static inline bool bah_is_by_pointer(const struct buddyarena_heap *heap)
{
	return heap->pointers.bytes;
}

static inline bool bah_is_movable(const struct bah_slot *slot)
{
	return slot->flags & BUDDYARENA_MOVABLE;
}

static inline uint64_t bah_bytes(const struct buddyarena_heap *heap, uint64_t granules)
{
	return granules << heap->granule_order;
}

/*
 * The core aligns offsets. Where the memory itself is less aligned than an object must be, the
 * object starts this far into its block. Moves keep the block's alignment, and so this too.
 */
static inline uint32_t bah_lead_granules(const struct buddyarena_heap *heap, uint32_t core_flags)
{
	uint64_t start = (uintptr_t)heap->memory + heap->start_offset;

	return -(start >> heap->granule_order) & ((1ULL << (core_flags & BA_ALIGN_MASK)) - 1);
}

static inline void bah_describe(const struct buddyarena_heap *heap, const struct bah_slot *slot,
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

/* Put a slot that has never been used on the empty free list, if there is one. */
static inline void bah_add_slot(struct buddyarena_heap *heap)
{
	if (heap->nr_slots == heap->max_slots)
		return;
	heap->first_free = &heap->slots[heap->nr_slots];
	*heap->first_free = (struct bah_slot){ .handle = heap->one_generation | heap->nr_slots++ };
}

/* move.c. The first two are for a heap that is tracking. */
void bah_track(struct buddyarena_heap *heap, const struct bah_slot *slot);
void bah_untrack(struct buddyarena_heap *heap, const struct bah_slot *slot);
void bah_set_block(struct buddyarena_heap *heap, struct bah_slot *slot, struct ba_range block);
void bah_move(struct buddyarena_heap *heap, struct bah_slot *slot, struct ba_range to);
int bah_make_room(struct buddyarena_heap *heap, uint32_t granules, uint32_t core_flags,
		  const struct buddyarena_heap_request *request, struct ba_range *room);

#endif
