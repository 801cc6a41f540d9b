// SPDX-License-Identifier: MIT
/* The calls of a heap by handle. */
#include "heap.h"

#define REQUEST_FLAGS (BUDDYARENA_MOVABLE | BUDDYARENA_NOWAIT | BUDDYARENA_HIGH)

enum access {
	READ,
	CHANGE
};

static int leave(struct buddyarena_heap *heap, int err)
{
	if (heap->locking)
		pthread_mutex_unlock(&heap->lock);
	return err;
}

/* Takes the lock if it succeeds. */
static int enter(struct buddyarena_heap *heap, enum access access)
{
	if (!heap)
		return -EFAULT;
	if (bah_is_by_pointer(heap))
		return -EOPNOTSUPP;
	if (heap->locking)
		pthread_mutex_lock(&heap->lock);
	return access == CHANGE && heap->in_callback ? leave(heap, -EDEADLK) : 0;
}

static int find_slot(struct buddyarena_heap *heap, uint64_t handle, struct bah_slot **result)
{
	uint32_t index = handle & (heap->one_generation - 1);
	struct bah_slot *slot;

	if (index >= heap->nr_slots)
		return -ENOENT;
	slot = &heap->slots[index];
	if (handle != slot->handle || !slot->block.granules)
		return handle >= heap->one_generation && handle < slot->handle ? -ESTALE : -ENOENT;
	*result = slot;
	return 0;
}

static int enter_object(struct buddyarena_heap *heap, enum access access, uint64_t handle,
			struct bah_slot **result)
{
	int err = enter(heap, access);

	if (err)
		return err;
	err = find_slot(heap, handle, result);
	return err ? leave(heap, err) : 0;
}

/* The caller sees to the map. */
static inline struct bah_slot *add_object(struct buddyarena_heap *heap, struct ba_range block,
					  uint32_t core_flags,
					  const struct buddyarena_heap_request *request,
					  struct buddyarena_object *object)
{
	struct bah_slot *slot = heap->first_free;

	heap->nr_objects++;
	heap->first_free = slot->next_free;
	if (ba_unlikely(!heap->first_free))
		bah_add_slot(heap);
	*slot = (struct bah_slot){
		.handle = slot->handle,
		.context = request->context,
		.block = block,
		.core_flags = core_flags,
		.flags = request->flags,
	};
	bah_describe(heap, slot, object);
	return slot;
}

/* For an object that the map does not have. */
static inline void remove_object(struct buddyarena_heap *heap, struct bah_slot *slot)
{
	struct ba_range block = slot->block;

	heap->nr_objects--;
	slot->block.granules = 0;
	slot->handle += heap->one_generation;
	/* A slot that has run out of generations is never used again. */
	if (slot->handle <= UINT64_MAX - heap->one_generation) {
		slot->next_free = heap->first_free;
		heap->first_free = slot;
	}
	ba_call_free(&heap->calls, heap->arena, block);
}

static int size_to_granules(const struct buddyarena_heap *heap, uint64_t size, uint32_t core_flags,
			    uint32_t *result)
{
	uint64_t granules;

	if (!size)
		return -EINVAL;
	if (__builtin_add_overflow(size, bah_bytes(heap, 1) - 1, &size))
		return -EOVERFLOW;
	granules = (size >> heap->granule_order) + bah_lead_granules(heap, core_flags);
	if (granules > heap->config.granules)
		return -ENOSPC;
	*result = granules;
	return 0;
}

/* Returns the request's flags as the core takes them. */
static int check_request(const struct buddyarena_heap *heap,
			 const struct buddyarena_heap_request *request)
{
	uint64_t align_granules = request->align_bytes >> heap->granule_order;

	if (request->reserved0 || !reserved_is_zero(request->reserved1) || request->reserved2)
		return -EINVAL;
	if (request->flags & ~REQUEST_FLAGS)
		return -EOPNOTSUPP;
	if (request->align_bytes & (request->align_bytes - 1) || align_granules > BA_MAX_GRANULES)
		return -EINVAL;
	return BA_ALIGN(align_granules ? __builtin_ctzll(align_granules) : 0) |
	       (request->flags & BUDDYARENA_HIGH ? BA_HIGH : 0);
}

static int alloc_object(struct buddyarena_heap *heap, const struct buddyarena_heap_request *request,
			struct buddyarena_object *object, struct bah_slot **result)
{
	int core_flags = check_request(heap, request), err;
	struct ba_range block;
	uint32_t granules;

	if (core_flags < 0)
		return core_flags;
	err = size_to_granules(heap, request->size, core_flags, &granules);
	if (err)
		return err;
	if (!heap->first_free)
		return ba_free_granules(heap->arena) ? -ENFILE : -ENOSPC;
	block = ba_alloc(heap->arena, granules, core_flags);
	if (!block.granules) {
		err = bah_make_room(heap, granules, core_flags, request, &block);
		if (err)
			return err;
	}

	*result = add_object(heap, block, core_flags, request, object);
	return 0;
}

/* Whether a request is valid, and asks for nothing but a size that the heap could hold. */
static bool is_plain(const struct buddyarena_heap *heap,
		     const struct buddyarena_heap_request *request)
{
	uint64_t extras = request->align_bytes | request->reserved1[0] | request->reserved1[1] |
			  (uintptr_t)request->reserved2 | request->reserved0 |
			  (request->flags & ~(BUDDYARENA_MOVABLE | BUDDYARENA_NOWAIT));

	return !extras && request->size - 1 < heap->bytes;
}

/* Most requests are plain and find room. Returns NULL, with nothing changed, for the others. */
static ba_inline struct bah_slot *alloc_plain(struct buddyarena_heap *heap,
					      const struct buddyarena_heap_request *request,
					      struct buddyarena_object *object)
{
	struct ba_range block;

