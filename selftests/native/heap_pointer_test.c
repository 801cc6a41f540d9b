// SPDX-License-Identifier: MIT
/* The promises of a heap by pointer, one by one. */
#include <buddyarena.h>
#include <errno.h>
#include <sys/mman.h>

#include "heap/heap.h"
#include "no_system.h"

#define BYTES 4096
#define MIB ((size_t)1 << 20)
#define CONFIG(...) \
	(&(struct buddyarena_heap_config){ .flags = BUDDYARENA_HEAP_BY_POINTER, __VA_ARGS__ })
#define EXPECT_FAILS(error, call)              \
	do {                                   \
		errno = 0;                     \
		int seen = (call) ? 0 : errno; \
		EXPECT_EQ(error, seen);        \
	} while (0)

static _Alignas(BYTES) char memory[BYTES];
static char why[BUDDYARENA_EXPLAIN_BYTES];

/* Creating and explaining must agree. */
static int try_config(const struct buddyarena_heap_config *config)
{
	struct buddyarena_heap *heap = NULL;
	int err = buddyarena_heap_create(config, &heap);

	buddyarena_heap_destroy(heap);
	if (err != buddyarena_heap_explain(config, why, sizeof(why)) || !err != !*why)
		return 1;
	return err;
}

#define TRY(...) try_config(CONFIG(.memory = memory, .bytes = BYTES, __VA_ARGS__))

FIXTURE(pointers)
{
	struct buddyarena_heap *heap;
};

FIXTURE_SETUP(pointers)
{
	ASSERT_EQ(0, buddyarena_heap_create(CONFIG(.memory = memory, .bytes = BYTES), &self->heap));
}

FIXTURE_TEARDOWN(pointers)
{
	buddyarena_heap_destroy(self->heap);
}

TEST(each_policy_is_accepted_or_refused_by_name)
{
	char accepted[128] = "";
	const char *policy;
	size_t length = 0;

	for (unsigned int i = 0; (policy = buddyarena_heap_policy(i)); i++) {
		int err = TRY(.policy = policy);

		if (!err) {
			length += snprintf(accepted + length, sizeof(accepted) - length, " %s",
					   policy);
			continue;
		}
		EXPECT_EQ(-EINVAL, err);
		EXPECT_NE(NULL, strstr(why, policy));
	}
	EXPECT_STREQ(" address-ordered best-fit knuth estranged", accepted);
}

TEST(bad_configurations_are_explained)
{
	uint64_t bytes;

	EXPECT_EQ(0, TRY(.defrag = "none"));
	EXPECT_EQ(0, TRY(.defrag = "auto"));
	EXPECT_EQ(-EINVAL, TRY(.defrag = "greedy"));
	EXPECT_NE(NULL, strstr(why, "moves nothing"));
	EXPECT_EQ(-EINVAL, TRY(.defrag = "window"));
	EXPECT_EQ(-ENOENT, TRY(.defrag = "broom"));
	EXPECT_EQ(-ENOENT, TRY(.policy = "%s%n"));
	EXPECT_STREQ("no policy is named \"%s%n\"", why);
	EXPECT_EQ(-EINVAL, TRY(.granule_bytes = 24));
	EXPECT_EQ(-ENOMEM, TRY(.metadata = memory, .metadata_bytes = 8));
	EXPECT_EQ(-EINVAL, try_config(CONFIG(.bytes = BYTES)));
	EXPECT_EQ(0, buddyarena_heap_metadata_bytes(CONFIG(.bytes = BYTES), &bytes));
	EXPECT_EQ(-EINVAL, buddyarena_heap_explain(CONFIG(.bytes = 0), NULL, 0));
	EXPECT_EQ(-EFAULT, buddyarena_heap_explain(CONFIG(.bytes = 0), NULL, 1));
	EXPECT_EQ(-EFAULT, buddyarena_heap_explain(NULL, why, sizeof(why)));
}

TEST(the_metadata_is_at_most_a_twentieth)
{
	for (uint64_t bytes = MIB; bytes <= 1024 * MIB; bytes += bytes / 3) {
		uint64_t metadata_bytes;

		ASSERT_EQ(0,
			  buddyarena_heap_metadata_bytes(CONFIG(.bytes = bytes), &metadata_bytes));
		EXPECT_LE(metadata_bytes, bytes / 20);
	}
}

