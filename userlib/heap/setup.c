// SPDX-License-Identifier: MIT
/* Checking a heap's configuration and laying out its metadata. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#if __has_include(<sys/single_threaded.h>)
#include <sys/single_threaded.h>
#define SINGLE_THREADED (&__libc_single_threaded)
#else
#define SINGLE_THREADED BAH_CLOSED /* this C library does not say */
#endif

#include "heap.h"

#define MIN_GRANULE_BYTES 16U
#define DEFAULT_MAX_OBJECTS (1U << 20)
#define METADATA_ALIGN 8U

/* The heap itself comes first in the metadata; the parts follow at these offsets. */
struct layout {
	struct ba_planner_config core;
	unsigned int granule_order;
	unsigned int index_bits;
	uint64_t start_offset;
	bool by_pointer;
	uint64_t orders, slots, arena, map, planner, buckets, next_in_bucket;
	uint64_t bytes;
};

/* Where to say what is wrong with a configuration. Its size is 0 if nobody has asked. */
struct reason {
	char *text;
	size_t size;
};

#define refuse(why, err, ...) (snprintf((why).text, (why).size, __VA_ARGS__), (err))

static const struct ba_policy *find_policy(const char *name)
{
	return name ? ba_policy_find(name) : ba_policies[0];
}

const char *buddyarena_heap_policy(unsigned int index)
{
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++)
		if (!index--)
			return (*policy)->name;
	return NULL;
}

const char *buddyarena_heap_defrag(const char *policy_name, unsigned int index)
{
	const struct ba_policy *policy = find_policy(policy_name);

	if (!policy)
		return NULL;
	for (const struct ba_defrag *const *defrag = ba_defrags; *defrag; defrag++)
		if ((*defrag)->family == policy->family && !index--)
			return (*defrag)->name;
	return index ? NULL : "none";
}

static uint32_t at_most(uint64_t value, uint32_t limit)
{
	return value < limit ? value : limit;
}

static int measure_memory(const struct buddyarena_heap_config *config, struct layout *layout,
			  struct reason why)
{
	uint32_t granule_bytes = config->granule_bytes ? config->granule_bytes : MIN_GRANULE_BYTES;
	struct ba_config *arena = &layout->core.arena;
	uint64_t granules;

	if (granule_bytes < MIN_GRANULE_BYTES || granule_bytes & (granule_bytes - 1))
		return refuse(why, -EINVAL,
			      "granule_bytes is %u, and must be a power of two from %u",
			      granule_bytes, MIN_GRANULE_BYTES);
	layout->granule_order = __builtin_ctz(granule_bytes);
	layout->start_offset = -(uintptr_t)config->memory & (granule_bytes - 1);
	if (config->bytes < layout->start_offset + granule_bytes)
		return refuse(why, -EINVAL, "the memory holds no aligned granule of %u bytes",
			      granule_bytes);
	granules = (config->bytes - layout->start_offset) / granule_bytes;
	if (granules > BA_MAX_GRANULES ||
	    (config->memory && config->bytes > UINTPTR_MAX - (uintptr_t)config->memory))
		return refuse(
			why, -EOVERFLOW,
			"the memory has more than 2^31 granules, or runs past the last address");

	arena->granules = granules;
	arena->over_allocation = at_most(config->over_allocation_bytes / granule_bytes, granules);
	arena->high_below = at_most(config->high_below_bytes / granule_bytes +
					    !!(config->high_below_bytes % granule_bytes),
				    granules);
	layout->core.max_blocks =
		at_most(granules, config->max_objects ? config->max_objects : DEFAULT_MAX_OBJECTS);
	return 0;
}

/* Returns false for a part that the core found too large. */
static bool add_part(struct layout *layout, uint64_t *offset, uint64_t bytes)
{
	*offset = (layout->bytes + METADATA_ALIGN - 1) & ~(uint64_t)(METADATA_ALIGN - 1);
	layout->bytes = *offset + bytes;
	return bytes;
}

