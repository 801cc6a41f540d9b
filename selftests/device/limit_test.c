// SPDX-License-Identifier: MIT
/* Limits are per user, and no way of holding memory gets round them. */
#include <sched.h>

#include "fixture.h"
#include "ftrace.h"

#define OTHER_USER (NOBODY - 1)

ARENA_FIXTURE(handles, pages(32), "limit_handles=3");
ARENA_FIXTURE(shared, pages(16), "");

static int limited_client(void)
{
	sysfs_set("limit_bytes", pages(8));
	return open_as(NOBODY);
}

static bool is_at_limit(void)
{
	int fd = open_as(NOBODY);
	bool refused = TRY_ALLOC(fd, .size = 1) == -EDQUOT;

	close(fd);
	return refused;
}

TEST_F(shared, bytes_count_as_rounded_and_come_back_with_a_free)
{
	int fd = limited_client();
	struct block block = ALLOC(fd, .size = pages(4) + 1);

	EXPECT_EQ(-EDQUOT, TRY_ALLOC(fd, .size = 1));
	EXPECT_EQ(-EDQUOT, TRY_ALLOC(fd, .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC));
	EXPECT_EQ(2, counted("refused_quota"));
	ASSERT_EQ(0, free_block(fd, block.handle));
	EXPECT_EQ(0, TRY_ALLOC(fd, .size = pages(8)));
}

TEST_F(shared, another_open_or_process_shares_the_limit_and_another_user_does_not)
{
	int fd = limited_client();
	struct peer same_user = peer_start(NOBODY);

	ALLOC(fd, .size = pages(8));
	EXPECT_TRUE(is_at_limit());
	EXPECT_EQ(-EDQUOT, PEER_CALL(&same_user, ALLOC, alloc, .size = 1));
	EXPECT_EQ(0, TRY_ALLOC(open_as(OTHER_USER), .size = pages(8)));
}

static int enter_user_namespace(int fd, void *unused)
{
	(void)fd, (void)unused;
	return unshare(CLONE_NEWUSER) ? -errno : 0;
}

static int alloc_as_inner_user(int fd, void *unused)
{
	(void)fd, (void)unused;
	must(!setuid(1));
	return TRY_ALLOC(open_arena(0, O_RDWR), .size = 1);
}

TEST_F(shared, the_ids_of_a_users_namespace_share_its_limit)
{
	struct peer same_user = peer_start(NOBODY);
	struct block block = ALLOC(limited_client(), .size = pages(8));
	char path[32];

	if (peer_run(&same_user, enter_user_namespace, NULL, 0))
		SKIP(return, "the kernel gives users no namespaces");
	/* As newuidmap does for a user with subordinate ids. */
	snprintf(path, sizeof(path), "/proc/%d/uid_map", same_user.pid);
	ASSERT_EQ(0, write_text(path, "1 100000 1"));
	EXPECT_EQ(-EDQUOT, peer_run(&same_user, alloc_as_inner_user, NULL, 0));
	EXPECT_EQ(block.bytes, sysfs("live_bytes"));
}

TEST_F(shared, root_is_limited_too)
{
	sysfs_set("limit_bytes", pages(2));
	EXPECT_EQ(-EDQUOT, TRY_ALLOC(self->fd, .size = pages(3)));
	sysfs_set("limit_bytes", 0);
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = pages(3)));
}

TEST_F(shared, heap_buffers_count_even_with_no_client_open)
{
	int fd = limited_client(), dmabuf = heap_alloc(fd, pages(8));

	ASSERT_GE(dmabuf, 0);
	EXPECT_EQ(-ENOMEM, heap_alloc(fd, 1));
	close(fd);
	EXPECT_TRUE(is_at_limit());
	close(dmabuf);
	EXPECT_TRUE(eventually(!is_at_limit()));
}

TEST_F(shared, an_exported_block_counts_after_its_free)
{
	int fd = limited_client();
	struct block block = ALLOC(fd, .size = pages(8));

	ASSERT_GE(export_block(fd, block.handle, O_RDWR), 0);
	ASSERT_EQ(0, free_block(fd, block.handle));
	EXPECT_TRUE(is_at_limit());
}

