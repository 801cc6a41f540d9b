// SPDX-License-Identifier: MIT
/* A signal in every wait, and an eventfd that changes in mid-request. */
#include <poll.h>
#include <pthread.h>
#include <stdatomic.h>
#include <sys/eventfd.h>

#include "fixture.h"

#define UNIT_BYTES pages(4)

ARENA_FIXTURE(waits, 4 * UNIT_BYTES, "");

typedef int wait_fn(int fd);

static int run_wait(int fd, void *wait)
{
	return (*(wait_fn **)wait)(fd);
}

static void start_wait(struct peer *peer, wait_fn *wait)
{
	peer_begin(peer, run_wait, &wait, sizeof(wait));
}

/* Returns once the peer sleeps in @wait. */
static void begin_wait(struct peer *peer, wait_fn *wait)
{
	start_wait(peer, wait);
	must(eventually(peer_is_blocked(peer)));
}

static int interrupt(struct peer *peer, wait_fn *wait, bool restart)
{
	begin_wait(peer, wait);
	peer_interrupt(peer, restart);
	return peer_end(peer, NULL);
}

static int wait_in_alloc(int fd)
{
	return TRY_ALLOC(fd, .size = 2 * UNIT_BYTES);
}

static int wait_in_heap(int fd)
{
	return heap_alloc(fd, 2 * UNIT_BYTES);
}

/* The first member is served, and has to be taken back. */
static int wait_in_batch(int fd)
{
	struct buddy_arena_alloc requests[] = { { .size = UNIT_BYTES / 2 },
						{ .size = UNIT_BYTES } };

	return alloc_batch(fd, requests, 2);
}

static int wait_in_configure(int fd)
{
	return CALL(fd, CONFIGURE, config, .policy = "knuth", .defrag = "auto");
}

static int wait_in_read(int fd)
{
	struct buddy_arena_event event;

	return read(fd, &event, sizeof(event)) < 0 ? -errno : (int)event.kind;
}

static int wait_in_poll(int fd)
{
	return poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, -1) < 0 ? -errno : 0;
}

static bool is_at_rest(__u64 free_bytes)
{
	return eventually(sysfs("free_bytes") == free_bytes && !sysfs("waiting_requests"));
}