	if (ba_unlikely(!is_plain(heap, request) || !heap->first_free))
		return NULL;
	block = ba_call_alloc(&heap->calls, heap->arena,
			      ((request->size - 1) >> heap->granule_order) + 1);
	if (ba_unlikely(!block.granules))
		return NULL;
	return add_object(heap, block, 0, request, object);
}

static ba_noinline int alloc_locked(struct buddyarena_heap *heap,
				    const struct buddyarena_heap_request *request,
				    struct buddyarena_object *object)
{
	int err = request && object ? enter(heap, CHANGE) : -EFAULT;
	struct bah_slot *slot;

	if (err)
		return err;
	slot = alloc_plain(heap, request, object);
	if (!slot)
		err = alloc_object(heap, request, object, &slot);
	if (slot && heap->tracking)
		bah_track(heap, slot);
	return leave(heap, err);
}

int buddyarena_heap_alloc(struct buddyarena_heap *heap,
			  const struct buddyarena_heap_request *request,
			  struct buddyarena_object *object)
{
	if (heap && request && bah_has_shortcut(heap) && object &&
	    alloc_plain(heap, request, object))
		return 0;
	return alloc_locked(heap, request, object);
}

static ba_noinline int free_locked(struct buddyarena_heap *heap, uint64_t handle)
{
	struct bah_slot *slot;
	int err = enter_object(heap, CHANGE, handle, &slot);

	if (err)
		return err;
	if (heap->tracking)
		bah_untrack(heap, slot);
	remove_object(heap, slot);
	return leave(heap, 0);
}

int buddyarena_heap_free(struct buddyarena_heap *heap, uint64_t handle)
{
	struct bah_slot *slot;

	if (ba_unlikely(!heap || !bah_has_shortcut(heap) || find_slot(heap, handle, &slot)))
		return free_locked(heap, handle);
	remove_object(heap, slot);
	return 0;
}

static bool resize_in_place(struct buddyarena_heap *heap, struct bah_slot *slot, uint32_t granules)
{
	const struct ba_policy *policy = heap->config.policy;
	struct ba_range old = slot->block, new = { old.offset, ba_round(policy, granules) };

	if (new.granules == old.granules)
		return true;
	if (new.granules < old.granules) {
		ba_give(heap->arena, (struct ba_range){ new.offset + new.granules,
							old.granules - new.granules });
	} else if (new.granules > heap->config.granules - new.offset ||
		   (policy->family == BA_BUDDY && new.offset % new.granules) ||
		   !ba_take(heap->arena, (struct ba_range){ old.offset + old.granules,
							    new.granules - old.granules })) {
		return false;
	}
	bah_set_block(heap, slot, new);
	return true;
}

static int grow_elsewhere(struct buddyarena_heap *heap, struct bah_slot *slot, uint32_t granules)
{
	static const struct buddyarena_heap_request unlimited;
	struct ba_range room;
	int err;

	/* No policy writes to free memory, so the new place may overlap the old. */
	ba_give(heap->arena, slot->block);
	room = ba_alloc(heap->arena, granules, slot->core_flags);
	if (room.granules) {
		bah_move(heap, slot, room);
		return 0;
	}
	ba_take(heap->arena, slot->block);

	err = bah_make_room(heap, granules, slot->core_flags, &unlimited, &room);
	if (err)
		return err;
	ba_free(heap->arena, slot->block);
	bah_move(heap, slot, room);
	return 0;
}

int buddyarena_heap_resize(struct buddyarena_heap *heap, uint64_t handle, uint64_t size,
			   struct buddyarena_object *object)
{
	struct bah_slot *slot;
	uint32_t granules;
	int err = enter_object(heap, CHANGE, handle, &slot);

	if (err)
		return err;
	err = size_to_granules(heap, size, slot->core_flags, &granules);
	if (!err && !resize_in_place(heap, slot, granules))
		err = slot->pins ? -EBUSY : grow_elsewhere(heap, slot, granules);
	if (!err && object)
		bah_describe(heap, slot, object);
	return leave(heap, err);
}

int buddyarena_heap_query(struct buddyarena_heap *heap, uint64_t handle,
			  struct buddyarena_object *object)
{
	struct bah_slot *slot;
	int err = object ? enter_object(heap, READ, handle, &slot) : -EFAULT;

	if (err)
		return err;
	bah_describe(heap, slot, object);
	return leave(heap, 0);
}

static void set_pins(struct buddyarena_heap *heap, struct bah_slot *slot, uint32_t pins)
{
	if (heap->tracking && bah_is_movable(slot) && !pins != !slot->pins)
		ba_map_set_movable(heap->map, slot->block, !pins);
	slot->pins = pins;
}

int buddyarena_heap_pin(struct buddyarena_heap *heap, uint64_t handle,
			struct buddyarena_object *object)
{
	struct bah_slot *slot;
	int err = enter_object(heap, CHANGE, handle, &slot);

	if (err)
		return err;
	if (slot->pins == UINT32_MAX)
		return leave(heap, -EOVERFLOW);
	set_pins(heap, slot, slot->pins + 1);
	if (object)
		bah_describe(heap, slot, object);
	return leave(heap, 0);
}

int buddyarena_heap_unpin(struct buddyarena_heap *heap, uint64_t handle)
{
	struct bah_slot *slot;
	int err = enter_object(heap, CHANGE, handle, &slot);

	if (err)
		return err;
	if (!slot->pins)
		return leave(heap, -EALREADY);
	set_pins(heap, slot, slot->pins - 1);
	return leave(heap, 0);
}
