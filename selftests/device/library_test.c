// SPDX-License-Identifier: MIT
/* The library's calls, where nothing moves. */
#include <glob.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>

#include "library_fixture.h"

static int lowest_free_fd(void)
{
	int fd = dup(0);

	close(fd);
	return fd;
}

static bool is_mapped(void *memory)
{
	return !msync(memory, 1, MS_ASYNC);
}

TEST_F(library, open_fails_cleanly)
{
	struct buddyarena *arena = NULL;
	int first = lowest_free_fd();
	struct rlimit limit;

	EXPECT_EQ(-ENOENT, buddyarena_open("/dev/buddy_arena9", &arena));
	EXPECT_EQ(-ENOTTY, buddyarena_open("/dev/null", &arena));
	EXPECT_EQ(-EFAULT, buddyarena_open(NULL, NULL));
	ASSERT_EQ(0, getrlimit(RLIMIT_NOFILE, &limit));
	for (limit.rlim_cur = first; limit.rlim_cur < first + 3U; limit.rlim_cur++) {
		ASSERT_EQ(0, setrlimit(RLIMIT_NOFILE, &limit));
		EXPECT_EQ(-EMFILE, buddyarena_open(NULL, &arena));
	}
	EXPECT_EQ(NULL, arena);
	EXPECT_EQ(first, lowest_free_fd());
}

TEST_F(library, close_unmaps_and_frees_everything)
{
	void *memory = mapped(self->arena, TAKE(self->arena, .size = UNIT).handle, 0);

	ASSERT_TRUE(is_mapped(memory));
	buddyarena_close(self->arena);
	EXPECT_FALSE(is_mapped(memory));
	EXPECT_TRUE(arenas_are_whole());
}

TEST_F(library, close_frees_though_a_child_has_the_descriptor)
{
	struct buddyarena_block request;
	pid_t child;

	mapped(self->arena, TAKE(self->arena, .size = UNIT, .mobility = BUDDYARENA_ASK).handle, 0);
	request = TAKE(self->arena, .size = UNIT);
	TAKE(self->arena, .size = 1);
	ASSERT_EQ(0, buddyarena_free(self->arena, request.handle, 0));
	ASSERT_EQ(BUDDYARENA_PENDING,
		  buddyarena_alloc_async(self->arena, REQUEST(.size = 2 * UNIT), &request));
	child = fork();
	if (!child)
		_exit(pause());

	buddyarena_close(self->arena);
	EXPECT_EQ(0, sysfs("live_bytes"));
	EXPECT_TRUE(eventually(sysfs("free_bytes") == ARENA_BYTES && !sysfs("waiting_requests")));
	EXPECT_EQ(1, sysfs("clients"));
	kill(child, SIGKILL);
	waitpid(child, NULL, 0);
}

static void *dispatch_for_ever(void *arena)
{
	while (buddyarena_dispatch(arena, -1) >= 0)
		;
	return NULL;
}

static void *map_for_ever(void *arena)
{
	for (;;) {
		uint64_t handle = TAKE(arena, .size = 1).handle;

		mapped(arena, handle, 0);
		must(!buddyarena_free(arena, handle, 0));
	}
	return NULL;
}

static unsigned int sleeping_threads(void)
{
	unsigned int count = 0;
	char stat[256];
	glob_t files;

	must(!glob("/proc/self/task/*/stat", 0, NULL, &files));
	for (size_t i = 0; i < files.gl_pathc; i++)
		count += !read_text(files.gl_pathv[i], stat, sizeof(stat)) && strstr(stat, ") S ");
	globfree(&files);
	return count;
}

/* Whether a child's close returns, and leaves @memory unmapped there unless that is NULL. */
static bool child_closes(struct buddyarena *arena, void *memory)
{
	pid_t child = fork();
	int status;

	if (!child) {
		alarm(PATIENCE_MS / 1000);
		buddyarena_close(arena);
		_exit(memory && is_mapped(memory));
	}
	return waitpid(child, &status, 0) == child && !status;
}

