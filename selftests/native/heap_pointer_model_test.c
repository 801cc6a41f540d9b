// SPDX-License-Identifier: MIT
/* A heap by pointer against a plain model: a list of objects, and a flag for each granule. */
#include <buddyarena.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

#include "core/core.h"
#include "kselftest_harness.h"

#define SEEDS 24
#define STEPS 1000
#define SLOTS 48
#define MOST_GRANULES 10000 /* enough for three tiers */
#define THREADS 4
#define MEMORY_ALIGN 65536
#define NOWHERE SIZE_MAX

static _Alignas(MEMORY_ALIGN) unsigned char memory[4 * MEMORY_ALIGN];

struct object {
	unsigned char *pointer; /* NULL in a slot that is empty */
	size_t bytes; /* usable */
	size_t first, granules; /* its block, which can start before it does */
	unsigned char tag;
};

struct model {
	struct __test_metadata *_metadata;
	struct buddyarena_heap *heap;
	unsigned char *start; /* of the first whole granule */
	size_t granule_bytes, granules;
	bool ordered; /* so the model knows where each block must go */
	unsigned int seed;
	bool taken[MOST_GRANULES];
	struct object objects[SLOTS];
};

static size_t random_below(unsigned int *seed, size_t limit)
{
	return rand_r(seed) % limit;
}

/* Mostly small, and now and then more than @most / 2. */
static size_t random_size(unsigned int *seed, size_t most)
{
	return random_below(seed, (most >> random_below(seed, 12)) + 1);
}

static size_t block_granules(size_t granule_bytes, size_t bytes)
{
	size_t granules = 1;

	while (granules * granule_bytes < bytes)
		granules *= 2;
	return granules;
}

static void fill(struct object *object, unsigned int *seed)
{
	object->tag = rand_r(seed);
	for (size_t i = 0; i < object->bytes; i++)
		object->pointer[i] = object->tag + i % 251;
}

static bool holds(const unsigned char *pointer, size_t bytes, unsigned char tag)
{
	for (size_t i = 0; i < bytes; i++)
		if (pointer[i] != (unsigned char)(tag + i % 251))
			return false;
	return true;
}

static size_t lowest_free(const struct model *model, size_t granules)
{
	for (size_t first = 0; first + granules <= model->granules; first += granules)
		if (!memchr(model->taken + first, true, granules))
			return first;
	return NOWHERE;
}

static void mark(struct model *model, const struct object *object, bool taken)
{
	memset(model->taken + object->first, taken, object->granules);
}

/* Judge the answer to a request, and put the object into @slot. Returns whether there is one. */
static bool admit(struct model *model, struct object *slot, unsigned char *pointer, size_t align,
		  size_t size)
{
	struct __test_metadata *_metadata = model->_metadata;
	size_t lead = -(uintptr_t)model->start & (align - 1);
	size_t granules =
		block_granules(model->granule_bytes, lead + size > align ? lead + size : align);
	size_t lowest = lowest_free(model, granules);
	struct object new = { .pointer = pointer, .granules = granules };

	if (!pointer) {
		ASSERT_EQ(ENOMEM, errno);
		ASSERT_EQ(NOWHERE, lowest);
		return false;
	}
	ASSERT_EQ(0, (uintptr_t)pointer % align);
	ASSERT_GE(pointer - lead, model->start);
	new.first = (pointer - lead - model->start) / model->granule_bytes;
	new.bytes = granules * model->granule_bytes - lead;
	ASSERT_LE(new.first + granules, model->granules);
	ASSERT_EQ(NULL, memchr(model->taken + new.first, true, granules));
	if (model->ordered)
		ASSERT_EQ(lowest, new.first);
	*slot = new;
	mark(model, slot, true);
	return true;
}

static void allocate(struct model *model, struct object *slot, size_t size)
{
	size_t align = (size_t)1 << random_below(&model->seed, 14);
	void *pointer;

	if (random_below(&model->seed, 3)) {
		align = model->granule_bytes;
		pointer = buddyarena_heap_malloc(model->heap, size);
	} else {
		pointer = buddyarena_heap_aligned_alloc(model->heap, align, size);
	}
	if (admit(model, slot, pointer, align, size))
		fill(slot, &model->seed);
}

