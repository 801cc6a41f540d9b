// SPDX-License-Identifier: MIT
/*
 * The calls of a heap by pointer.
 *
 * Each object has one buddy block, and runs from its start to the block's end. It starts where the
 * block does, unless it must be more aligned than the heap's memory is. Then it starts as far
 * into the block as makes up the difference.
 */
#include "heap.h"

static void *fail(int error)
{
	errno = error;
	return NULL;
}

/* Returns 0, or the positive errno for a heap that cannot take these calls. */
static int check_heap(const struct buddyarena_heap *heap)
{
	if (!heap)
		return EFAULT;
	return bah_is_by_pointer(heap) ? 0 : EOPNOTSUPP;
}

/* Returns whether it took the lock, which leave() needs to know. */
static ba_inline bool enter(struct buddyarena_heap *heap)
{
	if (bah_has_shortcut(heap))
		return false;
	bah_lock(&heap->pointers.lock);
	return true;
}

static ba_inline void leave(struct buddyarena_heap *heap, bool locked)
{
	if (locked)
		bah_unlock(&heap->pointers.lock);
}

/* The order of the block for 1 to heap->bytes. */
static inline uint32_t order_for(const struct bah_pointers *own, size_t size)
{
	return ba_log2_64((size - 1) | own->granule_mask) - own->granule_mask_order;
}

/* The granule that starts at @pointer. Rotating makes one that is not aligned seem out of range. */
static inline uint64_t offset_of(const struct buddyarena_heap *heap, const void *pointer)
{
	uint64_t at = (uintptr_t)pointer - (uintptr_t)heap->pointers.start;

	return at >> heap->granule_order | at << (-heap->granule_order & 63);
}

static inline void *pointer_to(const struct buddyarena_heap *heap, size_t offset)
{
	return heap->pointers.start + (offset << heap->granule_order);
}

/* The block of the object at @pointer, or no range if no object starts there. */
static struct ba_range block_of(const struct buddyarena_heap *heap, const void *pointer)
{
	uint64_t offset = offset_of(heap, pointer);
	uint32_t order = BA_NONE;

	if (offset < heap->pointers.granules)
		order = bah_orders_find(&heap->pointers.orders, offset, false);
	return order == BA_NONE ? BA_NO_RANGE : ba_block_around(offset, order);
}

static size_t usable_bytes(const struct buddyarena_heap *heap, const void *pointer,
			   struct ba_range block)
{
	return (char *)pointer_to(heap, ba_end(block)) - (const char *)pointer;
}

/* Make an object of the policy's answer. */
static ba_inline void *add_object(struct buddyarena_heap *heap, struct ba_range block,
				  uint32_t lead)
{
	if (ba_unlikely(!block.granules))
		return fail(ENOMEM);
	heap->nr_objects++;
	bah_orders_add(&heap->pointers.orders, block.offset + lead, ba_ctz32(block.granules));
	return pointer_to(heap, block.offset + lead);
}

/* For 1 to heap->bytes, of which the first @lead granules are left unused. */
static ba_inline void *alloc_object(struct buddyarena_heap *heap, size_t bytes, uint32_t lead)
{
	const struct bah_pointers *own = &heap->pointers;

	return add_object(heap, own->calls.alloc(heap->arena, order_for(own, bytes)), lead);
}

static ba_noinline void *alloc_locked(struct buddyarena_heap *heap, size_t bytes, uint32_t lead)
{
	bool locked = enter(heap);
	void *pointer = alloc_object(heap, bytes, lead);

	leave(heap, locked);
	return pointer;
}

void *buddyarena_heap_malloc(struct buddyarena_heap *heap, size_t size)
{
	if (ba_unlikely(!heap || size - 1 >= heap->pointers.bytes))
		return buddyarena_heap_aligned_alloc(heap, 1, size);
	return bah_has_shortcut(heap) ? alloc_object(heap, size, 0) : alloc_locked(heap, size, 0);
}

/*
 * A block is aligned to its size, so one as large as the alignment will do. The core could find a
 * smaller one, but that takes longer, and B1 in docs/bounds.md does not cover it.
 */