TEST_F(library, a_child_closes_its_copy_alone_whatever_other_threads_do)
{
	uint64_t handle = TAKE(self->arena, .size = UNIT).handle;
	void *memory = mapped(self->arena, handle, 0);
	pthread_t thread;

	fill(memory, UNIT, 3);
	/* One polls the device, and the other waits for that one. */
	for (int i = 0; i < 2; i++)
		must(!pthread_create(&thread, NULL, dispatch_for_ever, self->arena));
	ASSERT_TRUE(eventually(sleeping_threads() == 2));
	ASSERT_TRUE(child_closes(self->arena, memory));

	must(!pthread_create(&thread, NULL, map_for_ever, self->arena));
	for (int i = 0; i < 10; i++) {
		ASSERT_TRUE(child_closes(self->arena, NULL));
	}
	ASSERT_EQ(0, buddyarena_pin(self->arena, handle, NULL));
	EXPECT_TRUE(holds(memory, UNIT, 3));
}

TEST_F(library, a_mapping_at_the_callers_address_stays_the_callers)
{
	uint64_t handle = TAKE(self->arena, .size = pages(2)).handle;
	char *range = shared_memory(pages(3));

	fill(range, pages(3), 1);
	EXPECT_EQ(-EFAULT, buddyarena_map_at(self->arena, handle, 0, NULL, 1));
	EXPECT_EQ(-EINVAL, buddyarena_map_at(self->arena, handle, 0, range + 8, 1));
	EXPECT_EQ(-EINVAL, buddyarena_map_at(self->arena, handle, 0, range, 0));
	EXPECT_EQ(-ENXIO, buddyarena_map_at(self->arena, handle, 0, range, pages(2) + 1));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_map_at(self->arena, handle, 1U << 31, range, 1));
	ASSERT_TRUE(holds(range, pages(3), 1));

	fill(mapped(self->arena, handle, 0), pages(2), 2);
	ASSERT_EQ(0, buddyarena_map_at(self->arena, handle, BUDDYARENA_MAP_PREFAULT, range,
				       pages(1) + 1));
	EXPECT_TRUE(holds(range, pages(2), 2));
	buddyarena_close(self->arena);
	EXPECT_EQ(SIGBUS, read_signal(range));
	EXPECT_EQ(0, read_signal(range + pages(2)));
}

static __u64 address_space_pages(void)
{
	char text[128];

	must(!read_text("/proc/self/statm", text, sizeof(text)));
	return strtoull(text, NULL, 10);
}

TEST_F(library, a_mapping_is_aligned_as_its_memory_is)
{
	ASSERT_EQ(0, buddyarena_configure(self->arena, &(struct buddyarena_config){
							       .policy = "tree-first-fit" }));
	arena_spoil();
	for (unsigned int i = 0; i < 10; i++) {
		__u64 step = pages(2 << i % 3), before;
		struct buddyarena_block block =
			i % 2 ? TAKE(self->arena, .size = 1, .align_bytes = step) :
				TAKE(self->arena, .size = step + pages(1));

		shared_memory(pages(i + 1));
		before = address_space_pages();
		EXPECT_EQ(block.phys % step,
			  (uintptr_t)mapped(self->arena, block.handle, 0) % step);
		EXPECT_EQ(block.bytes, pages(address_space_pages() - before));
	}
}

TEST_F(library, a_block_lives_and_dies)
{
	struct buddyarena_block block = TAKE(self->arena, .size = pages(3)), now;
	char *memory = mapped(self->arena, block.handle, 0);
	void *again;

	EXPECT_EQ(pages(4), block.bytes);
	EXPECT_TRUE(is_zero(memory, block.bytes));
	EXPECT_EQ(block.phys + pages(3), physical_address(memory + pages(3)));
	fill(memory, block.bytes, 1);
	EXPECT_EQ(memory, mapped(self->arena, block.handle, 0));
	EXPECT_EQ(-EEXIST,
		  buddyarena_map(self->arena, block.handle, BUDDYARENA_MAP_READ_ONLY, &again));

	ASSERT_EQ(0, buddyarena_unmap(self->arena, block.handle));
	EXPECT_EQ(-EALREADY, buddyarena_unmap(self->arena, block.handle));
	memory = mapped(self->arena, block.handle, BUDDYARENA_MAP_READ_ONLY);
	EXPECT_TRUE(holds(memory, block.bytes, 1));
	EXPECT_EQ(SIGSEGV, write_signal(memory));

	ASSERT_EQ(0, buddyarena_pin(self->arena, block.handle, &now));
	EXPECT_EQ(block.phys, now.phys);
	EXPECT_EQ(1, now.pins);
	EXPECT_EQ(0, buddyarena_unpin(self->arena, block.handle));
	EXPECT_EQ(-EALREADY, buddyarena_unpin(self->arena, block.handle));

	ASSERT_EQ(0, buddyarena_free(self->arena, block.handle, BUDDYARENA_FREE_DEFER));
	EXPECT_FALSE(is_mapped(memory));
	block = TAKE(self->arena, .size = ARENA_BYTES);
	EXPECT_TRUE(is_zero(mapped(self->arena, block.handle, 0), pages(4)));
}

