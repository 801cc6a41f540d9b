// SPDX-License-Identifier: MIT
/* Published blocks: who may use them, whom they count against, and how long they last. */
#include <grp.h>
#include <sched.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "named.h"

#define RW (PROT_READ | PROT_WRITE)
#define ARENA_PAGES 16
#define ALICE 1001
#define BOB 1002
#define CREW 2000

/* Evaluates @expression in a process of that user and one more group, with a client named fd. */
#define AS_MEMBER(uid, group, expression)                \
	({                                               \
		__s64 *result = shared_memory(pages(1)); \
		int fd = fork_as(uid, group);            \
                                                         \
		if (fd >= 0) {                           \
			*result = (expression);          \
			_exit(0);                        \
		}                                        \
		*result;                                 \
	})
#define AS(uid, expression) AS_MEMBER(uid, uid, expression)

/* Returns a new client in the child, and -1 in the parent once the child has ended. */
static int fork_as(uid_t uid, gid_t group)
{
	pid_t child = fork();
	int status;

	if (child) {
		must(waitpid(child, &status, 0) == child && !status);
		return -1;
	}
	must(!setgroups(1, &group) && !setresgid(uid, uid, uid) && !setresuid(uid, uid, uid));
	return open_arena(0, O_RDWR);
}

/* Publishes a block that holds pattern 1, and keeps no handle. */
static int create(int fd, const char *name, struct buddy_arena_publish how, __u64 bytes)
{
	struct block block = ALLOC(fd, .size = bytes, .mobility = BUDDY_ARENA_AUTO);
	int error;

	fill(map_block(fd, &block), block.bytes, 1);
	how.handle = block.handle;
	error = publish_block(fd, name, how);
	must(!munmap(block.data, block.bytes) && !free_block(fd, block.handle));
	return error;
}

#define CREATE(fd, name, bytes, ...) \
	create(fd, name, (struct buddy_arena_publish){ __VA_ARGS__ }, bytes)

FIXTURE(names)
{
	int fd;
};

FIXTURE_SETUP(names)
{
	SKIP_WITHOUT_MODULE();
	arena_provide(pages(ARENA_PAGES), "");
	self->fd = open_arena(0, O_RDWR);
}

FIXTURE_TEARDOWN_PARENT(names)
{
	int fd = open_arena(0, O_RDWR);
	struct buddy_arena_named named;

	while (list_names(fd, &named, 1))
		must(!remove_name(fd, named.name));
	close(fd);
	EXPECT_WHOLE();
}

TEST_F(names, a_block_outlives_its_maker_and_takes_every_call)
{
	struct buddy_arena_named named;
	struct block block;

	ASSERT_EQ(0, AS(ALICE, CREATE(fd, "frame", pages(3), .size = 5000)));
	ASSERT_EQ(0, open_name(self->fd, "frame", &named));
	EXPECT_EQ(ALICE, named.uid);
	EXPECT_EQ(5000, named.size);
	EXPECT_EQ(pages(4), named.bytes);

	block = map_name(self->fd, "frame");
	EXPECT_NE(named.handle, block.handle);
	EXPECT_TRUE(holds(block.data, block.bytes, 1));
	EXPECT_EQ(physical_address(block.data), block.phys);
	EXPECT_EQ(block.phys, query(self->fd, block.handle).phys);
	EXPECT_EQ(0, CALL(self->fd, SYNC, sync, .handle = block.handle, .bytes = block.bytes,
			  .target = BUDDY_ARENA_SYNC_FOR_CPU));
	EXPECT_EQ(0, pin(self->fd, block.handle));
	EXPECT_EQ(-EALREADY, unpin(self->fd, named.handle));

	fill(map_shared(export_block(self->fd, block.handle, O_RDWR), 0, block.bytes, RW),
	     block.bytes, 2);
	EXPECT_TRUE(AS(ALICE, holds(map_name(fd, "frame").data, block.bytes, 2)));
	EXPECT_EQ(1, sysfs("blocks"));
	EXPECT_EQ(pages(4), sysfs("live_bytes"));
	EXPECT_TRUE(entry_at(self->fd, block.offset).flags & BUDDY_ARENA_ENTRY_PUBLISHED);
}

