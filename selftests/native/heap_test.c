// SPDX-License-Identifier: MIT
/* The heap's promises, one by one. */
#include <buddyarena.h>
#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>

#include "kselftest_harness.h"
#include "no_system.h"

#define BYTES 4096
#define REQUEST(...) (&(struct buddyarena_heap_request){ __VA_ARGS__ })
#define CONFIG(...) (&(struct buddyarena_heap_config){ __VA_ARGS__ })

static _Alignas(BYTES) unsigned char memory[BYTES];

/* Leaves every other 64 bytes free. Returns the handle of the last object. */
static uint64_t fragment(struct buddyarena_heap *heap, uint32_t flags)
{
	struct buddyarena_object objects[BYTES / 64];
	size_t count = sizeof(objects) / sizeof(*objects);

	for (size_t i = 0; i < count; i++)
		if (buddyarena_heap_alloc(heap, REQUEST(.size = 64, .flags = flags), &objects[i]))
			return 0;
	for (size_t i = 0; i < count; i++)
		if (objects[i].offset / 64 % 2 == 0)
			buddyarena_heap_free(heap, objects[i].handle);
	return objects[count - 1].handle;
}

FIXTURE(heap)
{
	struct buddyarena_heap *heap;
	struct buddyarena_object object;
};

FIXTURE_SETUP(heap)
{
	ASSERT_EQ(0, buddyarena_heap_create(CONFIG(.memory = memory, .bytes = BYTES), &self->heap));
}

FIXTURE_TEARDOWN(heap)
{
	buddyarena_heap_destroy(self->heap);
}

#define ALLOC(...) buddyarena_heap_alloc(self->heap, REQUEST(__VA_ARGS__), &self->object)
#define CREATE(...) buddyarena_heap_create(CONFIG(__VA_ARGS__), &heap)

TEST(bad_configurations)
{
	struct buddyarena_heap *heap = NULL;

	EXPECT_EQ(-EINVAL, CREATE(.bytes = 0));
	EXPECT_EQ(-EINVAL, CREATE(.bytes = 16, .memory = memory + 1));
	EXPECT_EQ(-EINVAL, CREATE(.bytes = BYTES, .granule_bytes = 8));
	EXPECT_EQ(-EINVAL, CREATE(.bytes = BYTES, .granule_bytes = 48));
	EXPECT_EQ(-EINVAL, CREATE(.bytes = BYTES, .reserved1[3] = 1));
	EXPECT_EQ(-EINVAL, CREATE(.bytes = BYTES, .policy = "best-fit", .defrag = "window"));
	EXPECT_EQ(-EINVAL, CREATE(.bytes = BYTES, .metadata = memory + 1));
	EXPECT_EQ(-ENOENT, CREATE(.bytes = BYTES, .policy = "worst-fit"));
	EXPECT_EQ(-ENOENT, CREATE(.bytes = BYTES, .defrag = ""));
	EXPECT_EQ(-EOPNOTSUPP, CREATE(.bytes = BYTES, .flags = 4));
	EXPECT_EQ(-EOVERFLOW, CREATE(.bytes = UINT64_MAX));
	EXPECT_EQ(-ENOMEM, CREATE(.bytes = BYTES, .metadata = memory, .metadata_bytes = 64));
	EXPECT_EQ(-EFAULT, buddyarena_heap_create(NULL, &heap));
	EXPECT_EQ(NULL, heap);
	EXPECT_EQ(NULL, buddyarena_heap_defrag("worst-fit", 0));
}

TEST_F(heap, bad_requests_change_nothing)
{
	EXPECT_EQ(-EINVAL, ALLOC(.size = 0));
	EXPECT_EQ(-EINVAL, ALLOC(.size = 1, .align_bytes = 24));
	EXPECT_EQ(-EINVAL, ALLOC(.size = 1, .align_bytes = 1ULL << 63));
	EXPECT_EQ(-EINVAL, ALLOC(.size = 1, .reserved0 = 1));
	EXPECT_EQ(-EINVAL, ALLOC(.size = 1, .reserved1[0] = 1));
	EXPECT_EQ(-EINVAL, ALLOC(.size = 1, .reserved1[1] = 1));
	EXPECT_EQ(-EINVAL, ALLOC(.size = 1, .reserved2 = self));
	EXPECT_EQ(-EFAULT, buddyarena_heap_alloc(NULL, REQUEST(.size = 1), &self->object));
	EXPECT_EQ(-EFAULT, buddyarena_heap_alloc(self->heap, NULL, &self->object));
	EXPECT_EQ(-EFAULT, buddyarena_heap_free(NULL, 1));
	EXPECT_EQ(-EOPNOTSUPP, ALLOC(.size = 1, .flags = 1U << 31));
	EXPECT_EQ(-EOVERFLOW, ALLOC(.size = UINT64_MAX));
	EXPECT_EQ(-ENOSPC, ALLOC(.size = BYTES + 1));
	EXPECT_EQ(-ENOSPC, ALLOC(.size = (1ULL << 36) + 16));
	EXPECT_EQ(-EFAULT, buddyarena_heap_alloc(self->heap, REQUEST(.size = 1), NULL));
	ASSERT_EQ(0, ALLOC(.size = BYTES));
	EXPECT_EQ(-EINVAL, buddyarena_heap_resize(self->heap, self->object.handle, 0, NULL));
	EXPECT_EQ(-ENOSPC,
		  buddyarena_heap_resize(self->heap, self->object.handle, BYTES + 1, NULL));
}

