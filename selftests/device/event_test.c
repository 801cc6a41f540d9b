// SPDX-License-Identifier: MIT
/* Events, and the allocation that completes with one. All of it runs in a single thread. */
#include <sys/eventfd.h>

#include "fixture.h"
#include "ftrace.h"

#define REQUESTED BUDDY_ARENA_EVENT_MOVE_REQUESTED
#define DROPPED BUDDY_ARENA_EVENT_MOVE_DROPPED
#define MOVED BUDDY_ARENA_EVENT_MOVED
#define ALLOCATED BUDDY_ARENA_EVENT_ALLOCATED

ARENA_FIXTURE(event, pages(16), "max_blocks=100");

/* Accepts every move until the request ends. */
static struct buddy_arena_event see_through(int fd, __u64 pending)
{
	for (;;) {
		struct buddy_arena_event event = next_event(fd);

		if (event.kind == ALLOCATED && event.handle == pending)
			return event;
		if (event.kind == REQUESTED)
			must(!reply(fd, event.handle, BUDDY_ARENA_ACCEPT));
	}
}

TEST_F(event, with_room_an_async_request_is_served_in_the_call)
{
	struct block block = ALLOC(self->fd, .size = 1, .flags = BUDDY_ARENA_ALLOC_ASYNC);

	EXPECT_EQ(pages(1), block.bytes);
	EXPECT_FALSE(readable(self->fd, 0));
	EXPECT_EQ(-ENOSPC,
		  TRY_ALLOC(self->fd, .size = pages(16), .flags = BUDDY_ARENA_ALLOC_ASYNC));
}

TEST_F(event, a_client_moves_its_own_block_for_its_own_request)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	struct block *old = &scene.blocks[0];
	struct block new = { alloc_pending(self->fd, 2 * scene.unit), .bytes = 2 * scene.unit };
	struct buddy_arena_event event;

	ASSERT_TRUE(is_move(next_event(self->fd), REQUESTED, old, 3 * scene.unit));
	ASSERT_EQ(0, reply(self->fd, old->handle, BUDDY_ARENA_ACCEPT));
	EXPECT_TRUE(is_move(next_event(self->fd), MOVED, old, 3 * scene.unit));

	event = next_event(self->fd);
	EXPECT_EQ(ALLOCATED, event.kind);
	EXPECT_EQ(0, event.result);
	EXPECT_EQ(new.handle, event.handle);
	EXPECT_EQ(new.bytes, event.bytes);
	EXPECT_EQ(0, event.to_offset);
	EXPECT_EQ(old->phys, event.to_phys);
	EXPECT_TRUE(is_zero(map_block(self->fd, &new), new.bytes));
	fill(new.data, new.bytes, 0);
	EXPECT_TRUE(is_intact(old));
}

TEST_F(event, a_client_moves_many_of_its_own_blocks)
{
	struct scene scene = scene_build(self->fd, "k.k.k.k.k.k.k.k.");

	EXPECT_EQ(0, see_through(self->fd, alloc_pending(self->fd, 8 * scene.unit)).result);
	EXPECT_EQ(4, counted("moved_blocks"));
	for (int i = 0; i < 16; i += 2) {
		EXPECT_TRUE(is_intact(&scene.blocks[i]));
	}
}

TEST_F(event, reading_a_refusal_ends_the_handle)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	__u64 pending = alloc_pending(self->fd, 2 * scene.unit);
	struct buddy_arena_event event;

	ASSERT_EQ(0, reply(self->fd, next_event(self->fd).handle, BUDDY_ARENA_REFUSE));
	event = next_event(self->fd);
	EXPECT_EQ(ALLOCATED, event.kind);
	EXPECT_EQ(pending, event.handle);
	EXPECT_EQ(-EBUSY, event.result);
	EXPECT_EQ(-ESTALE, free_block(self->fd, pending));
}

TEST_F(event, an_async_request_times_out)
{
	struct scene scene = scene_build(self->fd, "K.p.");

	ALLOC(self->fd, .size = 2 * scene.unit, .flags = BUDDY_ARENA_ALLOC_ASYNC, .timeout_ms = 50);
	EXPECT_EQ(-ETIMEDOUT, next_event(self->fd).result);
}

