// SPDX-License-Identifier: MIT
/* Each step of moving ask blocks, with their owners and the requester in other processes. */
#include "fixture.h"
#include "urgency.h"

#define REQUESTED BUDDY_ARENA_EVENT_MOVE_REQUESTED
#define DROPPED BUDDY_ARENA_EVENT_MOVE_DROPPED
#define MOVED BUDDY_ARENA_EVENT_MOVED

/* One owner's block must go from the first place to the last. */
#define ONE_OWNER "K.p."
/* The blocks of both owners must move. */
#define BOTH_OWNERS "KK..pp.."
/* Either owner's block will do. */
#define EITHER_OWNER "K.K."

ARENA_FIXTURE(ask, pages(16), "");

/* A request for half the arena, from a process that blocks in it. */
static struct peer start_request(void)
{
	struct peer requester = peer_start(0);

	PEER_BEGIN_ALLOC(&requester, .size = pages(8));
	return requester;
}

static bool hears(struct scene *scene, int place, __u32 kind)
{
	struct buddy_arena_event event = peer_next_event(&scene->owners[place]);

	if (event.kind != kind)
		ksft_print_msg("owner %d heard event %u, not %u\n", place, event.kind, kind);
	return event.kind == kind && event.handle == scene->blocks[place].handle;
}

static int answer(struct scene *scene, int place, __u32 word)
{
	return peer_reply(&scene->owners[place], scene->blocks[place].handle, word);
}

static bool stayed(struct scene *scene, int place)
{
	struct block *block = &scene->blocks[place];

	return peer_offset_of(&scene->owners[place], block->handle) == block->offset &&
	       peer_is_intact(&scene->owners[place], *block);
}

/* Which of EITHER_OWNER's two is asked first. */
static int first_asked(struct scene *scene)
{
	int place = 2;

	must(eventually(readable(scene->owners[place = 2 - place].bell, 0)));
	must(hears(scene, place, REQUESTED));
	return place;
}

TEST_F(ask, the_owner_accepts)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct block *block = &scene.blocks[0];
	struct peer *owner = &scene.owners[0];
	__u64 start_ns = now_ns(), to = 3 * scene.unit;
	__u64 allowed_ns = sysfs("ask_timeout_ms") * 1000000;
	struct peer requester = start_request();
	struct buddy_arena_event event = peer_next_event(owner);
	struct buddy_arena_alloc served;

	EXPECT_TRUE(is_move(event, REQUESTED, block, to));
	EXPECT_EQ(block->phys + to, event.to_phys);
	EXPECT_GE(event.deadline_ns, start_ns + allowed_ns);
	EXPECT_LE(event.deadline_ns, now_ns() + allowed_ns);
	EXPECT_TRUE(stayed(&scene, 0));
	EXPECT_FALSE(peer_is_done(&requester));

	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	event = peer_next_event(owner);
	EXPECT_TRUE(is_move(event, MOVED, block, to));
	EXPECT_EQ(block->phys + to, event.to_phys);
	EXPECT_EQ(to, peer_offset_of(owner, block->handle));
	EXPECT_TRUE(peer_is_intact(owner, *block));

	ASSERT_EQ(0, peer_end(&requester, &served));
	EXPECT_EQ(0, served.offset);
	EXPECT_FALSE(peer_has_event(owner));
	EXPECT_EQ(1, counted("move_requests"));
	EXPECT_EQ(1, counted("moved_blocks"));
	EXPECT_EQ(scene.unit, counted("moved_bytes"));
	EXPECT_EQ(1, counted("served_after_moves"));
}

TEST_F(ask, the_room_is_reserved_while_the_owner_thinks)
{
	struct scene scene = scene_build(self->fd, "K...p.p.");
	struct peer requester = start_request();
	struct block spare;

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	EXPECT_EQ(4 * scene.unit, sysfs("reserved_bytes"));
	EXPECT_EQ(1, sysfs("waiting_requests"));
	EXPECT_TRUE(bytes_add_up());

	/* Others go on with what the plan does not need. */
	spare = ALLOC(self->fd, .size = scene.unit, .flags = BUDDY_ARENA_ALLOC_NOWAIT);
	EXPECT_GE(spare.offset, 5 * scene.unit);
	EXPECT_NE(0, TRY_ALLOC(self->fd, .size = 1, .flags = BUDDY_ARENA_ALLOC_NOWAIT));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(0, peer_end(&requester, NULL));
}