TEST_F(library, many_handles_stay_apart)
{
	size_t count = ARENA_BYTES / pages(1);
	uint64_t *handles = shared_memory(count * sizeof(*handles));

	for (size_t i = 0; i < count; i++) {
		handles[i] = TAKE(self->arena, .size = 1).handle;
		*(size_t *)mapped(self->arena, handles[i], 0) = i;
	}
	for (size_t i = 0; i < count; i++) {
		ASSERT_EQ(i, *(size_t *)mapped(self->arena, handles[i], 0));
		ASSERT_EQ(0, buddyarena_free(self->arena, handles[i], 0));
	}
}

TEST_F(library, bad_input_has_its_own_error)
{
	uint64_t foreign = TAKE(open_client(), .size = 1).handle;
	uint64_t handle = TAKE(self->arena, .size = 1).handle;
	void *memory;

	EXPECT_EQ(-EINVAL, TRY(self->arena, .size = 0));
	EXPECT_EQ(-EINVAL, TRY(self->arena, .size = 1, .align_bytes = 3));
	EXPECT_EQ(-EINVAL, TRY(self->arena, .size = 1, .reserved1[3] = 1));
	EXPECT_EQ(-EOVERFLOW, TRY(self->arena, .size = UINT64_MAX));
	EXPECT_EQ(-EOPNOTSUPP, TRY(self->arena, .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC));
	EXPECT_EQ(-EOPNOTSUPP, TRY(self->arena, .size = 1, .mobility = 3));
	EXPECT_EQ(-ENAMETOOLONG,
		  TRY(self->arena, .size = 1, .name = "0123456789abcdef0123456789abcdef"));
	EXPECT_EQ(-EFAULT, TRY(NULL, .size = 1));
	EXPECT_EQ(-EFAULT, buddyarena_alloc(self->arena, REQUEST(.size = 1), NULL));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_free(self->arena, handle, 2));
	EXPECT_EQ(-EOPNOTSUPP, buddyarena_map(self->arena, handle, 1U << 31, &memory));
	EXPECT_EQ(-EOPNOTSUPP,
		  buddyarena_map(self->arena, handle, BUDDYARENA_MAP_UNCACHED, &memory));
	EXPECT_EQ(-EACCES, buddyarena_free(self->arena, foreign, 0));
	EXPECT_EQ(-EACCES, buddyarena_map(self->arena, foreign, 0, &memory));
	EXPECT_EQ(-ENOENT, buddyarena_free(self->arena, 0, 0));
	EXPECT_EQ(2, sysfs("blocks"));

	ASSERT_EQ(0, buddyarena_free(self->arena, handle, 0));
	EXPECT_EQ(-ESTALE, buddyarena_free(self->arena, handle, 0));
	EXPECT_EQ(-ESTALE, buddyarena_map(self->arena, handle, 0, &memory));
	EXPECT_EQ(-ESTALE, buddyarena_pin(self->arena, handle, NULL));
}

static long faults_to_fill(void *memory, size_t bytes)
{
	struct rusage before, after;

	/* The first pass brings in the code. */
	fill(&before, sizeof(before), 0);
	getrusage(RUSAGE_THREAD, &after);
	getrusage(RUSAGE_THREAD, &before);
	fill(memory, bytes, 1);
	getrusage(RUSAGE_THREAD, &after);
	return after.ru_minflt + after.ru_majflt - before.ru_minflt - before.ru_majflt;
}

TEST_F(library, a_prefaulted_mapping_takes_no_fault)
{
	void *lazy = mapped(self->arena, TAKE(self->arena, .size = UNIT).handle, 0);
	void *eager = mapped(self->arena, TAKE(self->arena, .size = UNIT).handle,
			     BUDDYARENA_MAP_PREFAULT);

	EXPECT_GT(faults_to_fill(lazy, UNIT), 0);
	EXPECT_EQ(0, faults_to_fill(eager, UNIT));
}

static int madvise_error;

/* Takes the place of libc's, for the library too. */
int madvise(void *address, size_t bytes, int advice)
{
	if (!madvise_error)
		return syscall(SYS_madvise, address, bytes, advice);
	errno = madvise_error;
	return -1;
}