static int place_parts(struct layout *layout, struct reason why)
{
	const struct ba_planner_config *core = &layout->core;
	bool fits;

	layout->index_bits = 1;
	while (1ULL << layout->index_bits < core->max_blocks)
		layout->index_bits++;

	layout->bytes = sizeof(struct buddyarena_heap);
	if (layout->by_pointer) {
		add_part(layout, &layout->orders, bah_orders_bytes(core->arena.granules));
	} else {
		/* One to spare, so that they can be placed where none straddles two cache lines. */
		add_part(layout, &layout->slots,
			 (core->max_blocks + 1ULL) * sizeof(struct bah_slot));
	}
	fits = add_part(layout, &layout->arena, ba_arena_bytes(&core->arena));
	if (fits && core->defrag) {
		add_part(layout, &layout->buckets,
			 (uint64_t)sizeof(uint32_t) << layout->index_bits);
		add_part(layout, &layout->next_in_bucket,
			 (uint64_t)core->max_blocks * sizeof(uint32_t));
		fits = add_part(layout, &layout->map, ba_map_bytes(core->arena.granules)) &&
		       add_part(layout, &layout->planner, ba_planner_bytes(core));
	}
	if (!fits || layout->bytes != (size_t)layout->bytes)
		return refuse(why, -EOVERFLOW,
			      "the metadata would be too large; use larger granules");
	return 0;
}

static int choose_policy(const struct buddyarena_heap_config *config, struct layout *layout,
			 struct reason why)
{
	const char *defrag = config->defrag ? config->defrag : "auto";
	const struct ba_policy *policy = find_policy(config->policy);
	int err;

	if (!policy)
		return refuse(why, -ENOENT, "no policy is named \"%.64s\"", config->policy);
	layout->core.arena.policy = policy;
	if (layout->by_pointer && policy->family != BA_BUDDY)
		return refuse(
			why, -EINVAL,
			"policy %s cannot serve a heap by pointer, which needs a buddy policy "
			"such as %s",
			policy->name, ba_policies[0]->name);
	if (layout->by_pointer && !strcmp(defrag, "auto"))
		defrag = "none";

	err = ba_defrag_find(defrag, policy, &layout->core.defrag);
	if (err == -ENOENT)
		return refuse(why, err, "no defragmenter is named \"%.64s\"", defrag);
	if (err)
		return refuse(why, err, "defragmenter %s does not work with policy %s", defrag,
			      policy->name);
	if (layout->by_pointer && layout->core.defrag)
		return refuse(why, -EINVAL,
			      "a heap by pointer moves nothing, so it cannot use defragmenter %s",
			      defrag);
	return 0;
}

static int make_layout(const struct buddyarena_heap_config *config, struct layout *layout,
		       struct reason why)
{
	int err;

	*layout = (struct layout){ .by_pointer = config->flags & BUDDYARENA_HEAP_BY_POINTER };
	if (config->reserved0 || !reserved_is_zero(config->reserved1))
		return refuse(why, -EINVAL, "a reserved field is not zero");
	if (config->flags & ~(BUDDYARENA_HEAP_NO_LOCK | BUDDYARENA_HEAP_BY_POINTER))
		return refuse(why, -EOPNOTSUPP, "a flag is unknown");
	err = choose_policy(config, layout, why);
	if (!err)
		err = measure_memory(config, layout, why);
	return err ? err : place_parts(layout, why);
}

/* Also check the two buffers, which the caller need not have yet in order to learn their size. */
static int prepare(const struct buddyarena_heap_config *config, struct layout *layout,
		   struct reason why)
{
	int err = make_layout(config, layout, why);

	if (err)
		return err;
	if (layout->by_pointer && !config->memory)
		return refuse(why, -EINVAL, "a heap by pointer needs memory to point into");
	if ((uintptr_t)config->metadata % METADATA_ALIGN)
		return refuse(why, -EINVAL, "the metadata is not aligned to %u bytes",
			      METADATA_ALIGN);
	if (config->metadata && config->metadata_bytes < layout->bytes)
		return refuse(why, -ENOMEM, "the metadata needs %llu bytes, and has %llu",
			      (unsigned long long)layout->bytes,
			      (unsigned long long)config->metadata_bytes);
	return 0;
}