TEST_F(ask, the_owner_refuses)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_REFUSE));
	EXPECT_EQ(-EBUSY, peer_end(&requester, NULL));
	EXPECT_TRUE(stayed(&scene, 0));
	EXPECT_FALSE(peer_has_event(&scene.owners[0]));
	EXPECT_EQ(-ECANCELED, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(2 * scene.unit, sysfs("free_bytes"));
	EXPECT_EQ(1, counted("move_refusals"));
	EXPECT_EQ(1, counted("plans_dropped"));
}

TEST_F(ask, a_refusal_holds_for_one_request_only)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);

	for (__u32 word = BUDDY_ARENA_REFUSE; word <= BUDDY_ARENA_ACCEPT; word++) {
		struct peer requester = start_request();

		ASSERT_TRUE(hears(&scene, 0, REQUESTED));
		ASSERT_EQ(0, answer(&scene, 0, word));
		EXPECT_EQ(word == BUDDY_ARENA_ACCEPT ? 0 : -EBUSY, peer_end(&requester, NULL));
	}
}

TEST_F(ask, after_a_refusal_the_arena_plans_without_that_block)
{
	struct scene scene = scene_build(self->fd, EITHER_OWNER);
	struct peer requester = start_request();
	int first = first_asked(&scene), second = 2 - first;

	EXPECT_FALSE(peer_has_event(&scene.owners[second]));
	ASSERT_EQ(0, answer(&scene, first, BUDDY_ARENA_REFUSE));
	ASSERT_TRUE(hears(&scene, second, REQUESTED));
	ASSERT_EQ(0, answer(&scene, second, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(0, peer_end(&requester, NULL));
	EXPECT_TRUE(hears(&scene, second, MOVED));
	EXPECT_TRUE(peer_is_intact(&scene.owners[second], scene.blocks[second]));
	EXPECT_TRUE(stayed(&scene, first));
}

TEST_F(ask, silence_refuses)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);

	sysfs_set("ask_timeout_ms", 50);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_EQ(1, counted("move_timeouts"));
	EXPECT_EQ(0, counted("move_refusals"));

	/* A late owner finds the request and its end, and can no longer agree. */
	EXPECT_TRUE(hears(&scene, 0, REQUESTED));
	EXPECT_EQ(-ECANCELED, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	EXPECT_TRUE(hears(&scene, 0, DROPPED));
	EXPECT_TRUE(stayed(&scene, 0));
}

TEST_F(ask, after_silence_the_arena_plans_without_that_block)
{
	/* The ask block is the cheaper one to move. */
	struct scene scene = scene_build(self->fd, "K...aa..");

	sysfs_set("ask_timeout_ms", 50);
	EXPECT_EQ(4 * scene.unit, ALLOC(self->fd, .size = 4 * scene.unit).offset);
	EXPECT_EQ(1, counted("move_timeouts"));
	EXPECT_TRUE(stayed(&scene, 0));
	EXPECT_TRUE(is_intact(&scene.blocks[4]) && is_intact(&scene.blocks[5]));
}

TEST_F(ask, a_silent_owner_costs_one_timeout_and_then_none_until_it_reads_again)
{
	/* Each ask block is cheaper to move than the two auto blocks. */
	struct scene scene = scene_build(self->fd, "k...k...AA..pp..");
	int fd = open_arena(0, O_RDWR);

	sysfs_set("ask_timeout_ms", 1);
	ASSERT_EQ(0, TRY_ALLOC(fd, .size = 4 * scene.unit));
	EXPECT_EQ(1, counted("move_requests"));
	EXPECT_TRUE(entry_at(fd, 0).flags & BUDDY_ARENA_ENTRY_SILENT);
	EXPECT_TRUE(entry_at(fd, 4 * scene.unit).flags & BUDDY_ARENA_ENTRY_SILENT);

	EXPECT_EQ(-EBUSY, TRY_ALLOC(open_as(NOBODY), .size = 4 * scene.unit));
	EXPECT_EQ(1, counted("move_requests"));

	while (readable(self->fd, 0))
		next_event(self->fd);
	EXPECT_FALSE(entry_at(fd, 0).flags & BUDDY_ARENA_ENTRY_SILENT);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(fd, .size = 4 * scene.unit));
	EXPECT_EQ(2, counted("move_requests"));
}