static void reallocate(struct model *model, struct object *slot, size_t size)
{
	struct __test_metadata *_metadata = model->_metadata;
	unsigned char *pointer = buddyarena_heap_realloc(model->heap, slot->pointer, size);
	struct object old = *slot;

	if (size <= old.bytes && block_granules(model->granule_bytes, size) == old.granules) {
		ASSERT_EQ(old.pointer, pointer);
		return;
	}
	mark(model, &old, false);
	if (!admit(model, slot, pointer, model->granule_bytes, size)) {
		mark(model, &old, true);
		return;
	}
	ASSERT_TRUE(holds(pointer, size < old.bytes ? size : old.bytes, old.tag));
	fill(slot, &model->seed);
}

static void release(struct model *model, struct object *slot)
{
	struct __test_metadata *_metadata = model->_metadata;

	ASSERT_EQ(0, buddyarena_heap_release(model->heap, slot->pointer));
	mark(model, slot, false);
	slot->pointer = NULL;
}

/* Inside objects, in free memory, between granules, and just outside the heap. */
static void offer_a_bad_pointer(struct model *model)
{
	struct __test_metadata *_metadata = model->_metadata;
	uintptr_t address =
		(uintptr_t)model->start +
		(random_below(&model->seed, model->granules + 4) - 2) * model->granule_bytes;
	unsigned char *pointer = (void *)(address + (random_below(&model->seed, 4) ? 0 : 8));

	for (int i = 0; i < SLOTS; i++)
		if (model->objects[i].pointer == pointer)
			return;
	ASSERT_EQ(-EINVAL, buddyarena_heap_release(model->heap, pointer));
	ASSERT_EQ(0, buddyarena_heap_usable_size(model->heap, pointer));
	errno = 0;
	ASSERT_EQ(NULL, buddyarena_heap_realloc(model->heap, pointer, 1));
	ASSERT_EQ(EINVAL, errno);
}

static void compare_figures(struct model *model)
{
	struct __test_metadata *_metadata = model->_metadata;
	size_t objects = 0, free_granules = model->granules;
	struct buddyarena_heap_info info;

	for (struct object *slot = model->objects; slot < model->objects + SLOTS; slot++) {
		if (!slot->pointer)
			continue;
		ASSERT_EQ(slot->bytes, buddyarena_heap_usable_size(model->heap, slot->pointer));
		objects++;
		free_granules -= slot->granules;
	}
	ASSERT_EQ(0, buddyarena_heap_info(model->heap, &info));
	ASSERT_EQ(objects, info.objects);
	ASSERT_EQ(free_granules * model->granule_bytes, info.free_bytes);
}

FIXTURE(policy)
{
	struct buddyarena_heap_config config;
};

FIXTURE_VARIANT(policy)
{
	const char *name;
};

FIXTURE_VARIANT_ADD(policy, address_ordered){ "address-ordered" };
FIXTURE_VARIANT_ADD(policy, best_fit){ "best-fit" };
FIXTURE_VARIANT_ADD(policy, knuth){ "knuth" };
FIXTURE_VARIANT_ADD(policy, estranged){ "estranged" };

FIXTURE_SETUP(policy)
{
	self->config = (struct buddyarena_heap_config){
		.memory = memory,
		.bytes = sizeof(memory),
		.flags = BUDDYARENA_HEAP_BY_POINTER,
		.policy = variant->name,
	};
}

FIXTURE_TEARDOWN(policy)
{
}

