/* SPDX-License-Identifier: MIT */
/*
 * The heap of libbuddyarena cuts any memory, such as one mapped block, into small objects. It
 * places them with the same policies as the device, and rounds their sizes up to a unit called the
 * granule. <buddyarena.h> includes this file, and its rules about errors and structures apply here
 * too.
 *
 * There are two kinds of heap. In a heap by pointer, objects never move, and the calls resemble
 * malloc() and free(). In a heap by handle, which is the default, objects can be moved to make room.
 * The calls of one kind fail with EOPNOTSUPP on a heap of the other.
 *
 * The heap keeps its records, the metadata, outside the memory. It touches the memory only to move
 * an object, so new objects are not zeroed. Once created, a heap never calls malloc(), and makes no
 * system call unless two threads want its lock at the same time.
 *
 * Placing or freeing an object takes at most logarithmic time in the size of the heap. The
 * exceptions are "simple-segregated" and the policies whose names begin with "list-", which exist
 * for comparison.
 */
#include "buddyarena.h" /* before the guard, since it includes this file in turn */

#ifndef BUDDYARENA_HEAP_H
#define BUDDYARENA_HEAP_H

struct buddyarena_heap;

/*
 * A description of an object. To get its physical address, add its offset to the physical address
 * of the heap's memory. If that memory is a block from buddyarena_map(), an aligned object is also
 * aligned in physical memory, up to the alignment of the block itself.
 */
struct buddyarena_object {
	uint64_t handle; /* never 0, and never given out twice by one heap */
	uint64_t offset; /* from the start of the heap's memory */
	uint64_t bytes; /* the size as rounded up, all of which you may use */
	uint64_t reserved[2];
	void *memory; /* its address, or NULL if the heap hands out only offsets */
	void *context; /* from its request */
};

/*
 * The heap calls this after each move, in the order of the moves, from inside the call that needed
 * the room. If the heap hands out only offsets, the callback must do the copy itself: @bytes from
 * @from_offset to object->offset. The two ranges can overlap.
 *
 * The callback may query the heap, but calls that would change the heap fail with EDEADLK.
 */
typedef void (*buddyarena_heap_callback)(struct buddyarena_heap *heap,
					 const struct buddyarena_object *object,
					 uint64_t from_offset, uint64_t bytes, void *context);

#define BUDDYARENA_HEAP_NO_LOCK (1U << 0) /* you promise that calls never overlap */
#define BUDDYARENA_HEAP_BY_POINTER (1U << 1) /* for buddyarena_heap_malloc(), in place of handles */

struct buddyarena_heap_config {
	uint64_t bytes; /* the size of the memory; the only field that must be set */
	uint64_t high_below_bytes; /* tree policies put smaller objects at the top */
	uint64_t over_allocation_bytes; /* a remainder up to this size goes with the object */
	uint64_t metadata_bytes; /* the size of @metadata */
	uint32_t granule_bytes; /* a power of two, at least 16; 0 for 16 */
	uint32_t max_objects; /* 0 for as many as there are granules, up to 2^20 */
	uint32_t flags;
	uint32_t reserved0;
	uint64_t reserved1[4];
	void *memory; /* at any address, or NULL to hand out only offsets */
	void *metadata; /* a buffer aligned to 8 bytes, or NULL to have it allocated */
	const char *policy; /* NULL for "address-ordered" */
	const char *defrag; /* NULL for "auto"; "none" moves nothing and needs less metadata */
	buddyarena_heap_callback callback; /* may be NULL */
	void *context;
};

/*
 * List the policies, and the defragmenters that work with one of them. A defragmenter chooses which
 * objects to move when a request finds no room. Count @index up from 0 until the result is NULL.
 */
const char *buddyarena_heap_policy(unsigned int index);
const char *buddyarena_heap_defrag(const char *policy, unsigned int index);

/*
 * Find how much metadata a heap needs, or create the heap. Creating it takes time in proportion to
 * the metadata. They fail with:
 *
 *   ENOENT     The policy or the defragmenter is unknown.
 *   EINVAL     The two do not work together, or the memory is smaller than a granule.
 *   EOVERFLOW  The memory has more than 2^31 granules.
 *   ENOMEM     The buffer for the metadata is too small, or could not be allocated.
 */
int buddyarena_heap_metadata_bytes(const struct buddyarena_heap_config *config, uint64_t *bytes);
int buddyarena_heap_create(const struct buddyarena_heap_config *config,
			   struct buddyarena_heap **heap);

/*
 * Check a configuration without creating a heap. Returns 0 or the error that creating it would
 * give, and writes the reason into @text, which is cut to fit @size. BUDDYARENA_EXPLAIN_BYTES is
 * always enough.
 */
int buddyarena_heap_explain(const struct buddyarena_heap_config *config, char *text, size_t size);

/* Destroy a heap and forget its objects. The memory is left as it is. @heap may be NULL. */
void buddyarena_heap_destroy(struct buddyarena_heap *heap);