/* EINVAL is the answer for memory that is mapped by PFN, as a device tree's can be. */
TEST_F(library, prefaulting_does_without_madvise)
{
	uint64_t handle = TAKE(self->arena, .size = ARENA_BYTES).handle;
	void *memory = mapped(self->arena, handle, 0);

	fill(memory, ARENA_BYTES, 2);
	ASSERT_EQ(0, buddyarena_unmap(self->arena, handle));
	madvise_error = ENOMEM;
	EXPECT_EQ(-ENOMEM, buddyarena_map(self->arena, handle, BUDDYARENA_MAP_PREFAULT, &memory));

	madvise_error = EINVAL;
	memory = mapped(self->arena, handle, BUDDYARENA_MAP_PREFAULT);
	EXPECT_EQ(0, faults_to_fill(memory + UNIT, ARENA_BYTES - UNIT));
	EXPECT_TRUE(holds(memory, UNIT, 2));
	ASSERT_EQ(0, buddyarena_unmap(self->arena, handle));
	memory = mapped(self->arena, handle, BUDDYARENA_MAP_PREFAULT | BUDDYARENA_MAP_READ_ONLY);
	EXPECT_TRUE(holds(memory, UNIT, 2));
}

struct race {
	struct buddyarena *arena;
	uint64_t handle;
};

static void *map_until_freed(void *context)
{
	struct race *race = context;
	void *memory;
	int err;

	do {
		err = buddyarena_map(race->arena, race->handle, BUDDYARENA_MAP_PREFAULT, &memory);
		if (!err)
			err = buddyarena_unmap(race->arena, race->handle);
	} while (!err || err == -EALREADY);
	must(err == -ESTALE);
	return NULL;
}

/* Touching a freed block is SIGBUS, which the library must never bring on itself. */
TEST_F(library, a_free_can_meet_a_prefault)
{
	madvise_error = EINVAL;
	for (int round = 0; round < 10; round++) {
		struct race race = { self->arena, TAKE(self->arena, .size = UNIT).handle };
		pthread_t threads[2];

		for (int i = 0; i < 2; i++)
			ASSERT_EQ(0, pthread_create(&threads[i], NULL, map_until_freed, &race));
		usleep(1000 * round);
		EXPECT_EQ(0, buddyarena_free(self->arena, race.handle, 0));
		for (int i = 0; i < 2; i++)
			pthread_join(threads[i], NULL);
	}
}

TEST_F(library, alignment_and_names)
{
	struct buddyarena_block first = TAKE(self->arena, .size = 1, .name = "first");
	struct buddyarena_block second = TAKE(self->arena, .size = 1, .align_bytes = 2 * MIB);
	struct buddy_arena_entry entry;
	uint64_t cursor = 0;

	EXPECT_EQ(0, second.phys % (2 * MIB));
	EXPECT_EQ(0, buddyarena_set_name(self->arena, second.handle, "\"second\"\n"));
	EXPECT_EQ(-EINVAL, buddyarena_list(self->arena, &cursor, &entry, 0));
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(1, buddyarena_list(self->arena, &cursor, &entry, 1));
		EXPECT_STREQ(entry.offset == first.offset ? "first" : "\"second\"\n", entry.name);
	}
	EXPECT_EQ(0, buddyarena_list(self->arena, &cursor, &entry, 1));
}

TEST_F(library, a_batch_is_all_or_nothing)
{
	struct buddyarena_request requests[] = { { .size = UNIT },
						 { .size = 2 * UNIT },
						 { .size = 2 * UNIT } };
	struct buddyarena_block blocks[3] = { 0 };

	EXPECT_EQ(-ENOSPC, buddyarena_alloc_batch(self->arena, requests, blocks, 3));
	EXPECT_EQ(-EINVAL, buddyarena_alloc_batch(self->arena, requests, blocks, 0));
	EXPECT_EQ(0, blocks[0].handle);
	EXPECT_EQ(ARENA_BYTES, sysfs("free_bytes"));

	requests[2].size = UNIT;
	ASSERT_EQ(0, buddyarena_alloc_batch(self->arena, requests, blocks, 3));
	for (int i = 0; i < 3; i++)
		EXPECT_EQ(requests[i].size, blocks[i].bytes);
	EXPECT_EQ(0, sysfs("free_bytes"));
}

