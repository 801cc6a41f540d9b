// SPDX-License-Identifier: MIT
/* The figures of a heap of either kind. */
#include "heap.h"

static struct buddyarena_heap_info figures(const struct buddyarena_heap *heap)
{
	return (struct buddyarena_heap_info){
		.bytes = heap->bytes,
		.free_bytes = bah_bytes(heap, ba_free_granules(heap->arena)),
		.largest_free_bytes = bah_bytes(heap, ba_largest_free(heap->arena)),
		.objects = heap->nr_objects,
		.moved_objects = heap->moved_objects,
		.moved_bytes = heap->moved_bytes,
	};
}

int buddyarena_heap_info(struct buddyarena_heap *heap, struct buddyarena_heap_info *info)
{
	if (!heap || !info)
		return -EFAULT;
	if (!heap->locking) {
		*info = figures(heap);
	} else if (bah_is_by_pointer(heap)) {
		bah_lock(&heap->pointers.lock);
		*info = figures(heap);
		bah_unlock(&heap->pointers.lock);
	} else {
		pthread_mutex_lock(&heap->lock);
		*info = figures(heap);
		pthread_mutex_unlock(&heap->lock);
	}
	return 0;
}