void *buddyarena_heap_aligned_alloc(struct buddyarena_heap *heap, size_t align, size_t size)
{
	int error = check_heap(heap);
	size_t lead_bytes, bytes;

	if (error || !align || align & (align - 1))
		return fail(error ? error : EINVAL);
	lead_bytes = -(uintptr_t)heap->pointers.start & (align - 1);
	if (__builtin_add_overflow(lead_bytes, size, &bytes))
		return fail(ENOMEM);
	bytes = bytes > align ? bytes : align;
	if (bytes > heap->pointers.bytes)
		return fail(ENOMEM);
	return alloc_locked(heap, bytes, lead_bytes >> heap->granule_order);
}

static ba_inline int release_object(struct buddyarena_heap *heap, void *pointer)
{
	const struct bah_pointers *own = &heap->pointers;
	uint64_t offset = offset_of(heap, pointer);
	uint32_t order;

	if (ba_unlikely(offset >= own->granules))
		return bah_is_by_pointer(heap) ? (pointer ? -EINVAL : 0) : -EOPNOTSUPP;
	order = bah_orders_find(&own->orders, offset, true);
	if (ba_unlikely(order == BA_NONE))
		return -EINVAL;
	heap->nr_objects--;
	return own->calls.free(heap->arena, offset, order);
}

static ba_noinline int release_locked(struct buddyarena_heap *heap, void *pointer)
{
	int err;

	if (!heap)
		return -EFAULT;
	bah_lock(&heap->pointers.lock);
	err = release_object(heap, pointer);
	bah_unlock(&heap->pointers.lock);
	return err;
}

int buddyarena_heap_release(struct buddyarena_heap *heap, void *pointer)
{
	if (ba_unlikely(!heap || !bah_has_shortcut(heap)))
		return release_locked(heap, pointer);
	return release_object(heap, pointer);
}

size_t buddyarena_heap_usable_size(struct buddyarena_heap *heap, const void *pointer)
{
	int error = check_heap(heap);
	struct ba_range block;
	bool locked;

	if (!error) {
		locked = enter(heap);
		block = block_of(heap, pointer);
		leave(heap, locked);
		if (block.granules)
			return usable_bytes(heap, pointer, block);
	}
	errno = error ? error : EINVAL;
	return 0;
}

/*
 * The object goes where freeing it and allocating anew would put it, even if it shrinks. A small
 * block that stayed in a large one's place would void the proof of B1 in docs/bounds.md.
 *
 * Returns the new block, or no range with nothing changed. *@held is what the new block does not
 * cover of the old. It stays taken until the contents have been copied.
 */
static struct ba_range replace_block(struct ba_arena *arena, struct ba_range old, uint32_t order,
				     struct ba_range held[2])
{
	struct ba_range new;
	uint32_t start, end;

	ba_free(arena, old);
	new = ba_alloc(arena, 1U << order, 0);
	start = ba_min(ba_max(new.offset, old.offset), ba_end(old));
	end = ba_min(ba_max(ba_end(new), old.offset), ba_end(old));
	held[0] = ba_range(old.offset, start - old.offset);
	held[1] = ba_range(end, ba_end(old) - end);
	ba_take(arena, held[0]);
	ba_take(arena, held[1]);
	return new;
}

void *buddyarena_heap_realloc(struct buddyarena_heap *heap, void *pointer, size_t size)
{
	struct ba_range old, new, held[2];
	int error = check_heap(heap);
	uint32_t order;
	bool locked;
	size_t old_bytes;
	void *moved;

	if (error || !pointer)
		return buddyarena_heap_malloc(heap, size);
	size = size ? size : 1;

	locked = enter(heap);
	old = block_of(heap, pointer);
	if (!old.granules || size > heap->pointers.bytes) {
		leave(heap, locked);
		return fail(old.granules ? ENOMEM : EINVAL);
	}
	old_bytes = usable_bytes(heap, pointer, old);
	order = order_for(&heap->pointers, size);
	if (size <= old_bytes && 1U << order == old.granules) {
		leave(heap, locked);
		return pointer;
	}
	new = replace_block(heap->arena, old, order, held);
	if (new.granules) {
		bah_orders_find(&heap->pointers.orders, offset_of(heap, pointer), true);
		heap->nr_objects--;
	}
	moved = add_object(heap, new, 0);
	leave(heap, locked);
	if (!moved)
		return NULL;

	/* Without the lock, so that no other thread waits for a time that depends on the size. */
	if (moved != pointer)
		memmove(moved, pointer, size < old_bytes ? size : old_bytes);
	locked = enter(heap);
	ba_give(heap->arena, held[0]);
	ba_give(heap->arena, held[1]);
	leave(heap, locked);
	return moved;
}