TEST_F(library, an_export_outlives_the_client)
{
	struct buddyarena_block block = TAKE(self->arena, .size = UNIT);
	int fd = buddyarena_export(self->arena, block.handle, O_RDWR | O_CLOEXEC);

	ASSERT_GE(fd, 0);
	fill(mapped(self->arena, block.handle, 0), UNIT, 7);
	buddyarena_close(self->arena);
	EXPECT_TRUE(holds(map_shared(fd, 0, UNIT, PROT_READ), UNIT, 7));
}

TEST_F(library, a_sync_stays_within_its_block)
{
	uint64_t handle = TAKE(self->arena, .size = UNIT).handle;

	EXPECT_EQ(0, buddyarena_sync_for_device(self->arena, handle, 100, UNIT - 100));
	EXPECT_EQ(0, buddyarena_sync_for_cpu(self->arena, handle, 0, 1));
	EXPECT_EQ(-ENXIO, buddyarena_sync_for_cpu(self->arena, handle, 100, UNIT - 99));
}

TEST_F(library, a_contract_has_its_own_error)
{
	uint64_t set_aside;

	ASSERT_EQ(0, buddyarena_contract(self->arena, pages(8), pages(4), &set_aside));
	EXPECT_EQ(pages(16), set_aside);
	EXPECT_EQ(-ERANGE, TRY(self->arena, .size = pages(5)));
	EXPECT_EQ(0, TRY(self->arena, .size = pages(4)));
	EXPECT_EQ(-ENOTEMPTY, buddyarena_contract(self->arena, pages(8), pages(4), NULL));
}

TEST_F(library, a_contracts_block_is_pinned_whatever_was_asked_for)
{
	ASSERT_EQ(0, buddyarena_contract(self->arena, pages(8), pages(4), NULL));
	EXPECT_EQ(BUDDYARENA_PINNED,
		  TAKE(self->arena, .size = 1, .mobility = BUDDYARENA_ASK).mobility);
	EXPECT_EQ(BUDDYARENA_PINNED,
		  TAKE(self->arena, .size = 1, .mobility = BUDDYARENA_AUTO).mobility);
}

TEST_F(library, sysfs_is_read_by_name)
{
	uint64_t value;
	char text[16];

	EXPECT_EQ(0, buddyarena_sysfs_value(self->arena, "arena_bytes", &value));
	EXPECT_EQ(ARENA_BYTES, value);
	EXPECT_EQ(0, buddyarena_sysfs_value(self->arena, "stats/requests", &value));
	EXPECT_EQ(0, buddyarena_sysfs_text(self->arena, "policy", text, sizeof(text)));
	EXPECT_STREQ("address-ordered", text);
	EXPECT_EQ(-EOVERFLOW, buddyarena_sysfs_text(self->arena, "policy", text, sizeof(text) - 1));
	EXPECT_EQ(-EINVAL, buddyarena_sysfs_value(self->arena, "policy", &value));
	EXPECT_EQ(-ENOENT, buddyarena_sysfs_value(self->arena, "nothing", &value));
	EXPECT_EQ(-ENOENT, buddyarena_sysfs_value(self->arena, "stats/../arena_bytes", &value));
}

/* The advice is put to the test: the policy that it names serves the same requests. */
TEST_F(library, rounding_is_named_when_it_is_why)
{
	struct buddyarena_config exact = { .policy = "tree-first-fit" };
	struct buddyarena_request request = { .size = 3 * UNIT / 2 };
	uint64_t handle = TAKE(self->arena, .size = 5 * UNIT / 2).handle;
	char text[BUDDYARENA_EXPLAIN_BYTES];

	ASSERT_EQ(-ENOSPC, TRY(self->arena, .size = request.size));
	EXPECT_EQ(1, buddyarena_explain(self->arena, &request, -ENOSPC, text, sizeof(text)));
	EXPECT_NE(NULL, strstr(text, exact.policy));
	EXPECT_EQ(0, buddyarena_explain(self->arena, REQUEST(.size = request.size + 1), -ENOSPC,
					text, sizeof(text)));

	EXPECT_EQ(-ENOTEMPTY, buddyarena_configure(self->arena, &exact));
	ASSERT_EQ(0, buddyarena_free(self->arena, handle, 0));
	arena_spoil();
	EXPECT_EQ(-EINVAL, buddyarena_configure(self->arena,
						&(struct buddyarena_config){ .defrag = "window" }));
	ASSERT_EQ(0, buddyarena_configure(self->arena, &exact));
	EXPECT_EQ(0, TRY(self->arena, .size = 5 * UNIT / 2));
	EXPECT_EQ(0, TRY(self->arena, .size = request.size));
}

TEST_HARNESS_MAIN
