// SPDX-License-Identifier: MIT
/* Random calls on the heap, under every suitable pair, against a plain model. */
#include <buddyarena.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "core/plan.h"
#include "kselftest_harness.h"

#define GRANULE 16
#define MAX_OBJECTS 96
#define STEPS 2500
#define PAGE 4096

struct modelled {
	uint64_t handle; /* 0 while the entry is unused */
	uint64_t offset, bytes, align_bytes;
	unsigned int pins;
	unsigned char tag;
	bool movable;
};

struct scenario {
	size_t skew; /* of the memory from a page boundary */
	size_t bytes;
	bool obstacles; /* immovable, pinned and aligned objects */
	bool offsets_only; /* the callback copies */
	uint64_t over_allocation_bytes, high_below_bytes;
};

struct model {
	struct __test_metadata *test;
	const struct scenario *scenario;
	const struct ba_policy *policy;
	const struct ba_defrag *defrag;
	struct buddyarena_heap *heap;
	unsigned char *memory;
	struct modelled objects[MAX_OBJECTS], *resizing;
	unsigned int seed, moves, refusals;
};

/* The harness's macros look for this name. */
#define USE_HARNESS(model) struct __test_metadata *_metadata = (model)->test

static unsigned int random_below(struct model *model, unsigned int limit)
{
	return rand_r(&model->seed) / 16 % limit;
}

static unsigned char expected_byte(const struct modelled *object, size_t i)
{
	return object->tag + i * 7 + i / 256;
}

static bool is_intact(const struct model *model, const struct modelled *object, size_t bytes)
{
	for (size_t i = 0; i < bytes; i++)
		if (model->memory[object->offset + i] != expected_byte(object, i))
			return false;
	return true;
}

static void adopt(struct model *model, struct modelled *object, const struct buddyarena_object *got)
{
	object->handle = got->handle;
	object->offset = got->offset;
	object->bytes = got->bytes;
	object->tag = random_below(model, 256);
	for (size_t i = 0; i < object->bytes; i++)
		model->memory[object->offset + i] = expected_byte(object, i);
}

static void on_move(struct buddyarena_heap *heap, const struct buddyarena_object *moved,
		    uint64_t from_offset, uint64_t bytes, void *context)
{
	struct modelled *object = moved->context;
	struct model *model = context;
	USE_HARNESS(model);

	ASSERT_EQ(model->heap, heap);
	ASSERT_EQ(object->handle, moved->handle);
	ASSERT_EQ(object->offset, from_offset);
	ASSERT_EQ(object->bytes, bytes);
	ASSERT_TRUE(object->movable || object == model->resizing);
	ASSERT_EQ(0, object->pins);
	if (model->scenario->offsets_only)
		memmove(model->memory + moved->offset, model->memory + from_offset, bytes);
	object->offset = moved->offset;
	ASSERT_TRUE(is_intact(model, object, bytes));
	model->moves += object != model->resizing;
}

static bool range_is_free(const struct model *model, uint64_t offset, uint64_t bytes,
			  const struct modelled *ignored)
{
	for (const struct modelled *other = model->objects; other < model->objects + MAX_OBJECTS;
	     other++)
		if (other->handle && other != ignored && other->offset < offset + bytes &&
		    offset < other->offset + other->bytes)
			return false;
	return offset + bytes <= model->scenario->bytes;
}

static uint64_t rounded(const struct model *model, uint64_t size)
{
	return (uint64_t)GRANULE * ba_round(model->policy, (size + GRANULE - 1) / GRANULE);
}

static uint64_t free_bytes(const struct model *model)
{
	uint64_t bytes = model->scenario->bytes;

	for (size_t i = 0; i < MAX_OBJECTS; i++)
		bytes -= model->objects[i].handle ? model->objects[i].bytes : 0;
	return bytes;
}

static void check_object(struct model *model, const struct modelled *object, bool contents)
{
	struct buddyarena_object now;
	USE_HARNESS(model);

	ASSERT_EQ(0, buddyarena_heap_query(model->heap, object->handle, &now));
	ASSERT_EQ(object->offset, now.offset);
	ASSERT_EQ(object->bytes, now.bytes);
	ASSERT_EQ(model->scenario->offsets_only ? NULL : model->memory + now.offset, now.memory);
	ASSERT_EQ(0, (uintptr_t)(model->memory + now.offset) % object->align_bytes);
	if (contents) {
		ASSERT_TRUE(range_is_free(model, object->offset, object->bytes, object));
		ASSERT_TRUE(is_intact(model, object, object->bytes));
	}
}