TEST_F(policy, agrees_with_the_model)
{
	for (unsigned int seed = 0; seed < SEEDS; seed++) {
		struct model model = { ._metadata = _metadata, .seed = seed };
		unsigned char *from = memory + (seed % 2 ? random_below(&model.seed, 5000) : 0);

		model.ordered = !strcmp(variant->name, "address-ordered");
		model.granule_bytes = 16 << seed % 3;
		model.granules = 1 + random_below(&model.seed, MOST_GRANULES >> seed % 3 * 2);
		model.start = from + -(uintptr_t)from % model.granule_bytes;
		self->config.memory = from;
		self->config.bytes =
			model.start - from + model.granules * model.granule_bytes + seed % 16;
		self->config.granule_bytes = model.granule_bytes;
		ASSERT_EQ(0, buddyarena_heap_create(&self->config, &model.heap));

		for (int step = 0; step < STEPS; step++) {
			struct object *slot = &model.objects[random_below(&model.seed, SLOTS)];
			size_t size = random_size(&model.seed, self->config.bytes);

			ASSERT_TRUE(!slot->pointer || holds(slot->pointer, slot->bytes, slot->tag));
			if (!slot->pointer)
				allocate(&model, slot, size);
			else if (random_below(&model.seed, 2))
				reallocate(&model, slot, size);
			else
				release(&model, slot);
			offer_a_bad_pointer(&model);
			compare_figures(&model);
		}
		buddyarena_heap_destroy(model.heap);
	}
}

struct worker {
	struct buddyarena_heap *heap;
	unsigned int seed;
	int faults;
};

/* Each thread's model is the contents of its own objects, which any overlap would spoil. */
static void *churn(void *data)
{
	struct object objects[8] = { 0 };
	struct worker *worker = data;

	for (int step = 0; step < 30 * STEPS; step++) {
		struct object *slot = &objects[random_below(&worker->seed, ARRAY_SIZE(objects))];
		size_t size = random_size(&worker->seed, 256);
		size_t kept = size < slot->bytes ? size : slot->bytes;

		worker->faults += !holds(slot->pointer, slot->bytes, slot->tag);
		if (step % 2) {
			slot->pointer = buddyarena_heap_realloc(worker->heap, slot->pointer, size);
			worker->faults += !slot->pointer || !holds(slot->pointer, kept, slot->tag);
		} else {
			worker->faults += !!buddyarena_heap_release(worker->heap, slot->pointer);
			slot->pointer =
				buddyarena_heap_aligned_alloc(worker->heap, 1 << step % 7, size);
		}
		slot->bytes = buddyarena_heap_usable_size(worker->heap, slot->pointer);
		if (!slot->pointer || slot->bytes < size) {
			worker->faults++;
			return NULL;
		}
		fill(slot, &worker->seed);
	}
	for (size_t i = 0; i < ARRAY_SIZE(objects); i++)
		worker->faults += !!buddyarena_heap_release(worker->heap, objects[i].pointer);
	return NULL;
}

TEST_F(policy, threads_share_a_heap)
{
	struct worker workers[THREADS];
	pthread_t threads[THREADS];
	struct buddyarena_heap *heap;

	ASSERT_EQ(0, buddyarena_heap_create(&self->config, &heap));
	for (unsigned int i = 0; i < THREADS; i++) {
		workers[i] = (struct worker){ .heap = heap, .seed = i };
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, churn, &workers[i]));
	}
	for (int i = 0; i < THREADS; i++) {
		ASSERT_EQ(0, pthread_join(threads[i], NULL));
		EXPECT_EQ(0, workers[i].faults);
	}
	EXPECT_NE(NULL, buddyarena_heap_malloc(heap, sizeof(memory)));
	buddyarena_heap_destroy(heap);
}

/*
 * Shrinking every large object to a granule would pin down each large place, if they stayed where
 * they were. The live memory never passes the limit.
 */
TEST(the_proven_size_holds_under_realloc)
{
	const size_t max_live = 256, max_block = 16;
	struct buddyarena_heap_config config = {
		.memory = memory,
		.bytes = 16 * ba_guaranteed_granules(max_live, max_block),
		.flags = BUDDYARENA_HEAP_BY_POINTER,
	};
	struct buddyarena_heap *heap;

	ASSERT_EQ(0, buddyarena_heap_create(&config, &heap));
	for (size_t live = 0; live + 2 * max_block <= max_live; live++) {
		void *below = buddyarena_heap_malloc(heap, 16 * max_block);
		void *above = buddyarena_heap_malloc(heap, 16 * max_block);

		ASSERT_NE(NULL, below);
		ASSERT_NE(NULL, above);
		ASSERT_EQ(0, buddyarena_heap_release(heap, below));
		ASSERT_NE(NULL, buddyarena_heap_realloc(heap, above, 16));
	}
	buddyarena_heap_destroy(heap);
}

TEST_HARNESS_MAIN