TEST_F(heap, a_stale_handle_is_never_another_object)
{
	uint64_t old;

	EXPECT_EQ(-ENOENT, buddyarena_heap_free(self->heap, 0));
	ASSERT_EQ(0, ALLOC(.size = 1));
	old = self->object.handle;
	ASSERT_EQ(0, buddyarena_heap_free(self->heap, old));
	ASSERT_EQ(0, ALLOC(.size = 1));
	EXPECT_NE(old, self->object.handle);
	EXPECT_EQ(-ESTALE, buddyarena_heap_pin(self->heap, old, NULL));
	EXPECT_EQ(-ESTALE, buddyarena_heap_resize(self->heap, old, 2, NULL));
	EXPECT_EQ(-ENOENT, buddyarena_heap_free(self->heap, 0));
	EXPECT_EQ(-ENOENT, buddyarena_heap_free(self->heap, self->object.handle + (1ULL << 40)));
	EXPECT_EQ(0, buddyarena_heap_free(self->heap, self->object.handle));
}

TEST_F(heap, a_request_can_limit_moves)
{
	struct buddyarena_heap_info info;

	ASSERT_NE(0, fragment(self->heap, BUDDYARENA_MOVABLE));
	EXPECT_EQ(-EAGAIN, ALLOC(.size = 256, .flags = BUDDYARENA_NOWAIT));
	EXPECT_EQ(-E2BIG, ALLOC(.size = 256, .max_move_bytes = 127));
	EXPECT_EQ(0, ALLOC(.size = 256, .max_move_bytes = 128));
	ASSERT_EQ(0, buddyarena_heap_info(self->heap, &info));
	EXPECT_EQ(2, info.moved_objects);
	EXPECT_EQ(128, info.moved_bytes);
}

TEST_F(heap, objects_stay_put_by_default)
{
	ASSERT_NE(0, fragment(self->heap, 0));
	EXPECT_EQ(-EBUSY, ALLOC(.size = 128));
}

/* The heap draws its map for the first plan, long after these pins. */
TEST_F(heap, the_first_plan_knows_earlier_pins)
{
	struct buddyarena_object objects[4];

	for (int i = 0; i < 4; i++)
		ASSERT_EQ(0, buddyarena_heap_alloc(
				     self->heap,
				     REQUEST(.size = BYTES / 4, .flags = BUDDYARENA_MOVABLE),
				     &objects[i]));
	for (int i = 0; i < 4; i += 2) {
		ASSERT_EQ(0, buddyarena_heap_pin(self->heap, objects[i].handle, NULL));
		ASSERT_EQ(0, buddyarena_heap_free(self->heap, objects[i + 1].handle));
	}
	EXPECT_EQ(-EBUSY, ALLOC(.size = BYTES / 2));
	ASSERT_EQ(0, buddyarena_heap_unpin(self->heap, objects[2].handle));
	ASSERT_EQ(0, ALLOC(.size = BYTES / 2));
	EXPECT_EQ(BYTES / 2, self->object.offset);
}

TEST_F(heap, an_object_grows_over_its_own_place)
{
	uint64_t first;

	ASSERT_EQ(0, ALLOC(.size = BYTES / 2));
	first = self->object.handle;
	ASSERT_EQ(0, ALLOC(.size = BYTES / 2));
	memcpy(self->object.memory, "kept", 5);
	ASSERT_EQ(0, buddyarena_heap_free(self->heap, first));
	ASSERT_EQ(0, buddyarena_heap_resize(self->heap, self->object.handle, BYTES, &self->object));
	EXPECT_EQ(0, self->object.offset);
	EXPECT_STREQ("kept", self->object.memory);
}

TEST(max_objects_is_a_limit)
{
	struct buddyarena_object object;
	struct buddyarena_heap *heap;

	ASSERT_EQ(0, CREATE(.bytes = BYTES, .max_objects = 1));
	EXPECT_EQ(0, buddyarena_heap_alloc(heap, REQUEST(.size = 1), &object));
	EXPECT_EQ(-ENFILE, buddyarena_heap_alloc(heap, REQUEST(.size = 1), &object));
	EXPECT_EQ(0, buddyarena_heap_free(heap, object.handle));
	EXPECT_EQ(0, buddyarena_heap_alloc(heap, REQUEST(.size = 1), &object));
	buddyarena_heap_destroy(heap);
}