TEST_F(names, another_user_is_kept_out)
{
	struct block block;

	ASSERT_EQ(0, AS(ALICE, CREATE(fd, "secret", 1)));
	block = map_name(self->fd, "secret");
	EXPECT_EQ(-EACCES, AS(BOB, open_name(fd, "secret", NULL)));
	EXPECT_EQ(-EACCES, AS_MEMBER(BOB, 0, open_name(fd, "secret", NULL)));
	EXPECT_EQ(-EACCES, AS_MEMBER(BOB, ALICE, open_name(fd, "secret", NULL)));
	EXPECT_EQ(-EACCES, AS(BOB, remove_name(fd, "secret")));
	EXPECT_EQ(-EEXIST, AS(BOB, CREATE(fd, "secret", 1)));
	EXPECT_EQ(0, AS(BOB, list_names(fd, NULL, 0)));
	EXPECT_EQ(-EACCES, AS(BOB, export_block(fd, block.handle, O_RDWR)));
	EXPECT_EQ(-ENXIO, AS(BOB, try_mmap(fd, mmap_offset_of(self->fd, block.handle), pages(1), RW,
					   MAP_SHARED)));

	EXPECT_EQ(1, AS(ALICE, list_names(fd, NULL, 0)));
	EXPECT_EQ(BUDDY_ARENA_NO_PHYS, AS(ALICE, map_name(fd, "secret").phys));
	EXPECT_EQ(0, AS(ALICE, remove_name(fd, "secret")));
}

TEST_F(names, a_user_namespace_makes_no_administrator)
{
	if (AS(BOB, unshare(CLONE_NEWUSER)))
		SKIP(return, "the kernel has no user namespaces");
	ASSERT_EQ(0, AS(ALICE, CREATE(fd, "secret", 1)));
	EXPECT_EQ(-EACCES, AS(BOB, unshare(CLONE_NEWUSER) ?: open_name(fd, "secret", NULL)));
	EXPECT_EQ(-EACCES, AS(BOB, unshare(CLONE_NEWUSER) ?: remove_name(fd, "secret")));
}

TEST_F(names, a_group_may_open_but_not_remove)
{
	struct buddy_arena_named named;

	ASSERT_EQ(0, AS_MEMBER(ALICE, CREW,
			       CREATE(fd, "ours", 1, .flags = BUDDY_ARENA_PUBLISH_GROUP,
				      .gid = CREW)));
	EXPECT_TRUE(AS_MEMBER(BOB, CREW, holds(map_name(fd, "ours").data, pages(1), 1)));
	EXPECT_EQ(0, AS_MEMBER(CREW, BOB, open_name(fd, "ours", NULL)));
	EXPECT_EQ(1, AS_MEMBER(BOB, CREW, list_names(fd, NULL, 0)));
	EXPECT_EQ(-EACCES, AS_MEMBER(BOB, CREW, remove_name(fd, "ours")));
	EXPECT_EQ(-EEXIST,
		  AS_MEMBER(BOB, CREW, PUBLISH(fd, "mine", .handle = map_name(fd, "ours").handle)));
	EXPECT_EQ(-EACCES, AS(BOB, open_name(fd, "ours", NULL)));

	ASSERT_EQ(1, list_names(self->fd, &named, 1));
	EXPECT_EQ(BUDDY_ARENA_PUBLISH_GROUP, named.publish_flags);
	EXPECT_EQ(CREW, named.gid);
}

/* Else a member of the group could keep the block under a name that its maker cannot remove. */
TEST_F(names, a_removed_block_is_not_anothers_to_publish)
{
	int guest = open_as(BOB);
	struct buddy_arena_named named;

	ASSERT_EQ(0, CREATE(self->fd, "ours", 1, .flags = BUDDY_ARENA_PUBLISH_GROUP, .gid = 0));
	must(!seteuid(BOB));
	ASSERT_EQ(0, open_name(guest, "ours", &named));
	must(!seteuid(0));
	ASSERT_EQ(0, remove_name(self->fd, "ours"));
	must(!seteuid(BOB));
	EXPECT_EQ(-EACCES, PUBLISH(guest, "mine", .handle = named.handle));
}