TEST_F(ask, nothing_moves_until_every_owner_has_accepted)
{
	struct scene scene = scene_build(self->fd, BOTH_OWNERS);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED) && hears(&scene, 1, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	EXPECT_TRUE(stayed(&scene, 0) && stayed(&scene, 1));
	ASSERT_EQ(0, answer(&scene, 1, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(0, peer_end(&requester, NULL));
	for (int place = 0; place < 2; place++) {
		EXPECT_TRUE(hears(&scene, place, MOVED));
		EXPECT_TRUE(peer_is_intact(&scene.owners[place], scene.blocks[place]));
	}
}

TEST_F(ask, an_owner_who_accepted_is_told_when_another_refuses)
{
	struct scene scene = scene_build(self->fd, BOTH_OWNERS);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED) && hears(&scene, 1, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	ASSERT_EQ(0, answer(&scene, 1, BUDDY_ARENA_REFUSE));
	EXPECT_EQ(-EBUSY, peer_end(&requester, NULL));
	EXPECT_TRUE(hears(&scene, 0, DROPPED));
	EXPECT_FALSE(peer_has_event(&scene.owners[1]));
	EXPECT_TRUE(stayed(&scene, 0) && stayed(&scene, 1));
}

TEST_F(ask, a_refusal_does_not_wait_for_the_other_owner)
{
	struct scene scene = scene_build(self->fd, BOTH_OWNERS);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED) && hears(&scene, 1, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 1, BUDDY_ARENA_REFUSE));
	EXPECT_EQ(-EBUSY, peer_end(&requester, NULL));
	EXPECT_TRUE(hears(&scene, 0, DROPPED));
	EXPECT_EQ(-ECANCELED, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
}

TEST_F(ask, the_owner_dies_when_asked)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	peer_kill(&scene.owners[0]);
	EXPECT_EQ(0, peer_end(&requester, NULL));
	EXPECT_EQ(0, counted("moved_blocks"));
}

TEST_F(ask, an_owner_dies_after_accepting)
{
	struct scene scene = scene_build(self->fd, BOTH_OWNERS);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED) && hears(&scene, 1, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	peer_kill(&scene.owners[0]);

	ASSERT_TRUE(hears(&scene, 1, DROPPED) && hears(&scene, 1, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 1, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(0, peer_end(&requester, NULL));
	EXPECT_TRUE(peer_is_intact(&scene.owners[1], scene.blocks[1]));
	EXPECT_EQ(1, counted("moved_blocks"));
}

TEST_F(ask, the_owner_frees_the_block_instead)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();

	ASSERT_TRUE(readable(scene.owners[0].bell, PATIENCE_MS));
	ASSERT_EQ(0, PEER_CALL(&scene.owners[0], FREE, free, .handle = scene.blocks[0].handle));
	EXPECT_EQ(0, peer_end(&requester, NULL));
	EXPECT_FALSE(peer_has_event(&scene.owners[0]));
	EXPECT_EQ(0, counted("moved_blocks"));
}

TEST_F(ask, a_pin_overrides_an_acceptance)
{
	struct scene scene = scene_build(self->fd, BOTH_OWNERS);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	ASSERT_EQ(0, PEER_CALL(&scene.owners[0], PIN, block, .handle = scene.blocks[0].handle));
	EXPECT_EQ(-EBUSY, peer_end(&requester, NULL));
	EXPECT_TRUE(hears(&scene, 0, DROPPED));
	EXPECT_TRUE(stayed(&scene, 0) && stayed(&scene, 1));
}

TEST_F(ask, the_requester_dies)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	peer_kill(&requester);
	EXPECT_TRUE(hears(&scene, 0, DROPPED));
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 2 * scene.unit));
	EXPECT_TRUE(stayed(&scene, 0));
}

TEST_F(ask, a_signal_ends_the_requesters_wait)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	peer_interrupt(&requester, false);
	EXPECT_EQ(-EINTR, peer_end(&requester, NULL));
	EXPECT_TRUE(hears(&scene, 0, DROPPED));
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 2 * scene.unit));
	EXPECT_EQ(2, sysfs("blocks"));
}