static void try_calls(struct buddyarena_heap *heap, const struct buddyarena_object *object,
		      uint64_t from_offset, uint64_t bytes, void *context)
{
	struct __test_metadata *_metadata = context;
	struct buddyarena_object now;

	EXPECT_NE(from_offset, object->offset);
	EXPECT_EQ(64, bytes);
	EXPECT_EQ(0, buddyarena_heap_query(heap, object->handle, &now));
	EXPECT_EQ(object->offset, now.offset);
	EXPECT_EQ(-EDEADLK, buddyarena_heap_free(heap, object->handle));
	EXPECT_EQ(-EDEADLK, buddyarena_heap_alloc(heap, REQUEST(.size = 1), &now));
	memcpy(object->memory, "called", 7);
}

TEST(a_callback_may_look_but_not_change)
{
	struct buddyarena_object object;
	struct buddyarena_heap *heap;

	ASSERT_EQ(0, CREATE(.memory = memory, .bytes = BYTES, .callback = try_calls,
			    .context = _metadata));
	ASSERT_NE(0, fragment(heap, BUDDYARENA_MOVABLE));
	ASSERT_EQ(0, buddyarena_heap_alloc(heap, REQUEST(.size = 128), &object));
	EXPECT_NE(NULL, memmem(memory, BYTES, "called", 7));
	buddyarena_heap_destroy(heap);
}

/* Unlike a plan, a resize calls back from a heap that has no map yet. */
TEST(the_callback_of_a_resize_may_not_change_either)
{
	struct buddyarena_object first, second;
	struct buddyarena_heap *heap;

	ASSERT_EQ(0, CREATE(.memory = memory, .bytes = BYTES, .callback = try_calls,
			    .context = _metadata));
	ASSERT_EQ(0, buddyarena_heap_alloc(heap, REQUEST(.size = 64), &first));
	ASSERT_EQ(0, buddyarena_heap_alloc(heap, REQUEST(.size = 64), &second));
	ASSERT_EQ(0, buddyarena_heap_resize(heap, first.handle, 128, &first));
	EXPECT_STREQ("called", first.memory);
	buddyarena_heap_destroy(heap);
}

/* Returns how many calls went wrong. */
static void *churn(void *heap)
{
	unsigned int seed = gettid();
	uintptr_t faults = 0;

	for (int round = 0; round < 5000; round++) {
		struct buddyarena_object object;
		size_t size = 1 + round * 37 % 256;
		unsigned char tag = rand_r(&seed);

		faults += !!buddyarena_heap_alloc(
			heap, REQUEST(.size = size, .flags = BUDDYARENA_MOVABLE), &object);
		faults += !!buddyarena_heap_pin(heap, object.handle, &object);
		memset(object.memory, tag, size);
		faults += !!buddyarena_heap_unpin(heap, object.handle);
		faults += !!buddyarena_heap_resize(heap, object.handle, 2 * size, NULL);
		faults += !!buddyarena_heap_pin(heap, object.handle, &object);
		faults += ((unsigned char *)object.memory)[size - 1] != tag;
		faults += !!buddyarena_heap_free(heap, object.handle);
	}
	return (void *)faults;
}

TEST_F(heap, threads_share_a_heap)
{
	pthread_t threads[4];
	void *faults;

	for (int i = 0; i < 4; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, churn, self->heap));
	for (int i = 0; i < 4; i++) {
		ASSERT_EQ(0, pthread_join(threads[i], &faults));
		EXPECT_EQ(NULL, faults);
	}
	EXPECT_EQ(0, ALLOC(.size = BYTES));
}

static bool move_objects(void)
{
	static uint64_t metadata[32768];
	size_t before = allocated_bytes();
	struct buddyarena_heap_info info;
	struct buddyarena_object object;
	struct buddyarena_heap *heap;
	const char *policy;

	for (unsigned int i = 0; (policy = buddyarena_heap_policy(i)); i++) {
		/* The last request needs moves. */
		if (!strcmp(buddyarena_heap_defrag(policy, 0), "none"))
			continue;
		if (CREATE(.memory = memory, .bytes = BYTES, .policy = policy, .metadata = metadata,
			   .metadata_bytes = sizeof(metadata)) ||
		    buddyarena_heap_resize(heap, fragment(heap, BUDDYARENA_MOVABLE), 512, NULL) ||
		    buddyarena_heap_alloc(heap, REQUEST(.size = 1024), &object) ||
		    buddyarena_heap_info(heap, &info) || !info.moved_objects ||
		    allocated_bytes() != before)
			return false;
		buddyarena_heap_destroy(heap);
	}
	return true;
}

TEST(no_system_call_and_no_malloc)
{
	EXPECT_WORKS_WITHOUT_THE_SYSTEM(move_objects);
}

TEST_HARNESS_MAIN