TEST_F(pointers, bad_requests_are_refused)
{
	EXPECT_FAILS(ENOMEM, buddyarena_heap_malloc(self->heap, BYTES + 1));
	EXPECT_FAILS(ENOMEM, buddyarena_heap_malloc(self->heap, SIZE_MAX));
	EXPECT_FAILS(ENOMEM, buddyarena_heap_aligned_alloc(self->heap, 64, SIZE_MAX));
	EXPECT_FAILS(ENOMEM, buddyarena_heap_aligned_alloc(self->heap, SIZE_MAX / 2 + 1, 1));
	EXPECT_FAILS(EINVAL, buddyarena_heap_aligned_alloc(self->heap, 0, 1));
	EXPECT_FAILS(EINVAL, buddyarena_heap_aligned_alloc(self->heap, 24, 1));
	EXPECT_FAILS(EFAULT, buddyarena_heap_malloc(NULL, 1));
	EXPECT_FAILS(EFAULT, buddyarena_heap_aligned_alloc(NULL, 64, 1));
	EXPECT_FAILS(EFAULT, buddyarena_heap_realloc(NULL, memory, 1));
	EXPECT_FAILS(EFAULT, buddyarena_heap_usable_size(NULL, memory));
	EXPECT_EQ(-EFAULT, buddyarena_heap_release(NULL, memory));
	ASSERT_EQ((void *)memory, buddyarena_heap_malloc(self->heap, BYTES));
	EXPECT_FAILS(ENOMEM, buddyarena_heap_realloc(self->heap, memory, SIZE_MAX));
	EXPECT_EQ(BYTES, buddyarena_heap_usable_size(self->heap, memory));
}

TEST_F(pointers, null_and_zero_are_as_in_malloc)
{
	void *first = buddyarena_heap_malloc(self->heap, 0);
	void *second = buddyarena_heap_realloc(self->heap, NULL, 100);

	EXPECT_EQ(16, buddyarena_heap_usable_size(self->heap, first));
	EXPECT_EQ(128, buddyarena_heap_usable_size(self->heap, second));
	second = buddyarena_heap_realloc(self->heap, second, 0);
	EXPECT_EQ(16, buddyarena_heap_usable_size(self->heap, second));
	second = buddyarena_heap_aligned_alloc(self->heap, 64, 0);
	EXPECT_EQ(64, buddyarena_heap_usable_size(self->heap, second));
	EXPECT_EQ(0, buddyarena_heap_release(self->heap, NULL));
	EXPECT_FAILS(EINVAL, buddyarena_heap_usable_size(self->heap, NULL));
}

TEST_F(pointers, each_kind_of_heap_refuses_the_calls_of_the_other)
{
	struct buddyarena_heap_config config = { .memory = memory, .bytes = BYTES };
	struct buddyarena_heap_request request = { .size = 1 };
	struct buddyarena_object object;
	struct buddyarena_heap *other;

	ASSERT_EQ(0, buddyarena_heap_create(&config, &other));
	ASSERT_EQ(0, buddyarena_heap_alloc(other, &request, &object));
	EXPECT_FAILS(EOPNOTSUPP, buddyarena_heap_malloc(other, 1));
	EXPECT_FAILS(EOPNOTSUPP, buddyarena_heap_aligned_alloc(other, 64, 1));
	EXPECT_FAILS(EOPNOTSUPP, buddyarena_heap_realloc(other, object.memory, 1));
	EXPECT_FAILS(EOPNOTSUPP, buddyarena_heap_usable_size(other, object.memory));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_heap_release(other, object.memory));
	buddyarena_heap_destroy(other);

	EXPECT_EQ(-EOPNOTSUPP, buddyarena_heap_free(self->heap, object.handle));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_heap_resize(self->heap, object.handle, 1, NULL));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_heap_query(self->heap, object.handle, &object));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_heap_pin(self->heap, object.handle, NULL));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_heap_alloc(self->heap, &request, &object));
}