TEST_F(names, a_read_only_descriptor_changes_no_byte)
{
	int reader = open_arena(0, O_RDONLY);
	struct buddy_arena_named named;

	ASSERT_EQ(0, CREATE(self->fd, "table", 1));
	ASSERT_EQ(0, open_name(reader, "table", &named));
	EXPECT_TRUE(
		holds(map_shared(reader, mmap_offset_of(reader, named.handle), pages(1), PROT_READ),
		      pages(1), 1));
	EXPECT_EQ(-EACCES,
		  try_mmap(reader, mmap_offset_of(reader, named.handle), pages(1), RW, MAP_SHARED));
	EXPECT_EQ(-EACCES, export_block(reader, named.handle, O_RDWR));
}

TEST_F(names, its_maker_is_charged_until_its_last_user_has_gone)
{
	struct block block;
	int dmabuf;

	sysfs_set("limit_bytes", pages(4));
	ASSERT_EQ(0, AS(ALICE, CREATE(fd, "big", pages(4))));
	EXPECT_EQ(-EDQUOT, AS(ALICE, TRY_ALLOC(fd, .size = 1)));
	EXPECT_EQ(0, AS(ALICE, open_name(fd, "big", NULL)));

	block = map_name(self->fd, "big");
	dmabuf = export_block(self->fd, block.handle, O_RDWR);
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = pages(4)));
	ASSERT_EQ(0, remove_name(self->fd, "big"));
	EXPECT_EQ(-EDQUOT, AS(ALICE, TRY_ALLOC(fd, .size = 1)));
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(-EDQUOT, AS(ALICE, TRY_ALLOC(fd, .size = 1)));
	close(dmabuf);
	EXPECT_TRUE(eventually(!AS(ALICE, TRY_ALLOC(fd, .size = pages(4)))));
}

TEST_F(names, each_opening_counts_as_a_handle)
{
	struct buddy_arena_named named;

	sysfs_set("limit_handles", 2);
	ASSERT_EQ(0, AS(ALICE, CREATE(fd, "one", 1)));
	for (int i = 0; i < 2; i++) {
		ASSERT_EQ(0, open_name(self->fd, "one", &named));
	}
	EXPECT_EQ(-EDQUOT, open_name(self->fd, "one", NULL));
	EXPECT_EQ(-EDQUOT, TRY_ALLOC(self->fd, .size = 1));
	EXPECT_EQ(0, AS(ALICE, TRY_ALLOC(fd, .size = 1)));
	ASSERT_EQ(0, free_block(self->fd, named.handle));
	EXPECT_EQ(0, open_name(self->fd, "one", NULL));
}

TEST_F(names, a_block_never_moves_again)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	__u64 handle = scene.blocks[0].handle;

	ASSERT_EQ(0, PUBLISH(self->fd, "still", .handle = handle));
	EXPECT_EQ(BUDDY_ARENA_PINNED, query(self->fd, handle).mobility);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	ASSERT_EQ(0, free_block(self->fd, handle));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	map_name(self->fd, "still");
	ASSERT_EQ(0, remove_name(self->fd, "still"));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_EQ(0, counted("moved_blocks"));
}

TEST_F(names, publishing_drops_a_move_that_was_requested)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int other = open_arena(0, O_RDWR);

	alloc_pending(other, 2 * scene.unit);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, PUBLISH(self->fd, "still", .handle = scene.blocks[0].handle));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
	EXPECT_EQ(-EBUSY, next_event(other).result);
	EXPECT_EQ(0, map_name(other, "still").offset);
}