/* As in poll(), there is no restart even with SA_RESTART. */
TEST_F(waits, a_signal_ends_the_wait_for_an_owner)
{
	struct peer peer = peer_start(0);
	struct scene scene = scene_build(self->fd, "k.p.");

	for (int restart = 0; restart < 2; restart++) {
		begin_wait(&peer, wait_in_alloc);
		ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
		peer_interrupt(&peer, restart);
		EXPECT_EQ(-EINTR, peer_end(&peer, NULL));
		EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
		EXPECT_TRUE(is_at_rest(2 * UNIT_BYTES));
	}
	EXPECT_EQ(0, query(self->fd, scene.blocks[0].handle).offset);
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

/* Shorter than an owner's time, so that a move request shows the request's own deadline. */
#define TIMEOUT_MS 50000

/* Both ask twice with one structure, as a program that retries does. */
static int wait_twice_in_alloc(int fd)
{
	struct buddy_arena_alloc request = { .size = 2 * UNIT_BYTES, .timeout_ms = TIMEOUT_MS };

	call(fd, BUDDY_ARENA_IOC_ALLOC, &request);
	return call(fd, BUDDY_ARENA_IOC_ALLOC, &request);
}

static int wait_twice_in_batch(int fd)
{
	struct buddy_arena_alloc request = { .size = 2 * UNIT_BYTES, .timeout_ms = TIMEOUT_MS };

	alloc_batch(fd, &request, 1);
	return alloc_batch(fd, &request, 1);
}

static __u64 next_deadline(int owner)
{
	struct buddy_arena_event event;

	do
		event = next_event(owner);
	while (event.kind != BUDDY_ARENA_EVENT_MOVE_REQUESTED);
	return event.deadline_ns;
}

TEST_F(waits, a_stop_keeps_the_deadline_and_the_next_request_has_its_own)
{
	wait_fn *const ways[] = { wait_twice_in_alloc, wait_twice_in_batch };
	struct peer peer = peer_start(0);
	__u64 handle = scene_build(self->fd, "k.p.").blocks[0].handle, deadline_ns;

	for (int i = 0; i < 4; i++) {
		start_wait(&peer, ways[i % 2]);
		deadline_ns = next_deadline(self->fd);
		for (int stops = 0; stops < 2; stops++) {
			must(!kill(peer.pid, SIGSTOP) && waitpid(peer.pid, NULL, WUNTRACED) > 0);
			must(!kill(peer.pid, SIGCONT));
			EXPECT_EQ(deadline_ns, next_deadline(self->fd));
		}

		if (i < 2)
			must(!reply(self->fd, handle, BUDDY_ARENA_REFUSE));
		else
			peer_interrupt(&peer, false);
		EXPECT_LT(deadline_ns, next_deadline(self->fd));
		ASSERT_EQ(0, reply(self->fd, handle, BUDDY_ARENA_REFUSE));
		EXPECT_EQ(-EBUSY, peer_end(&peer, NULL));
	}
}

static int wait_again_after_a_while(int fd)
{
	struct buddy_arena_alloc request = { .size = 2 * UNIT_BYTES, .timeout_ms = TIMEOUT_MS };

	must(call(fd, BUDDY_ARENA_IOC_ALLOC, &request) == -EINTR);
	usleep(10000);
	return call(fd, BUDDY_ARENA_IOC_ALLOC, &request);
}

TEST_F(waits, a_signal_during_a_stop_leaves_a_later_request_its_own_deadline)
{
	struct peer peer = peer_start(0);
	__u64 handle = scene_build(self->fd, "k.p.").blocks[0].handle, deadline_ns;

	start_wait(&peer, wait_again_after_a_while);
	deadline_ns = next_deadline(self->fd);
	must(!kill(peer.pid, SIGSTOP) && waitpid(peer.pid, NULL, WUNTRACED) > 0);
	peer_interrupt(&peer, false);
	must(!kill(peer.pid, SIGCONT));
	EXPECT_LT(deadline_ns, next_deadline(self->fd));
	ASSERT_EQ(0, reply(self->fd, handle, BUDDY_ARENA_REFUSE));
	EXPECT_EQ(-EBUSY, peer_end(&peer, NULL));
}

/* Programs that were written for the kernel's heaps do not expect EINTR. */
TEST_F(waits, only_death_ends_the_wait_of_the_heap_ioctl)
{
	struct peer victim = peer_start(0), survivor = peer_start(0);
	struct scene scene = scene_build(self->fd, "k.p.");

	start_wait(&victim, wait_in_heap);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	peer_kill(&victim);
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
	EXPECT_TRUE(is_at_rest(2 * UNIT_BYTES));

	start_wait(&survivor, wait_in_heap);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	peer_interrupt(&survivor, false);
	ASSERT_EQ(0, reply(self->fd, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	EXPECT_GT(peer_end(&survivor, NULL), 0);
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

TEST_F(waits, a_signal_undoes_a_batch)
{
	struct peer peer = peer_start(0);

	scene_build(self->fd, "p.k.p.pp");
	EXPECT_EQ(-EINTR, interrupt(&peer, wait_in_batch, false));
	EXPECT_TRUE(is_at_rest(3 * UNIT_BYTES / 2));
	EXPECT_EQ(1, counted("served") - 8);
}

TEST_F(waits, a_signal_ends_the_wait_behind_another_plan)
{
	struct peer peer = peer_start(0);
	struct scene scene = scene_build(self->fd, "k.p.");
	__u64 first = alloc_pending(self->fd, 2 * UNIT_BYTES);

	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	EXPECT_EQ(-EINTR, interrupt(&peer, wait_in_alloc, false));
	EXPECT_EQ(-EINTR, interrupt(&peer, wait_in_configure, false));
	EXPECT_EQ(1, sysfs("waiting_requests"));

	/* The plan in front is none the worse. */
	ASSERT_EQ(0, reply(self->fd, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVED, next_event(self->fd).kind);
	EXPECT_EQ(0, next_event(self->fd).result);
	EXPECT_EQ(0, query(self->fd, first).offset);
	EXPECT_STREQ("address-ordered", sysfs_text("policy"));
}

TEST_F(waits, a_signal_ends_the_wait_for_an_event)
{
	struct peer peer = peer_start(0);

	EXPECT_EQ(-EINTR, interrupt(&peer, wait_in_read, false));
	EXPECT_EQ(-EINTR, interrupt(&peer, wait_in_poll, false));
}

TEST_F(waits, a_read_restarts_and_loses_no_event)
{
	struct scene scene = scene_build(self->fd, "A.p.");

	begin_wait(&scene.owners[0], wait_in_read);
	peer_interrupt(&scene.owners[0], true);
	ASSERT_TRUE(eventually(peer_is_blocked(&scene.owners[0])));
	EXPECT_EQ(0, wait_in_alloc(self->fd));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVED, peer_end(&scene.owners[0], NULL));
}

/* Leaves the move request read and unanswered, and the bell silent. */
static struct scene begin_request(int fd, int bell)
{
	struct scene scene = scene_build(fd, "k.p.");
	eventfd_t rings;

	alloc_pending(fd, 2 * UNIT_BYTES);
	must(readable(bell, PATIENCE_MS) && !eventfd_read(bell, &rings));
	must(next_event(fd).kind == BUDDY_ARENA_EVENT_MOVE_REQUESTED);
	return scene;
}

static bool finishes(int fd, const struct scene *scene)
{
	struct buddy_arena_event event;

	if (reply(fd, scene->blocks[0].handle, BUDDY_ARENA_ACCEPT) ||
	    !is_move(next_event(fd), BUDDY_ARENA_EVENT_MOVED, &scene->blocks[0], 3 * UNIT_BYTES))
		return false;
	event = next_event(fd);
	return event.kind == BUDDY_ARENA_EVENT_ALLOCATED && !event.result &&
	       is_intact(&scene->blocks[0]);
}

TEST_F(waits, a_closed_eventfd_does_not_ring_its_successor)
{
	int bell = watch(self->fd);
	struct scene scene = begin_request(self->fd, bell);

	close(bell);
	ASSERT_EQ(bell, eventfd(0, 0));
	EXPECT_TRUE(finishes(self->fd, &scene));
	EXPECT_FALSE(readable(bell, 0));
}

TEST_F(waits, a_replaced_eventfd_falls_silent)
{
	int old = watch(self->fd);
	struct scene scene = begin_request(self->fd, old);
	int new = watch(self->fd);

	EXPECT_TRUE(finishes(self->fd, &scene));
	EXPECT_TRUE(readable(new, PATIENCE_MS));
	EXPECT_FALSE(readable(old, 0));
}

TEST_F(waits, events_go_on_without_an_eventfd)
{
	int bell = watch(self->fd);
	struct scene scene = begin_request(self->fd, bell);

	ASSERT_EQ(0, CALL(self->fd, EVENTFD, eventfd, .fd = -1));
	EXPECT_TRUE(finishes(self->fd, &scene));
	EXPECT_FALSE(readable(bell, 0));
}

TEST_F(waits, a_new_eventfd_rings_for_a_request_that_waits)
{
	int old = watch(self->fd);
	struct scene scene = scene_build(self->fd, "k.p.");

	alloc_pending(self->fd, 2 * UNIT_BYTES);
	ASSERT_TRUE(readable(old, PATIENCE_MS));
	close(old);
	EXPECT_TRUE(readable(watch(self->fd), 0));
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	EXPECT_TRUE(finishes(self->fd, &scene));
}

static atomic_bool enough;

static void *keep_replacing(void *fd)
{
	while (!enough)
		close(watch(*(int *)fd));
	return NULL;
}

/* Each replacement frees an eventfd that the mover may be about to ring, which KASAN would see. */
TEST_F(waits, the_eventfd_may_change_at_any_moment)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	pthread_t thread;

	ASSERT_EQ(0, pthread_create(&thread, NULL, keep_replacing, &self->fd));
	for (int round = 0; round < 30; round++) {
		__u64 handle = alloc_pending(self->fd, 2 * UNIT_BYTES);

		ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
		ASSERT_EQ(0, free_block(self->fd, handle));
		ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
	}
	enough = true;
	pthread_join(thread, NULL);
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

TEST_HARNESS_MAIN