static void check_all(struct model *model, bool contents)
{
	struct buddyarena_heap_info info;
	size_t count = 0;
	USE_HARNESS(model);

	for (size_t i = 0; i < MAX_OBJECTS; i++) {
		if (model->objects[i].handle) {
			check_object(model, &model->objects[i], contents);
			count++;
		}
	}
	ASSERT_EQ(0, buddyarena_heap_info(model->heap, &info));
	ASSERT_EQ(count, info.objects);
	/* In skewed memory, alignment takes granules that no object shows. */
	if (!model->scenario->skew)
		ASSERT_EQ(free_bytes(model), info.free_bytes);
}

static void check_refusal(struct model *model, int err, uint64_t size, unsigned int moves_before)
{
	USE_HARNESS(model);

	model->refusals++;
	ASSERT_EQ(moves_before, model->moves);
	ASSERT_TRUE(err == -ENOSPC || err == -EBUSY);
	if (model->scenario->skew)
		return;
	if (rounded(model, size) <= free_bytes(model)) {
		ASSERT_EQ(-EBUSY, err);
		ASSERT_TRUE(model->scenario->obstacles || !model->defrag ||
			    !model->defrag->complete);
	} else if (!model->resizing || !model->resizing->pins) {
		ASSERT_EQ(-ENOSPC, err);
	}
}

static uint64_t random_size(struct model *model)
{
	return 1 + random_below(model, GRANULE << random_below(model, 8));
}

static void do_alloc(struct model *model, struct modelled *object)
{
	bool obstacles = model->scenario->obstacles;
	struct buddyarena_heap_request request = { .size = random_size(model), .context = object };
	unsigned int moves = model->moves;
	struct buddyarena_object got;
	USE_HARNESS(model);
	int err;

	*object = (struct modelled){
		.movable = !obstacles || random_below(model, 12),
		.align_bytes =
			obstacles && !random_below(model, 4) ? 1U << random_below(model, 10) : 1,
	};
	request.align_bytes = object->align_bytes;
	request.flags = (object->movable ? BUDDYARENA_MOVABLE : 0) |
			(random_below(model, 8) ? 0 : BUDDYARENA_HIGH);
	err = buddyarena_heap_alloc(model->heap, &request, &got);
	if (err) {
		check_refusal(model, err, request.size, moves);
		return;
	}
	ASSERT_GE(got.bytes, request.size);
	if (!model->scenario->skew)
		ASSERT_LE(got.bytes,
			  rounded(model, request.size) + model->scenario->over_allocation_bytes);
	ASSERT_TRUE(range_is_free(model, got.offset, got.bytes, NULL));
	adopt(model, object, &got);
}

static bool can_stay(const struct model *model, const struct modelled *object, uint64_t size)
{
	uint64_t bytes = rounded(model, size);

	if (size <= object->bytes)
		return true;
	return !model->scenario->skew && range_is_free(model, object->offset, bytes, object) &&
	       (model->policy->family != BA_BUDDY || object->offset % bytes == 0);
}

static void do_resize(struct model *model, struct modelled *object)
{
	uint64_t size = random_size(model), old_offset = object->offset;
	bool stays = can_stay(model, object, size);
	unsigned int moves = model->moves;
	struct buddyarena_object got;
	USE_HARNESS(model);
	int err;

	model->resizing = object;
	err = buddyarena_heap_resize(model->heap, object->handle, size, &got);
	if (stays) {
		ASSERT_EQ(0, err);
		ASSERT_EQ(old_offset, got.offset);
	}
	if (err) {
		check_refusal(model, err, size, moves);
	} else {
		ASSERT_EQ(object->handle, got.handle);
		ASSERT_EQ(object->offset, got.offset);
		ASSERT_GE(got.bytes, size);
		ASSERT_TRUE(is_intact(model, object, size < object->bytes ? size : object->bytes));
		ASSERT_TRUE(range_is_free(model, got.offset, got.bytes, object));
		adopt(model, object, &got);
	}
	model->resizing = NULL;
}

static void do_free(struct model *model, struct modelled *object)
{
	USE_HARNESS(model);

	check_object(model, object, true);
	ASSERT_EQ(0, buddyarena_heap_free(model->heap, object->handle));
	ASSERT_EQ(-ESTALE, buddyarena_heap_free(model->heap, object->handle));
	object->handle = 0;
}