TEST_F(names, a_free_ends_one_handle_and_its_mappings)
{
	struct block made = alloc_filled(self->fd, pages(2), BUDDY_ARENA_PINNED), first, second;

	ASSERT_EQ(0, PUBLISH(self->fd, "shared", .handle = made.handle));
	first = map_name(self->fd, "shared");
	second = map_name(self->fd, "shared");
	ASSERT_TRUE(holds(first.data, first.bytes, made.handle));

	ASSERT_EQ(0, free_block(self->fd, first.handle));
	EXPECT_EQ(SIGBUS, read_signal(first.data));
	EXPECT_EQ(-ESTALE, free_block(self->fd, first.handle));
	EXPECT_TRUE(is_intact(&made));
	ASSERT_EQ(0, free_block(self->fd, made.handle));
	EXPECT_EQ(SIGBUS, read_signal(made.data));
	EXPECT_EQ(-ESTALE, pin(self->fd, made.handle));
	EXPECT_TRUE(holds(second.data, second.bytes, made.handle));
}

TEST_F(names, a_removed_name_is_free_at_once_and_its_block_is_wiped_last)
{
	struct block old = ALLOC(self->fd, .size = pages(4));

	/* Written only through an opened handle, which the wipe must not overlook. */
	ASSERT_EQ(0, PUBLISH(self->fd, "slot", .handle = old.handle));
	ASSERT_EQ(0, free_block(self->fd, old.handle));
	old = map_name(self->fd, "slot");
	fill(old.data, old.bytes, 2);

	ASSERT_EQ(0, remove_name(self->fd, "slot"));
	EXPECT_EQ(-ENOENT, open_name(self->fd, "slot", NULL));
	EXPECT_EQ(-ENOENT, remove_name(self->fd, "slot"));
	ASSERT_EQ(0, CREATE(self->fd, "slot", pages(4)));
	EXPECT_TRUE(holds(old.data, old.bytes, 2));

	ASSERT_EQ(0, free_block(self->fd, old.handle));
	ASSERT_EQ(0, remove_name(self->fd, "slot"));
	EXPECT_TRUE(eventually(sysfs("free_bytes") == pages(ARENA_PAGES)));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_F(names, a_page_that_a_pipe_holds_goes_to_nobody)
{
	struct block block;
	int pipe;

	ASSERT_EQ(0, CREATE(self->fd, "piped", pages(2)));
	block = map_name(self->fd, "piped");
	pipe = hold_in_pipe(block.data, pages(1));
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	ASSERT_EQ(0, remove_name(self->fd, "piped"));
	EXPECT_TRUE(eventually(sysfs("held_bytes") == pages(2)));
	close(pipe);
}

TEST_F(names, a_block_outlives_its_contract)
{
	ASSERT_EQ(0, AS(ALICE,
			sign_contract(fd, pages(2), pages(2)) < 0 || CREATE(fd, "kept", pages(2))));
	EXPECT_TRUE(holds(map_name(self->fd, "kept").data, pages(2), 1));
	EXPECT_EQ(-ENOTEMPTY, sign_contract(self->fd, pages(1), pages(1)));
}

TEST_F(names, unloading_waits_for_handles_and_removes_names)
{
	struct block block;

	ASSERT_EQ(0, CREATE(self->fd, "left", pages(2)));
	EXPECT_EQ(-ENOTEMPTY, configure(self->fd, "knuth", "none"));
	block = map_name(self->fd, "left");
	close(self->fd);
	EXPECT_EQ(-1, syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK));
	ASSERT_EQ(0, munmap(block.data, block.bytes));
	ASSERT_EQ(0, module_unload());

	arena_provide(pages(ARENA_PAGES), "");
	EXPECT_EQ(-ENOENT, open_name(open_arena(0, O_RDWR), "left", NULL));
}

