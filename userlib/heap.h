/* SPDX-License-Identifier: MIT */
/* What the heap's files share. Nothing here is exported. */
#ifndef BUDDYARENA_HEAP_PRIVATE_H
#define BUDDYARENA_HEAP_PRIVATE_H

#include <errno.h>
#include <pthread.h>

#include "buddyarena.h"
#include "core/plan.h"
#include "reserved.h"

#define BAH_NO_SLOT UINT32_MAX

struct bah_slot {
	uint64_t handle; /* the index below a generation; while free, the next one to give out */
	void *context;
	struct ba_range block; /* no granules while free */
	uint32_t next; /* in the free list, or else in its bucket */
	uint32_t pins;
	uint8_t core_flags; /* as ba_alloc() takes them */
	bool movable;
};

struct buddyarena_heap {
	pthread_mutex_t lock; /* recursive, so that the callback can query */
	bool locking;
	bool in_callback;
	bool owns_metadata;

	char *memory;
	uint64_t start_offset; /* of the first whole granule in @memory */
	unsigned int granule_order;
	struct ba_config config;
	struct ba_arena *arena;
	buddyarena_heap_callback callback;
	void *context;

	struct bah_slot *slots;
	unsigned int index_bits;
	uint32_t max_slots;
	uint32_t nr_slots; /* those beyond have never been used */
	uint32_t first_free_slot;
	uint32_t nr_objects;
	uint64_t moved_objects;
	uint64_t moved_bytes;

	/* Only with a defragmenter. A plan names offsets, and the buckets give their slots. */
	struct ba_map *map;
	struct ba_planner *planner;
	uint32_t *buckets;
};

static inline uint64_t bah_bytes(const struct buddyarena_heap *heap, uint64_t granules)
{
	return granules << heap->granule_order;
}

/* heap_move.c */
void bah_describe(const struct buddyarena_heap *heap, const struct bah_slot *slot,
		  struct buddyarena_object *object);
uint32_t bah_lead_granules(const struct buddyarena_heap *heap, uint32_t core_flags);
void bah_track(struct buddyarena_heap *heap, struct bah_slot *slot);
void bah_untrack(struct buddyarena_heap *heap, struct bah_slot *slot);
void bah_set_block(struct buddyarena_heap *heap, struct bah_slot *slot, struct ba_range block);
void bah_move(struct buddyarena_heap *heap, struct bah_slot *slot, struct ba_range to);
int bah_make_room(struct buddyarena_heap *heap, uint32_t granules, uint32_t core_flags,
		  const struct buddyarena_heap_request *request, struct ba_range *room);

#endif