TEST_F(event, a_request_that_waits_its_turn_keeps_its_own_deadline)
{
	struct scene scene = scene_build(self->fd, "K.K.K.K.");

	alloc_pending(self->fd, 2 * scene.unit);
	ASSERT_TRUE(eventually(counted("move_requests") == 1));
	ALLOC(self->fd, .size = 2 * scene.unit, .flags = BUDDY_ARENA_ALLOC_ASYNC, .timeout_ms = 50);
	EXPECT_EQ(-ETIMEDOUT, next_event(self->fd).result);
	EXPECT_EQ(-ETIMEDOUT, TRY_ALLOC(self->fd, .size = 2 * scene.unit, .timeout_ms = 50));
	EXPECT_EQ(0, counted("move_timeouts"));
}

static bool timer_was_set_between(__u64 earliest_ns, __u64 latest_ns)
{
	for (const char *line = ftrace_read(); (line = strstr(line, " expires="));) {
		__u64 expires_ns = strtoull(line += strlen(" expires="), NULL, 10);

		if (expires_ns >= earliest_ns && expires_ns <= latest_ns)
			return true;
	}
	return false;
}

/* The kernel's other timers round a time so far off by seconds. */
TEST_F(event, a_deadline_in_the_queue_is_kept_by_a_high_resolution_timer)
{
	const __u64 timeout_ns = 50 * 1000000000ULL;
	struct scene scene = scene_build(self->fd, "K.p.");
	__u64 earliest_ns = now_ns() + timeout_ns, latest_ns;

	if (!ftrace_record("timer/hrtimer_start", "expires >= %llu", earliest_ns))
		SKIP(return, "the kernel has no tracing");
	alloc_pending(self->fd, 2 * scene.unit);
	ASSERT_TRUE(eventually(counted("move_requests") == 1));
	earliest_ns = now_ns() + timeout_ns;
	ALLOC(self->fd, .size = 2 * scene.unit, .flags = BUDDY_ARENA_ALLOC_ASYNC,
	      .timeout_ms = timeout_ns / 1000000);
	latest_ns = now_ns() + timeout_ns;
	EXPECT_TRUE(eventually(timer_was_set_between(earliest_ns, latest_ns)));
}

TEST_F(event, waiting_requests_are_served_in_turn)
{
	struct scene scene = scene_build(self->fd, "k.k.k.k.");
	__u64 first = alloc_pending(self->fd, 2 * scene.unit);
	__u64 second = alloc_pending(self->fd, 2 * scene.unit);

	EXPECT_EQ(2, sysfs("waiting_requests"));
	EXPECT_EQ(0, see_through(self->fd, first).result);
	EXPECT_EQ(0, see_through(self->fd, second).result);
	EXPECT_EQ(0, sysfs("free_bytes"));
}

TEST_F(event, freeing_the_handle_cancels_the_request)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	__u64 pending = alloc_pending(self->fd, 2 * scene.unit);

	ASSERT_EQ(REQUESTED, next_event(self->fd).kind);
	ASSERT_EQ(0, free_block(self->fd, pending));
	EXPECT_EQ(DROPPED, next_event(self->fd).kind);
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 2 * scene.unit));
	EXPECT_FALSE(readable(self->fd, 0));
	EXPECT_EQ(0, sysfs("waiting_requests"));
	EXPECT_EQ(-ESTALE, free_block(self->fd, pending));
}

TEST_F(event, closing_cancels_the_request)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int requester = open_arena(0, O_RDWR);

	alloc_pending(requester, 2 * scene.unit);
	ASSERT_EQ(REQUESTED, next_event(self->fd).kind);
	close(requester);
	EXPECT_EQ(DROPPED, next_event(self->fd).kind);
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 2 * scene.unit));
}

TEST_F(event, freeing_a_served_handle_discards_its_unread_event)
{
	struct scene scene = scene_build(self->fd, "A.p.");
	__u64 pending = alloc_pending(self->fd, 2 * scene.unit);

	ASSERT_TRUE(readable(self->fd, PATIENCE_MS));
	ASSERT_EQ(0, free_block(self->fd, pending));
	EXPECT_FALSE(readable(self->fd, 0));
	EXPECT_EQ(2 * scene.unit, sysfs("live_bytes"));
}

