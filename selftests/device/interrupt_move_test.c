// SPDX-License-Identifier: MIT
/*
 * Kills and stops an owner and the requester at each step of a move.
 *
 * The requester wants the lower half of "K.K.p.p.", which takes a move of both "ask" blocks. The
 * first one's owner is the victim, and the other is a bystander.
 */
#include "fixture.h"

#define UNIT_PAGES 32

enum step {
	SUBMITTED, /* the request is in, and the owners may or may not have been asked */
	ASKED, /* both have a move request waiting */
	READ, /* the victim has read it */
	ACCEPTED, /* the victim has agreed, and the bystander has not */
	COPYING, /* both have agreed this instant */
	MOVED, /* the victim's block has moved, and it has not read that */
};

struct cast {
	struct scene scene;
	struct peer requester;
	struct peer *victim, *bystander;
};

FIXTURE_VARIANT(move)
{
	enum step step;
};

ARENA_FIXTURE(move, pages(8 * UNIT_PAGES), "");

#define STEP(name, step)                \
	FIXTURE_VARIANT_ADD(move, name) \
	{                               \
		step                    \
	}

STEP(submitted, SUBMITTED);
STEP(asked, ASKED);
STEP(read, READ);
STEP(accepted, ACCEPTED);
STEP(copying, COPYING);
STEP(moved, MOVED);

static void gather(struct cast *cast, int fd)
{
	cast->requester = peer_start(0);
	cast->scene = scene_build(fd, "K.K.p.p.");
	cast->victim = &cast->scene.owners[0];
	cast->bystander = &cast->scene.owners[2];
}

static __u64 read_request(struct peer *owner)
{
	struct buddy_arena_event event = peer_next_event(owner);

	must(event.kind == BUDDY_ARENA_EVENT_MOVE_REQUESTED);
	return event.handle;
}

static void advance(struct cast *cast, enum step step)
{
	__u64 handle;

	PEER_BEGIN_ALLOC(&cast->requester, .size = 4 * cast->scene.unit);
	must(eventually(sysfs("waiting_requests")));
	if (step == SUBMITTED)
		return;
	must(readable(cast->victim->bell, PATIENCE_MS));
	must(readable(cast->bystander->bell, PATIENCE_MS));
	if (step == ASKED)
		return;
	handle = read_request(cast->victim);
	if (step == READ)
		return;
	must(!peer_reply(cast->victim, handle, BUDDY_ARENA_ACCEPT));
	if (step == ACCEPTED)
		return;
	must(!peer_reply(cast->bystander, read_request(cast->bystander), BUDDY_ARENA_ACCEPT));
	if (step == MOVED)
		must(readable(cast->victim->bell, PATIENCE_MS));
}

/* Runs in an owner. Agrees to whatever it has been asked, even if it has read that already. */
static int agree(int fd, void *handle)
{
	int error;

	while (readable(fd, 0))
		next_event(fd);
	error = reply(fd, *(__u64 *)handle, BUDDY_ARENA_ACCEPT);
	must(!error || error == -ECANCELED);
	return 0;
}

static void let_agree(struct cast *cast, struct peer *owner)
{
	struct block *block = &cast->scene.blocks[owner - cast->scene.owners];

	if (owner->pid)
		peer_run(owner, agree, &block->handle, sizeof(block->handle));
}

/* Has the bystander, and the victim if it is awake, agree until no request waits. */
static bool settle(struct cast *cast, bool victim_too)
{
	return eventually(({
		if (victim_too)
			let_agree(cast, cast->victim);
		let_agree(cast, cast->bystander);
		!sysfs("waiting_requests") && !sysfs("reserved_bytes");
	}));
}

static bool all_is_intact(struct cast *cast)
{
	struct scene *scene = &cast->scene;

	return (!cast->victim->pid || peer_is_intact(cast->victim, scene->blocks[0])) &&
	       peer_is_intact(cast->bystander, scene->blocks[2]) && is_intact(&scene->blocks[4]) &&
	       is_intact(&scene->blocks[6]) && eventually(bytes_add_up());
}

static int is_new_block_zero(int fd, void *argument)
{
	struct buddy_arena_alloc *request = argument;
	struct block block = { .handle = request->handle, .bytes = request->bytes };

	return is_zero(map_block(fd, &block), block.bytes);
}

