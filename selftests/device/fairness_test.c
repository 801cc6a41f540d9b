// SPDX-License-Identifier: MIT
/* No user can keep another's blocks moving, or another's requests waiting. */
#include <sys/resource.h>

#include "fixture.h"
#include "urgency.h"

#define OTHER_USER (NOBODY - 1)
#define REQUESTED BUDDY_ARENA_EVENT_MOVE_REQUESTED

ARENA_FIXTURE(shared, pages(16), "");

/* limit_move_bytes is for each second, and this is how many have been touched. */
static __u64 seconds_begun(__u64 start_ns)
{
	return (now_ns() - start_ns) / 1000000000 + 1;
}

TEST_F(shared, a_user_cannot_keep_others_blocks_moving)
{
	struct scene scene = scene_build(self->fd, "aa..pp..");
	int fd = open_as(NOBODY);

	/* So low that no wait in this test could earn a move. */
	sysfs_set("limit_move_bytes", 1);
	EXPECT_EQ(-EDQUOT, TRY_ALLOC(fd, .size = 4 * scene.unit));
	EXPECT_EQ(0, counted("moved_blocks"));

	/* The user's own blocks are not limited. */
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 4 * scene.unit));
}

TEST_F(shared, opening_again_earns_no_more_moves)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_AUTO);
	__u64 start_ns = now_ns();

	sysfs_set("limit_move_bytes", block.bytes);
	for (int i = 0; i < 12; i++) {
		int fd = open_as(NOBODY);
		int result = move_across(fd, &block);

		ASSERT_TRUE(!result || result == -EDQUOT);
		close(fd);
	}
	EXPECT_GE(counted("moved_blocks"), 1);
	EXPECT_LE(counted("moved_blocks"), seconds_begun(start_ns));
	EXPECT_TRUE(is_intact(&block));
}

TEST_F(shared, a_silent_owner_and_a_queue_of_requests_delay_nobody_who_has_room)
{
	struct scene scene = scene_build(self->fd, "K...p.p.");
	int hog = open_as(NOBODY), fd = open_as(OTHER_USER);

	alloc_pending(hog, 4 * scene.unit);
	ASSERT_TRUE(readable(scene.owners[0].bell, PATIENCE_MS));
	for (int i = 0; i < 8; i++)
		alloc_pending(hog, 4 * scene.unit);
	for (int i = 0; i < 3; i++) {
		ASSERT_EQ(0, free_block(fd, alloc_filled(fd, 1, BUDDY_ARENA_PINNED).handle));
	}
	EXPECT_EQ(9, sysfs("waiting_requests"));
}

TEST_F(shared, a_plan_that_an_owner_refuses_costs_no_quota)
{
	/* The ask block is the cheaper one to move, and the quota just covers the other two. */
	struct scene scene = scene_build(self->fd, "k...aa..");
	/* Quota outlives a client, so this user must be one that no earlier test has been. */
	int fd = open_as(OTHER_USER - 1);

	sysfs_set("limit_move_bytes", 2 * scene.unit);
	alloc_pending(fd, 4 * scene.unit);
	ASSERT_EQ(REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, reply(self->fd, scene.blocks[0].handle, BUDDY_ARENA_REFUSE));
	EXPECT_EQ(0, next_event(fd).result);
	EXPECT_EQ(1, counted("plans_dropped"));
	EXPECT_EQ(2 * scene.unit, counted("moved_bytes"));
}

TEST_F(shared, asking_and_cancelling_cannot_keep_an_owner_stopping)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int fd = open_as(NOBODY);
	__u64 start_ns = now_ns();

	sysfs_set("limit_move_bytes", scene.unit);
	for (int i = 0; i < 12; i++) {
		__u64 pending = alloc_pending(fd, 2 * scene.unit);

		ASSERT_TRUE(eventually(readable(fd, 0) || readable(self->fd, 0)));
		ASSERT_EQ(0, free_block(fd, pending));
		if (readable(self->fd, 0)) {
			ASSERT_EQ(REQUESTED, next_event(self->fd).kind);
			ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
		}
	}
	EXPECT_GE(counted("move_requests"), 1);
	EXPECT_LE(counted("move_requests"), seconds_begun(start_ns));
}