TEST_F(shared, a_held_block_counts_after_its_client_closes)
{
	int fd = limited_client();
	struct block block = alloc_filled(fd, pages(8), BUDDY_ARENA_PINNED);
	int pipe = hold_in_pipe(block.data, 1);

	munmap(block.data, block.bytes);
	close(fd);
	ASSERT_TRUE(eventually(sysfs("held_bytes") == block.bytes));
	EXPECT_TRUE(is_at_limit());
	close(pipe);
	EXPECT_TRUE(eventually(!is_at_limit()));
}

TEST_F(shared, a_contract_counts_as_all_that_it_sets_aside)
{
	int fd = limited_client();

	EXPECT_EQ(-EDQUOT, sign_contract(fd, pages(8), pages(2)));
	EXPECT_LT(0, sign_contract(fd, pages(4), pages(4)));
	EXPECT_TRUE(is_at_limit());
}

TEST_F(shared, a_batch_counts_as_a_whole)
{
	struct buddy_arena_alloc requests[] = { { .size = pages(4) },
						{ .size = pages(4) },
						{ .size = 1 } };
	int fd = limited_client();

	EXPECT_EQ(-EDQUOT, alloc_batch(fd, requests, 3));
	EXPECT_EQ(0, alloc_batch(fd, requests, 2));
}

TEST_F(shared, a_waiting_request_counts)
{
	struct scene scene = scene_build(self->fd, "K.p.");
	int fd = limited_client();
	__u64 pending = alloc_pending(fd, 2 * scene.unit);

	EXPECT_TRUE(is_at_limit());
	ASSERT_EQ(0, free_block(fd, pending));
	EXPECT_TRUE(eventually(!is_at_limit()));
}

TEST_F(handles, count_across_opens_and_heap_buffers)
{
	int fd = open_as(NOBODY), dmabuf = heap_alloc(fd, 1);

	ALLOC(fd, .size = 1);
	ALLOC(open_as(NOBODY), .size = 1);
	EXPECT_TRUE(is_at_limit());
	EXPECT_EQ(-ENOMEM, heap_alloc(fd, 1));
	EXPECT_EQ(0, TRY_ALLOC(open_as(OTHER_USER), .size = 1));
	close(dmabuf);
	EXPECT_TRUE(eventually(!is_at_limit()));
}

TEST_F(handles, a_contract_cannot_promise_more)
{
	int fd = open_as(NOBODY);

	EXPECT_EQ(-EDQUOT, sign_contract(fd, pages(4), pages(1)));
	EXPECT_LT(0, sign_contract(fd, pages(3), pages(1)));
}

static bool record_own_allocations(void)
{
	return ftrace_record("kmem/kmalloc", "common_pid == %d", getpid()) &&
	       ftrace_record("kmem/kmem_cache_alloc", "common_pid == %d", getpid());
}

/* Counts the allocations that the module made, and those among them that were not charged. */
static int module_allocations(const char *line, int *uncharged)
{
	int count = 0;

	*uncharged = 0;
	for (; (line = strstr(line, "[buddy_arena]")); line++, count++) {
		size_t length = strcspn(line, "\n");

		if (!memmem(line, length, "accounted=true", strlen("accounted=true"))) {
			ksft_print_msg("not charged: %.*s\n", (int)length + 40, line - 40);
			++*uncharged;
		}
	}
	return count;
}

TEST_F(shared, kernel_memory_for_a_client_is_charged_and_a_request_takes_none)
{
	struct buddy_arena_alloc request = { .size = 1 };
	int fd, uncharged;

	if (access("/proc/self/cgroup", F_OK) || !record_own_allocations())
		SKIP(return, "the kernel has no cgroups or no tracing");
	fd = open_as(NOBODY);
	watch(fd);
	ASSERT_GE(export_block(fd, alloc_filled(fd, 1, BUDDY_ARENA_AUTO).handle, O_RDWR), 0);
	ASSERT_GE(heap_alloc(fd, 1), 0);
	ASSERT_EQ(0, alloc_batch(fd, &request, 1));
	ASSERT_LT(0, sign_contract(open_as(NOBODY), pages(1), pages(1)));
	EXPECT_GT(module_allocations(ftrace_stop(), &uncharged), 0);
	EXPECT_EQ(0, uncharged);

	ASSERT_TRUE(record_own_allocations());
	while (!TRY_ALLOC(fd, .size = 1))
		continue;
	EXPECT_EQ(0, module_allocations(ftrace_stop(), &uncharged));
}

TEST_HARNESS_MAIN