/*
 * A heap by pointer
 *
 * It needs one of the buddy policies: "address-ordered", "best-fit", "knuth" or "estranged". They
 * round each size up to a power of two. Creating the heap fails with EINVAL for any other policy,
 * for a named defragmenter, and without memory. It ignores max_objects and the callback.
 *
 * Every call takes at most logarithmic time in the size of the heap, apart from realloc's copy, and
 * makes no system call. The one exception is a thread that has spun on the lock for tens of
 * microseconds. It sleeps briefly, so that a holder which was preempted can run.
 * buddyarena_heap_malloc(3) has the details.
 *
 * A pointer that is not the start of a live object is refused with EINVAL, and nothing changes.
 */

/*
 * Allocate @size bytes, aligned to a granule or to @align, which is a power of two. An object takes
 * at least as much memory as its alignment, and a size of 0 gets the smallest object. Both return
 * NULL and set errno if they fail: ENOMEM if there is no room, and EINVAL for a bad alignment.
 */
void *buddyarena_heap_malloc(struct buddyarena_heap *heap, size_t size);
void *buddyarena_heap_aligned_alloc(struct buddyarena_heap *heap, size_t align, size_t size);

/*
 * Change an object's size, or allocate one if @pointer is NULL. Unless the rounded size stays the
 * same, the contents may be copied to a new address, which is aligned only to a granule. On failure
 * it returns NULL, sets errno and leaves the object as it was. A size of 0 does not free the
 * object.
 */
void *buddyarena_heap_realloc(struct buddyarena_heap *heap, void *pointer, size_t size);

/* Free an object. Returns 0 or a negative errno. @pointer may be NULL. */
int buddyarena_heap_release(struct buddyarena_heap *heap, void *pointer);

/* Returns how many bytes of an object you may use, or 0 with errno set. Takes constant time. */
size_t buddyarena_heap_usable_size(struct buddyarena_heap *heap, const void *pointer);

/*
 * A heap by handle
 */

#define BUDDYARENA_MOVABLE (1U << 8) /* the heap may move it whenever it is not pinned */

struct buddyarena_heap_request {
	uint64_t size; /* in bytes; the only field that must be set */
	uint64_t align_bytes; /* of its address, also after a move; 0 for a granule */
	uint64_t max_move_bytes; /* the most that may be moved to make room; 0 for no limit */
	uint32_t flags; /* BUDDYARENA_MOVABLE, BUDDYARENA_NOWAIT (move nothing), BUDDYARENA_HIGH */
	uint32_t reserved0;
	uint64_t reserved1[2];
	void *context;
	void *reserved2;
};

/*
 * Allocate an object. If there is no room, the heap plans which movable objects to move, and copies
 * them. The first plan that a heap makes also visits every object once. Fails with:
 *
 *   ENOSPC  Too little memory is free.
 *   EBUSY   Enough is free, but no moves can bring it together.
 *   EAGAIN  Objects would have to move, and the request has BUDDYARENA_NOWAIT.
 *   E2BIG   More than max_move_bytes would have to move.
 *   ENFILE  The heap already holds max_objects.
 *   EINVAL  The size is 0, or the alignment is not a power of two.
 */
int buddyarena_heap_alloc(struct buddyarena_heap *heap,
			  const struct buddyarena_heap_request *request,
			  struct buddyarena_object *object);

/* Free an object, even if it is pinned. */
int buddyarena_heap_free(struct buddyarena_heap *heap, uint64_t handle);

/*
 * Change an object's size. It keeps its handle, contents and alignment. Its new description is
 * stored in *@object, unless that is NULL.
 *
 * An object shrinks in place. It grows in place if the memory after it is free. A buddy policy
 * other than "double-buddy" also needs its offset to be a multiple of its new size. Otherwise the
 * object moves, even without BUDDYARENA_MOVABLE, and the callback is told. Other objects are moved
 * for it only if the heap has enough free memory to hold the old and the new size at once.
 *
 * Fails as buddyarena_heap_alloc() does, and with EBUSY if a pinned object would have to move.
 */
int buddyarena_heap_resize(struct buddyarena_heap *heap, uint64_t handle, uint64_t size,
			   struct buddyarena_object *object);

/*
 * Querying finds where an object is now. Pinning also keeps it there until you unpin it, and takes
 * NULL for @object. Pins are counted, and unpinning an object that has none fails with EALREADY.
 * All three take constant time.
 */
int buddyarena_heap_query(struct buddyarena_heap *heap, uint64_t handle,
			  struct buddyarena_object *object);
int buddyarena_heap_pin(struct buddyarena_heap *heap, uint64_t handle,
			struct buddyarena_object *object);
int buddyarena_heap_unpin(struct buddyarena_heap *heap, uint64_t handle);

/*
 * Either kind of heap
 */

struct buddyarena_heap_info {
	uint64_t bytes; /* the size of the memory, in whole granules only */
	uint64_t free_bytes;
	uint64_t largest_free_bytes; /* the largest request that needs no move */
	uint64_t objects;
	uint64_t moved_objects;
	uint64_t moved_bytes;
	uint64_t reserved[4];
};

/*
 * Get the heap's figures. This takes about as long as an allocation.
 *
 * The call and its structure share a name, as stat() and struct stat do, and released names cannot
 * change. So C++ must write "struct buddyarena_heap_info", or buddy::heap_info from
 * <buddyarena.hpp>.
 */
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wshadow"
int buddyarena_heap_info(struct buddyarena_heap *heap, struct buddyarena_heap_info *info);
#pragma GCC diagnostic pop

#endif