TEST_F(shared, short_deadlines_cannot_keep_an_owner_stopping)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int fd = open_as(NOBODY);
	__u64 start_ns = now_ns();

	sysfs_set("limit_move_bytes", scene.unit);
	for (int i = 0; i < 12 || !counted("move_requests"); i++) {
		ASSERT_GT(0, TRY_ALLOC(fd, .size = 2 * scene.unit, .timeout_ms = 20 + i));
	}
	EXPECT_LE(counted("move_requests"), seconds_begun(start_ns));
}

TEST_F(shared, a_passing_pin_is_planned_around)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int fd = open_as(NOBODY);

	alloc_pending(fd, 2 * scene.unit);
	ASSERT_EQ(REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, pin(self->fd, scene.blocks[0].handle));
	ASSERT_EQ(0, unpin(self->fd, scene.blocks[0].handle));
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
	EXPECT_EQ(-EBUSY, next_event(fd).result);
	EXPECT_EQ(1, counted("move_requests"));
}

TEST_F(shared, a_real_time_priority_lifts_no_limit)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	int fd = open_as(NOBODY);

	sysfs_set("limit_move_bytes", 1);
	set_priority(0, PRIORITY_URGENT);
	EXPECT_EQ(-EDQUOT, TRY_ALLOC(fd, .size = 2 * scene.unit));
	EXPECT_EQ(0, counted("moved_blocks"));
}

/* Agrees to every move until a request of @fd's has been served, and returns its handle. */
static __u64 next_served(int owner, int fd)
{
	struct buddy_arena_event event;

	while (eventually(readable(fd, 0) || readable(owner, 0)) && !readable(fd, 0)) {
		event = next_event(owner);
		if (event.kind == REQUESTED)
			reply(owner, event.handle, BUDDY_ARENA_ACCEPT);
	}
	event = next_event(fd);
	must(event.kind == BUDDY_ARENA_EVENT_ALLOCATED && !event.result);
	return event.handle;
}

TEST_F(shared, more_urgent_requests_go_first)
{
	static const int priorities[] = { PRIORITY_IDLE, PRIORITY_LOW, PRIORITY_URGENT,
					  PRIORITY_ORDINARY };
	static const int order[] = { 2, 1, 3, 0 };
	struct scene scene = scene_build(self->fd, "k.k.k.k.k.k.k.k.");
	int fd = open_arena(0, O_RDWR);
	__u64 handles[ARRAY_SIZE(order)];

	for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
		set_priority(0, priorities[i]);
		handles[i] = alloc_pending(fd, 2 * scene.unit);
	}
	for (size_t i = 0; i < ARRAY_SIZE(order); i++) {
		EXPECT_EQ(handles[order[i]], next_served(self->fd, fd));
	}
}

FIXTURE_VARIANT(equals)
{
	int priority;
	int hogs_nice;
};

ARENA_FIXTURE(equals, pages(16), "");

FIXTURE_VARIANT_ADD(equals, ordinary){ PRIORITY_ORDINARY, 0 };
FIXTURE_VARIANT_ADD(equals, whatever_their_nice){ PRIORITY_ORDINARY, -10 };
FIXTURE_VARIANT_ADD(equals, real_time){ PRIORITY_LOW, 0 };

TEST_F(equals, many_waiting_requests_do_not_keep_another_user_from_the_mover)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int hog = open_as(NOBODY), fd = open_as(OTHER_USER);
	__u64 handle = scene.blocks[0].handle;

	set_priority(0, variant->priority);
	ASSERT_EQ(0, setpriority(PRIO_PROCESS, 0, variant->hogs_nice));
	for (int i = 0; i < 8; i++)
		alloc_pending(hog, 2 * scene.unit);
	ASSERT_EQ(REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, setpriority(PRIO_PROCESS, 0, 0));
	alloc_pending(fd, 2 * scene.unit);

	/* There is room for one request, and it goes to whoever has the second turn. */
	ASSERT_EQ(0, reply(self->fd, handle, BUDDY_ARENA_REFUSE));
	ASSERT_EQ(REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, reply(self->fd, handle, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(0, next_event(fd).result);
}

TEST_HARNESS_MAIN