TEST_F(ask, a_request_survives_being_stopped_and_continued)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();
	int status;

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	ASSERT_EQ(0, kill(requester.pid, SIGSTOP));
	ASSERT_EQ(requester.pid, waitpid(requester.pid, &status, WUNTRACED));
	ASSERT_TRUE(WIFSTOPPED(status));

	/* Nobody is kept waiting for a process that is stopped. */
	ASSERT_TRUE(hears(&scene, 0, DROPPED));
	EXPECT_EQ(2 * scene.unit, sysfs("free_bytes"));

	ASSERT_EQ(0, kill(requester.pid, SIGCONT));
	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(0, peer_end(&requester, NULL));
	EXPECT_TRUE(peer_is_intact(&scene.owners[0], scene.blocks[0]));
}

TEST_F(ask, an_answer_to_an_old_request_does_not_accept_a_new_one)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	peer_kill(&requester);
	requester = start_request();
	ASSERT_TRUE(eventually(counted("move_requests") == 2));

	EXPECT_EQ(-ECANCELED, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	ASSERT_TRUE(hears(&scene, 0, DROPPED) && hears(&scene, 0, REQUESTED));
	EXPECT_EQ(0, answer(&scene, 0, BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(0, peer_end(&requester, NULL));
}

TEST_F(ask, only_the_owner_can_answer)
{
	struct scene scene = scene_build(self->fd, ONE_OWNER);
	struct peer requester = start_request();

	ASSERT_TRUE(hears(&scene, 0, REQUESTED));
	EXPECT_EQ(-EACCES, reply(self->fd, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	EXPECT_FALSE(readable(self->fd, 0));
	ASSERT_EQ(0, answer(&scene, 0, BUDDY_ARENA_REFUSE));
	EXPECT_EQ(-EBUSY, peer_end(&requester, NULL));
}

ARENA_FIXTURE(crowd, pages(4096), "ask_timeout_ms=1");

static void ask_for_every_other_page(int fd)
{
	__u64 handles[4096];

	for (size_t i = 0; i < ARRAY_SIZE(handles); i++)
		handles[i] = ALLOC(fd, .size = 1, .mobility = BUDDY_ARENA_ASK).handle;
	for (size_t i = 0; i < ARRAY_SIZE(handles); i += 2)
		must(!free_block(fd, handles[i]));
}

/* Asking a thousand owners takes longer than they are given, so the wait begins when it is over. */
TEST_F(crowd, a_deadline_that_has_already_passed_is_not_waited_for)
{
	ask_for_every_other_page(self->fd);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = pages(2048)));
	EXPECT_GE(counted("move_timeouts"), 1024);
}

static _Atomic bool churning;

static void *churn(void *fd)
{
	while (churning) {
		must(!free_block(*(int *)fd, ALLOC(*(int *)fd, .size = 1).handle));
		usleep(50);
	}
	return NULL;
}

/* Its other thread keeps changing its handles while the driver goes through them. */
TEST_F(crowd, every_block_of_a_busy_owner_can_move_again_once_it_has_read)
{
	const char *obstacle = keep_one_cpu();
	int other = open_arena(0, O_RDWR);
	struct buddy_arena_event events[8];
	pthread_t thread;

	if (obstacle)
		SKIP(return, "%s", obstacle);
	ask_for_every_other_page(self->fd);
	for (int round = 0; round < 5; round++) {
		ASSERT_EQ(-EBUSY, TRY_ALLOC(other, .size = pages(2)));

		churning = true;
		thread = start_thread(PRIORITY_LOW, churn, &self->fd);
		ASSERT_GT(read(self->fd, events, sizeof(events)), 0);
		churning = false;
		pthread_join(thread, NULL);

		/* Whichever half is to be emptied, all its blocks must be known to be movable. */
		ASSERT_EQ(-EBUSY, TRY_ALLOC(other, .size = pages(2048)));
		ASSERT_EQ((round + 1) * (1 + 1024), counted("move_requests"));
		while (readable(self->fd, 0))
			next_event(self->fd);
	}
}

TEST_HARNESS_MAIN