/* Every order, in memory that cannot be touched. */
TEST(objects_fill_the_memory_and_none_of_it_is_touched)
{
	char *start = mmap(NULL, 16 * MIB, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	struct buddyarena_heap *heap;

	ASSERT_NE(MAP_FAILED, start);
	ASSERT_EQ(0, buddyarena_heap_create(CONFIG(.memory = start, .bytes = 16 * MIB), &heap));
	for (size_t size = 8 * MIB; size >= 16; size /= 2)
		ASSERT_EQ(start + 16 * MIB - 2 * size, buddyarena_heap_malloc(heap, size));
	for (size_t size = 8 * MIB; size >= 16; size /= 2) {
		char *object = start + 16 * MIB - 2 * size;

		EXPECT_EQ(size, buddyarena_heap_usable_size(heap, object));
		EXPECT_EQ(-EINVAL, buddyarena_heap_release(heap, object + size / 2));
		EXPECT_EQ(0, buddyarena_heap_release(heap, object));
		EXPECT_EQ(-EINVAL, buddyarena_heap_release(heap, object));
	}
	for (int i = 0; i < 256; i++)
		ASSERT_NE(NULL, buddyarena_heap_malloc(heap, 65536));
	EXPECT_FAILS(ENOMEM, buddyarena_heap_malloc(heap, 1));
	buddyarena_heap_destroy(heap);
}

TEST_F(pointers, an_object_grows_over_its_own_place)
{
	void *first = buddyarena_heap_malloc(self->heap, BYTES / 2);
	void *second = buddyarena_heap_malloc(self->heap, BYTES / 2);

	memcpy(second, "kept", 5);
	ASSERT_EQ(0, buddyarena_heap_release(self->heap, first));
	ASSERT_EQ((void *)memory, buddyarena_heap_realloc(self->heap, second, BYTES));
	EXPECT_STREQ("kept", memory);
}

/* The memory is not aligned, so this object starts at the very end of its block. */
TEST(an_aligned_object_gives_its_whole_block_back)
{
	static _Alignas(BYTES) char larger[4 * BYTES];
	struct buddyarena_heap *heap;
	void *aligned;

	ASSERT_EQ(0,
		  buddyarena_heap_create(CONFIG(.memory = larger + 16, .bytes = 3 * BYTES), &heap));
	aligned = buddyarena_heap_aligned_alloc(heap, BYTES, 1);
	EXPECT_EQ((void *)(larger + BYTES), aligned);
	EXPECT_EQ(16, buddyarena_heap_usable_size(heap, aligned));
	EXPECT_EQ(-EINVAL, buddyarena_heap_release(heap, larger + 16));
	EXPECT_NE(NULL, buddyarena_heap_malloc(heap, 1));
	EXPECT_EQ(0, buddyarena_heap_release(heap, aligned));
	EXPECT_EQ((void *)(larger + 16), buddyarena_heap_malloc(heap, 1));
	buddyarena_heap_destroy(heap);
}

static _Atomic pid_t waiter;

static void *allocate_one(void *heap)
{
	waiter = gettid();
	return buddyarena_heap_malloc(heap, 1);
}

static char state_of(pid_t thread)
{
	char path[64], state = '?';
	FILE *file;

	snprintf(path, sizeof(path), "/proc/self/task/%d/stat", thread);
	file = fopen(path, "r");
	if (file && fscanf(file, "%*s %*s %c", &state) != 1)
		state = '?';
	if (file)
		fclose(file);
	return state;
}

/* A holder that was preempted is played by taking the lock by hand. */
TEST_F(pointers, a_waiter_sleeps_rather_than_spin_for_ever)
{
	pthread_t thread;
	void *pointer;
	char state;

	bah_lock(&self->heap->pointers.lock);
	ASSERT_EQ(0, pthread_create(&thread, NULL, allocate_one, self->heap));
	do
		state = waiter ? state_of(waiter) : 'R';
	while (state == 'R' || state == 'D');
	EXPECT_EQ('S', state);
	EXPECT_EQ(0, self->heap->nr_objects);
	bah_unlock(&self->heap->pointers.lock);
	ASSERT_EQ(0, pthread_join(thread, &pointer));
	EXPECT_EQ((void *)memory, pointer);
}

/* With the lock too, as in a process that has had a second thread. */
static bool make_every_call(void)
{
	static uint64_t metadata[4096];
	size_t before = allocated_bytes();
	struct buddyarena_heap *heap;
	bool sound = true;

	if (buddyarena_heap_create(CONFIG(.memory = memory, .bytes = BYTES, .metadata = metadata,
					  .metadata_bytes = sizeof(metadata)),
				   &heap))
		return false;
	for (int round = 0; round < 2; round++, heap->shortcut = BAH_CLOSED) {
		void *pointer = buddyarena_heap_malloc(heap, 1);

		sound &= !!buddyarena_heap_aligned_alloc(heap, 64, 1);
		pointer = buddyarena_heap_realloc(heap, pointer, 256);
		sound &= buddyarena_heap_usable_size(heap, pointer) == 256;
		sound &= !buddyarena_heap_release(heap, pointer);
	}
	return sound && allocated_bytes() == before;
}

TEST(no_system_call_and_no_malloc)
{
	EXPECT_WORKS_WITHOUT_THE_SYSTEM(make_every_call);
}

TEST_HARNESS_MAIN