TEST_F(event, only_so_many_requests_may_wait)
{
	struct scene scene = scene_build(self->fd, "K.p.");
	__u64 size = 2 * scene.unit, last = 0;

	for (int i = 0; i < BUDDY_ARENA_MAX_PENDING; i++)
		last = alloc_pending(self->fd, size);
	EXPECT_EQ(-ENFILE, TRY_ALLOC(self->fd, .size = size, .flags = BUDDY_ARENA_ALLOC_ASYNC));
	alloc_pending(open_arena(0, O_RDWR), size);
	ASSERT_EQ(0, free_block(self->fd, last));
	alloc_pending(self->fd, size);
}

TEST_F(event, two_unread_moves_become_one_from_the_first_place)
{
	struct scene scene = scene_build(self->fd, "a.p.ppp.");
	struct block *block = &scene.blocks[0];

	ALLOC(self->fd, .size = 2 * scene.unit);
	ASSERT_EQ(3 * scene.unit, query(self->fd, block->handle).offset);
	ASSERT_EQ(0, free_block(self->fd, scene.blocks[2].handle));
	ALLOC(self->fd, .size = 2 * scene.unit);

	EXPECT_TRUE(is_move(next_event(self->fd), MOVED, block, 7 * scene.unit));
	EXPECT_FALSE(readable(self->fd, 0));
	EXPECT_EQ(2, counted("moved_blocks"));
}

TEST_F(event, an_owner_who_never_reads_has_one_event_of_each_kind)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	struct buddy_arena_event events[8];

	sysfs_set("ask_timeout_ms", 1);
	for (int i = 0; i < 5; i++) {
		ASSERT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	}
	ASSERT_EQ(2 * sizeof(*events), read(self->fd, events, sizeof(events)));
	EXPECT_EQ(REQUESTED, events[0].kind);
	EXPECT_EQ(DROPPED, events[1].kind);
}

TEST_F(event, read_gives_whole_events_and_loses_none)
{
	struct scene scene = scene_build(self->fd, "a.a.a.a.p.p.p.p.");
	struct buddy_arena_event events[5];
	const size_t one = sizeof(*events);
	void *unwritable = mmap(NULL, one, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	unsigned int places = 0;

	ALLOC(self->fd, .size = 8 * scene.unit);
	EXPECT_EQ(-1, read(self->fd, unwritable, one));
	EXPECT_EQ(EFAULT, errno);
	ASSERT_EQ(one, read(self->fd, events, 2 * one - 1));
	ASSERT_EQ(3 * one, read(self->fd, events + 1, 4 * one));
	for (int i = 0; i < 4; i++)
		places |= 1U << (events[i].from_offset / scene.unit);
	EXPECT_EQ(0x55, places);
}

static int read_event(int fd, void *event)
{
	return read(fd, event, sizeof(struct buddy_arena_event)) < 0 ? -errno : 0;
}

TEST_F(event, read_blocks_until_the_first_event)
{
	struct scene scene = scene_build(self->fd, "A.p.");
	struct buddy_arena_event event = {};

	peer_begin(&scene.owners[0], read_event, &event, sizeof(event));
	ASSERT_TRUE(eventually(peer_is_blocked(&scene.owners[0])));
	ALLOC(self->fd, .size = 2 * scene.unit);
	ASSERT_EQ(0, peer_end(&scene.owners[0], &event));
	EXPECT_TRUE(is_move(event, MOVED, &scene.blocks[0], 3 * scene.unit));
}

TEST_F(event, a_new_eventfd_replaces_the_old_and_hears_of_waiting_events)
{
	struct scene scene = scene_build(self->fd, "a.a.a.a.");
	int old = watch(self->fd), new = watch(self->fd);
	eventfd_t rings;

	ALLOC(self->fd, .size = 2 * scene.unit);
	EXPECT_FALSE(readable(old, 0));
	EXPECT_EQ(0, eventfd_read(new, &rings));

	ASSERT_EQ(0, CALL(self->fd, EVENTFD, eventfd, .fd = -1));
	ALLOC(self->fd, .size = 2 * scene.unit);
	EXPECT_FALSE(readable(new, 0));
	EXPECT_TRUE(readable(watch(self->fd), 0));
}

TEST_HARNESS_MAIN
