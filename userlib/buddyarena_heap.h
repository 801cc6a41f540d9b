/* SPDX-License-Identifier: MIT */
/*
 * The heap of libbuddyarena: any policy over any memory. <buddyarena.h> includes it, and its rules hold.
 *
 * It keeps its metadata apart, and touches the memory only to move an object, so new objects are
 * not zeroed. After set-up it never calls malloc(), and makes no system call unless two threads
 * meet at its lock. "The policy's time" is logarithmic or constant, but for the list policies and
 * simple-segregated.
 */
#include "buddyarena.h" /* before the guard, since it includes this file in turn */

#ifndef BUDDYARENA_HEAP_H
#define BUDDYARENA_HEAP_H

struct buddyarena_heap;

/*
 * An object at one moment. Its physical address is that of the heap's memory plus its offset. In a
 * block from buddyarena_map(), that is aligned as its address is, up to the block's own alignment.
 */
struct buddyarena_object {
	uint64_t handle; /* never 0, and never given out twice by one heap */
	uint64_t offset; /* from the start of the heap's memory */
	uint64_t bytes; /* as rounded; all of them may be used */
	uint64_t reserved[2];
	void *memory; /* NULL in a heap without memory */
	void *context; /* from its request */
};

/*
 * Called after each move, in the order of the copies, by the call that needed the room. In a heap
 * without memory it must do the copy: @bytes from @from_offset to object->offset, which can overlap.
 * It may query the heap. Calls that would change it fail with EDEADLK.
 */
typedef void (*buddyarena_heap_callback)(struct buddyarena_heap *heap,
					 const struct buddyarena_object *object,
					 uint64_t from_offset, uint64_t bytes, void *context);

#define BUDDYARENA_HEAP_NO_LOCK (1U << 0) /* the caller sees to it that calls never overlap */

struct buddyarena_heap_config {
	uint64_t bytes; /* of the memory; the only field that must be set */
	uint64_t high_below_bytes; /* tree policies serve smaller requests from the top */
	uint64_t over_allocation_bytes; /* exact policies do not split off this much or less */
	uint64_t metadata_bytes; /* the size of @metadata */
	uint32_t granule_bytes; /* a power of two from 16; 0 for 16 */
	uint32_t max_objects; /* 0 for one a granule, up to 2^20 */
	uint32_t flags;
	uint32_t reserved0;
	uint64_t reserved1[4];
	void *memory; /* at any address, or NULL to hand out offsets alone */
	void *metadata; /* aligned to 8 bytes, or NULL for one malloc() */
	const char *policy; /* NULL for "address-ordered" */
	const char *defrag; /* NULL for "auto"; "none" saves most of the metadata */
	buddyarena_heap_callback callback; /* may be NULL */
	void *context;
};

/* The names on offer, one for each @index from 0, and then NULL. */
const char *buddyarena_heap_policy(unsigned int index);
const char *buddyarena_heap_defrag(const char *policy, unsigned int index);

/*
 * Both fail with ENOENT for an unknown policy or defragmenter, EINVAL for a pair that does not suit
 * or less than a granule of memory, or EOVERFLOW above 2^31 granules. Creating takes time
 * proportional to the metadata, and also fails with ENOMEM, if that is too small or cannot be had.
 */
int buddyarena_heap_metadata_bytes(const struct buddyarena_heap_config *config, uint64_t *bytes);
int buddyarena_heap_create(const struct buddyarena_heap_config *config,
			   struct buddyarena_heap **heap);

/* Forget every object, and leave the memory as it is. Takes NULL. */
void buddyarena_heap_destroy(struct buddyarena_heap *heap);

#define BUDDYARENA_MOVABLE (1U << 8) /* the heap may move it whenever it is not pinned */

struct buddyarena_heap_request {
	uint64_t size; /* bytes wanted; the only field that must be set */
	uint64_t align_bytes; /* of its address in memory, kept for life; 0 for a granule */
	uint64_t max_move_bytes; /* 0 for no cap */
	uint32_t flags; /* BUDDYARENA_MOVABLE, BUDDYARENA_NOWAIT (move nothing), BUDDYARENA_HIGH */
	uint32_t reserved0;
	uint64_t reserved1[2];
	void *context;
	void *reserved2;
};

/*
 * With room it takes the policy's time; without, a plan and its copies, and for a heap's first plan
 * a visit to each object. Fails with ENOSPC (too little is free), EBUSY (no room can be made),
 * EAGAIN (BUDDYARENA_NOWAIT), E2BIG (max_move_bytes), ENFILE (max_objects), or EINVAL (size 0, or
 * an alignment that is no power of two).
 */
int buddyarena_heap_alloc(struct buddyarena_heap *heap,
			  const struct buddyarena_heap_request *request,
			  struct buddyarena_object *object);

/* Takes the policy's time. A pin does not prevent it. */
int buddyarena_heap_free(struct buddyarena_heap *heap, uint64_t handle);

/*
 * Change an object's size, keeping its handle, contents and alignment. It stays in place if it
 * shrinks, or if the memory after it is free (and, under a buddy policy other than double-buddy, it
 * is aligned to its new size). Otherwise it moves, movable or not, and the callback is told. Other
 * objects move for it only if the new size fits beside the old. Fails as a request does, and with
 * EBUSY if the object is pinned and cannot stay. @object may be NULL.
 */
int buddyarena_heap_resize(struct buddyarena_heap *heap, uint64_t handle, uint64_t size,
			   struct buddyarena_object *object);

/*
 * Where an object is now; and the same, keeping it there (@object may then be NULL). Pins are
 * counted, and one unpin too many is EALREADY. All take constant time.
 */
int buddyarena_heap_query(struct buddyarena_heap *heap, uint64_t handle,
			  struct buddyarena_object *object);
int buddyarena_heap_pin(struct buddyarena_heap *heap, uint64_t handle,
			struct buddyarena_object *object);
int buddyarena_heap_unpin(struct buddyarena_heap *heap, uint64_t handle);

struct buddyarena_heap_info {
	uint64_t bytes; /* the whole granules in the memory */
	uint64_t free_bytes;
	uint64_t largest_free_bytes; /* the largest request that needs no move */
	uint64_t objects;
	uint64_t moved_objects;
	uint64_t moved_bytes;
	uint64_t reserved[4];
};

/* Takes the policy's time. */
int buddyarena_heap_info(struct buddyarena_heap *heap, struct buddyarena_heap_info *info);

#endif