static void do_step(struct model *model)
{
	struct modelled *object = &model->objects[random_below(model, MAX_OBJECTS)];
	unsigned int choice = random_below(model, 16);
	USE_HARNESS(model);

	if (!object->handle) {
		do_alloc(model, object);
	} else if (choice < 8) {
		do_free(model, object);
	} else if (choice < 13) {
		do_resize(model, object);
	} else if (choice < 14 && model->scenario->obstacles) {
		ASSERT_EQ(0, buddyarena_heap_pin(model->heap, object->handle, NULL));
		object->pins++;
	} else {
		ASSERT_EQ(object->pins ? 0 : -EALREADY,
			  buddyarena_heap_unpin(model->heap, object->handle));
		object->pins -= !!object->pins;
	}
}

static void run_model(struct model *model, const char *defrag)
{
	const struct scenario *scenario = model->scenario;
	struct buddyarena_heap_config config = {
		.bytes = scenario->bytes,
		.memory = scenario->offsets_only ? NULL : model->memory,
		.policy = model->policy->name,
		.defrag = defrag,
		.over_allocation_bytes = scenario->over_allocation_bytes,
		.high_below_bytes = scenario->high_below_bytes,
		.max_objects = MAX_OBJECTS,
		.callback = on_move,
		.context = model,
	};
	struct buddyarena_heap_info empty, after;
	USE_HARNESS(model);

	ASSERT_EQ(0, ba_defrag_find(defrag, model->policy, &model->defrag));
	ASSERT_EQ(0, buddyarena_heap_create(&config, &model->heap));
	ASSERT_EQ(0, buddyarena_heap_info(model->heap, &empty));
	for (int step = 0; step < STEPS; step++) {
		do_step(model);
		check_all(model, step % 128 == 0);
	}
	for (size_t i = 0; i < MAX_OBJECTS; i++)
		if (model->objects[i].handle)
			do_free(model, &model->objects[i]);

	ASSERT_EQ(0, buddyarena_heap_info(model->heap, &after));
	ASSERT_EQ(empty.bytes, after.free_bytes);
	if (strcmp(model->policy->name, "simple-segregated") != 0)
		ASSERT_EQ(empty.largest_free_bytes, after.largest_free_bytes);
	ASSERT_GT(model->refusals, 0);
	ASSERT_EQ(!!model->defrag, !!model->moves);
	buddyarena_heap_destroy(model->heap);
}

static void run_every_pair(struct __test_metadata *_metadata, const struct scenario *scenario)
{
	const char *seed_text = getenv("SEED"), *policy, *defrag;
	unsigned int seed = seed_text ? strtoul(seed_text, NULL, 10) : 1, pairs = 0;
	void *memory = NULL;

	/* The memory ends where the allocation does, so that ASan sees a byte too far. */
	if (posix_memalign(&memory, PAGE, scenario->skew + scenario->bytes))
		abort();
	for (unsigned int p = 0; (policy = buddyarena_heap_policy(p)); p++) {
		for (unsigned int d = 0; (defrag = buddyarena_heap_defrag(policy, d)); d++) {
			struct model model = {
				.test = _metadata,
				.scenario = scenario,
				.policy = ba_policy_find(policy),
				.memory = (unsigned char *)memory + scenario->skew,
				.seed = seed + pairs++,
			};

			TH_LOG("%s with %s, SEED=%u", policy, defrag, seed);
			run_model(&model, defrag);
		}
	}
	ASSERT_GT(pairs, 1);
	free(memory);
}

TEST(movable_objects)
{
	run_every_pair(_metadata, &(struct scenario){ .bytes = 16384 });
}

TEST(pinned_and_aligned_objects)
{
	run_every_pair(_metadata, &(struct scenario){ .bytes = 1001 * GRANULE, .obstacles = true });
}

TEST(memory_at_an_odd_address)
{
	run_every_pair(_metadata,
		       &(struct scenario){ .skew = 83, .bytes = 15001, .obstacles = true });
}

TEST(offsets_only_with_over_allocation_and_two_ends)
{
	run_every_pair(_metadata, &(struct scenario){ .bytes = 777 * GRANULE,
						      .offsets_only = true,
						      .over_allocation_bytes = 32,
						      .high_below_bytes = 64 });
}

TEST_HARNESS_MAIN