TEST_F(names, any_text_is_a_name_of_its_own)
{
	char longest[BUDDY_ARENA_PUBLIC_NAME_LEN] = "", shorter[sizeof(longest)] = "";
	const char *const texts[] = { "a",    "A",   "a ",       "a\n",        "../a",  "/",
				      "%s%n", "\"'", "\xff\x01", "Gr\xc3\xb6", longest, shorter };
	struct buddy_arena_named listed[ARRAY_SIZE(texts)], named;
	unsigned int seen = 0;

	memset(longest, 'x', sizeof(longest) - 1);
	memset(shorter, 'x', sizeof(shorter) - 2);
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		ASSERT_EQ(0, CREATE(self->fd, texts[i], 1, .size = i + 1));
	}
	ASSERT_EQ(ARRAY_SIZE(texts), list_names(self->fd, listed, ARRAY_SIZE(listed)));
	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		ASSERT_EQ(0, open_name(self->fd, listed[i].name, &named));
		ASSERT_EQ(named.size, listed[i].size);
		EXPECT_STREQ(texts[named.size - 1], listed[i].name);
		ASSERT_EQ(0, free_block(self->fd, named.handle));
		seen |= 1U << (named.size - 1);
	}
	EXPECT_EQ((1U << ARRAY_SIZE(texts)) - 1, seen);
}

TEST_F(names, bad_input_publishes_nothing)
{
	__u64 handle = ALLOC(self->fd, .size = 1, .mobility = BUDDY_ARENA_AUTO).handle;
	int fd = self->fd;

	ASSERT_EQ(0, CREATE(fd, "taken", 1));
	EXPECT_EQ(-EEXIST, PUBLISH(fd, "taken", .handle = handle));
	EXPECT_EQ(-EINVAL, PUBLISH(fd, "", .handle = handle));
	EXPECT_EQ(-ENXIO, PUBLISH(fd, "x", .handle = handle, .size = pages(1) + 1));
	EXPECT_EQ(-EINVAL, PUBLISH(fd, "x", .handle = handle, .gid = CREW));
	EXPECT_EQ(-EINVAL, PUBLISH(fd, "x", .handle = handle, .gid = -1,
				   .flags = BUDDY_ARENA_PUBLISH_GROUP));
	EXPECT_EQ(-EINVAL, open_name(fd, "", NULL));
	EXPECT_EQ(-EINVAL, remove_name(fd, ""));
	EXPECT_EQ(BUDDY_ARENA_AUTO, query(fd, handle).mobility);

	ASSERT_EQ(0, PUBLISH(fd, "first", .handle = handle));
	EXPECT_EQ(-EEXIST, PUBLISH(fd, "second", .handle = handle));
	EXPECT_EQ(2, list_names(fd, NULL, 0));
}

TEST_F(names, an_opening_that_cannot_be_answered_is_undone)
{
	struct buddy_arena_named *frozen = shared_memory(pages(1));

	ASSERT_EQ(0, CREATE(self->fd, "x", 1));
	frozen->name[0] = 'x';
	ASSERT_EQ(0, mprotect(frozen, pages(1), PROT_READ));
	EXPECT_EQ(-EFAULT, call(self->fd, BUDDY_ARENA_IOC_OPEN, frozen));
	ASSERT_EQ(0, remove_name(self->fd, "x"));
	EXPECT_EQ(0, sysfs("blocks"));
}

static void contend(int fd, __u64 seed)
{
	struct buddy_arena_named named;
	struct block block;
	int error;

	for (int i = 0; i < 150; i++) {
		error = random_below(&seed, 2) ? CREATE(fd, "prize", 1) : remove_name(fd, "prize");
		must(!error || error == -EEXIST || error == -ENOENT);
		must(list_names(fd, NULL, 0) < 100);
		error = open_name(fd, "prize", &named);
		must(!error || error == -ENOENT);
		if (error)
			continue;
		block = (struct block){ .handle = named.handle, .bytes = named.bytes };
		sched_yield();
		must(holds(map_block(fd, &block), block.bytes, 1));
		must(!free_block(fd, block.handle) && !munmap(block.data, block.bytes));
	}
}

TEST_F(names, whoever_opens_during_a_removal_gets_all_or_nothing)
{
	int status;

	for (int i = 0; i < 3; i++) {
		if (!fork()) {
			contend(i ? open_arena(0, O_RDWR) : self->fd, i);
			_exit(0);
		}
	}
	contend(self->fd, 3);
	while (wait(&status) > 0) {
		EXPECT_EQ(0, status);
	}
}

TEST_HARNESS_MAIN