int buddyarena_heap_metadata_bytes(const struct buddyarena_heap_config *config, uint64_t *bytes)
{
	struct layout layout;
	int err = config && bytes ? make_layout(config, &layout, (struct reason){ 0 }) : -EFAULT;

	if (!err)
		*bytes = layout.bytes;
	return err;
}

int buddyarena_heap_explain(const struct buddyarena_heap_config *config, char *text, size_t size)
{
	struct layout layout;

	if (!config || (!text && size))
		return -EFAULT;
	if (size)
		text[0] = '\0';
	return prepare(config, &layout, (struct reason){ text, size });
}

static void init_lock(pthread_mutex_t *lock)
{
	pthread_mutexattr_t attributes;

	pthread_mutexattr_init(&attributes);
	pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
	pthread_mutex_init(lock, &attributes);
	pthread_mutexattr_destroy(&attributes);
}

static void init_pointers(struct buddyarena_heap *heap, const struct layout *layout)
{
	heap->pointers = (struct bah_pointers){
		.start = heap->memory + heap->start_offset,
		.bytes = heap->bytes,
		.granules = heap->config.granules,
		.granule_mask = bah_bytes(heap, 1) - 1,
		.granule_mask_order = heap->granule_order - 1,
		.calls = ba_policy_order_calls(heap->config.policy),
		.orders = bah_orders_init((uint8_t *)heap + layout->orders, heap->config.granules),
	};
}

static void init_handles(struct buddyarena_heap *heap, const struct layout *layout)
{
	char *base = (char *)heap, *slots = base + layout->slots;

	heap->slots = (void *)(slots + -(uintptr_t)slots % sizeof(struct bah_slot));
	heap->index_bits = layout->index_bits;
	heap->one_generation = 1ULL << layout->index_bits;
	heap->max_slots = layout->core.max_blocks;
	bah_add_slot(heap);
	if (layout->core.defrag) {
		heap->map = ba_map_init(base + layout->map, heap->config.granules);
		heap->planner = ba_planner_init(base + layout->planner, &layout->core);
		heap->buckets = (void *)(base + layout->buckets);
		heap->next_in_bucket = (void *)(base + layout->next_in_bucket);
		memset(heap->buckets, 0xff, sizeof(uint32_t) << heap->index_bits);
	}
}

static struct buddyarena_heap *
init_heap(void *metadata, const struct buddyarena_heap_config *config, const struct layout *layout)
{
	struct buddyarena_heap *heap = metadata;
	bool locking = !(config->flags & BUDDYARENA_HEAP_NO_LOCK);
	char *base = metadata;

	*heap = (struct buddyarena_heap){
		.shortcut = locking ? SINGLE_THREADED : BAH_OPEN,
		.locking = locking,
		.owns_metadata = !config->metadata,
		.memory = config->memory,
		.start_offset = layout->start_offset,
		.bytes = (uint64_t)layout->core.arena.granules << layout->granule_order,
		.granule_order = layout->granule_order,
		.config = layout->core.arena,
		.arena = ba_arena_init(base + layout->arena, &layout->core.arena),
		.calls = ba_policy_calls(layout->core.arena.policy),
		.callback = config->callback,
		.context = config->context,
	};
	init_lock(&heap->lock);
	if (layout->by_pointer)
		init_pointers(heap, layout);
	else
		init_handles(heap, layout);
	return heap;
}

int buddyarena_heap_create(const struct buddyarena_heap_config *config,
			   struct buddyarena_heap **heap)
{
	struct layout layout;
	void *metadata;
	int err = config && heap ? prepare(config, &layout, (struct reason){ 0 }) : -EFAULT;

	if (err)
		return err;
	metadata = config->metadata ? config->metadata : malloc(layout.bytes);
	if (!metadata)
		return -ENOMEM;
	*heap = init_heap(metadata, config, &layout);
	return 0;
}

void buddyarena_heap_destroy(struct buddyarena_heap *heap)
{
	if (!heap)
		return;
	pthread_mutex_destroy(&heap->lock);
	if (heap->owns_metadata)
		free(heap);
}