static bool is_served(struct peer *requester)
{
	struct buddy_arena_alloc request;

	return !peer_end(requester, &request) && !request.offset &&
	       peer_run(requester, is_new_block_zero, &request, sizeof(request));
}

static void stop(const struct peer *peer)
{
	int status;

	must(!kill(peer->pid, SIGSTOP) && waitpid(peer->pid, &status, WUNTRACED) == peer->pid);
	must(WIFSTOPPED(status));
}

TEST_F(move, a_killed_owner_makes_way)
{
	struct cast cast;

	gather(&cast, self->fd);
	advance(&cast, variant->step);
	peer_kill(cast.victim);

	ASSERT_TRUE(settle(&cast, false));
	EXPECT_TRUE(is_served(&cast.requester));
	EXPECT_TRUE(all_is_intact(&cast));
}

TEST_F(move, a_stopped_owner_holds_up_only_its_answer)
{
	struct cast cast;

	gather(&cast, self->fd);
	advance(&cast, variant->step);
	stop(cast.victim);

	if (variant->step >= ACCEPTED) {
		ASSERT_TRUE(settle(&cast, false));
	} else {
		let_agree(&cast, cast.bystander);
		EXPECT_EQ(0, pin(self->fd, cast.scene.blocks[4].handle));
		EXPECT_EQ(0, counted("moved_blocks"));
	}
	kill(cast.victim->pid, SIGCONT);

	ASSERT_TRUE(settle(&cast, true));
	EXPECT_TRUE(is_served(&cast.requester));
	EXPECT_TRUE(all_is_intact(&cast));
}

TEST_F(move, a_killed_requester_leaves_its_room_to_the_next)
{
	struct peer next = peer_start(0);
	struct cast cast;

	gather(&cast, self->fd);
	advance(&cast, variant->step);
	peer_kill(&cast.requester);

	/* Nobody has to answer for that. An owner who has stopped its hardware is told. */
	EXPECT_TRUE(eventually(sysfs("free_bytes") == 4 * cast.scene.unit));
	if (variant->step >= READ) {
		bool moved = peer_offset_of(cast.victim, cast.scene.blocks[0].handle);

		EXPECT_TRUE(!moved || variant->step >= COPYING);
		EXPECT_EQ(moved ? BUDDY_ARENA_EVENT_MOVED : BUDDY_ARENA_EVENT_MOVE_DROPPED,
			  peer_next_event(cast.victim).kind);
	}
	EXPECT_TRUE(all_is_intact(&cast));

	PEER_BEGIN_ALLOC(&next, .size = 4 * cast.scene.unit);
	ASSERT_TRUE(eventually(settle(&cast, true) && peer_is_done(&next)));
	EXPECT_TRUE(is_served(&next));
	EXPECT_TRUE(all_is_intact(&cast));
}

TEST_F(move, a_stopped_requester_holds_up_nobody)
{
	struct cast cast;

	gather(&cast, self->fd);
	advance(&cast, variant->step);
	stop(&cast.requester);

	ASSERT_TRUE(settle(&cast, true));
	EXPECT_TRUE(all_is_intact(&cast));
	kill(cast.requester.pid, SIGCONT);

	ASSERT_TRUE(eventually(settle(&cast, true) && peer_is_done(&cast.requester)));
	EXPECT_TRUE(is_served(&cast.requester));
	EXPECT_TRUE(all_is_intact(&cast));
}

ARENA_FIXTURE(silence, pages(8 * UNIT_PAGES), "ask_timeout_ms=50");

TEST_F(silence, an_owner_that_stays_stopped_has_refused)
{
	struct scene scene = scene_build(self->fd, "K.p.");
	struct peer *owner = &scene.owners[0];

	stop(owner);
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	kill(owner->pid, SIGCONT);

	EXPECT_EQ(-ECANCELED, peer_reply(owner, read_request(owner), BUDDY_ARENA_ACCEPT));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, peer_next_event(owner).kind);
	EXPECT_EQ(0, peer_offset_of(owner, scene.blocks[0].handle));
	EXPECT_TRUE(peer_is_intact(owner, scene.blocks[0]));
}

TEST_HARNESS_MAIN
