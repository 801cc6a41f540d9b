// SPDX-License-Identifier: MIT
/* The library's callbacks, answers and threads. */
#include <semaphore.h>
#include <stdatomic.h>
#include <sys/time.h>

#include "library_fixture.h"

struct owner {
	struct buddyarena *arena;
	struct buddyarena_block block;
	void *memory;
	int answer;
	void (*when_asked)(struct owner *owner);
	struct buddyarena_event request, last;
	char story[16]; /* a letter for each event: Requested, Dropped, Moved, Allocated */
	sem_t entered, released;
	int result;
};

static int note_event(struct buddyarena *arena, const struct buddyarena_event *event, void *context)
{
	struct owner *owner = context;

	must(arena == owner->arena);
	if (event->kind == BUDDYARENA_MOVE_REQUESTED) {
		owner->request = *event;
		if (owner->when_asked)
			owner->when_asked(owner);
	}
	/* Written last, so that a callback inside this one would show. */
	owner->last = *event;
	must(strlen(owner->story) + 1 < sizeof(owner->story));
	owner->story[strlen(owner->story)] = "?RDMA"[event->kind];
	return owner->answer;
}

/* Leaves the owner's block, a gap, a pinned block and a gap: two units need it moved to the last. */
static void stand_in_the_way(struct owner *owner, struct buddyarena *arena, uint32_t mobility)
{
	uint64_t gap;

	owner->arena = arena;
	owner->block = TAKE(arena, .size = UNIT, .mobility = mobility, .callback = note_event,
			    .context = owner);
	gap = TAKE(arena, .size = UNIT).handle;
	TAKE(arena, .size = UNIT);
	must(!buddyarena_free(arena, gap, 0));
	owner->memory = mapped(arena, owner->block.handle, 0);
	fill(owner->memory, UNIT, 1);
}

static uint64_t request_two_units(struct owner *requester, struct buddyarena *arena)
{
	requester->arena = arena;
	must(buddyarena_alloc_async(arena,
				    REQUEST(.size = 2 * UNIT, .name = "late",
					    .callback = note_event, .context = requester),
				    &requester->block) == BUDDYARENA_PENDING);
	return requester->block.handle;
}

/* As an event loop would, so that an event which leaves the descriptor quiet fails the test. */
static const char *story_after(struct owner *owner, size_t events)
{
	while (strlen(owner->story) < events) {
		must(readable(buddyarena_fd(owner->arena), PATIENCE_MS));
		must(buddyarena_dispatch(owner->arena, 0) >= 0);
	}
	return owner->story;
}

TEST_F(library, one_thread_moves_its_own_block)
{
	struct owner owner = { .answer = BUDDYARENA_ACCEPT };

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	EXPECT_EQ(-EAGAIN, TRY(self->arena, .size = 2 * UNIT, .flags = BUDDYARENA_NOWAIT));
	EXPECT_EQ(-E2BIG, TRY(self->arena, .size = 2 * UNIT, .max_move_bytes = UNIT - 1));
	EXPECT_EQ(0, TAKE(self->arena, .size = 2 * UNIT).offset);
	EXPECT_STREQ("RM", owner.story);
	EXPECT_EQ(0, owner.request.block.offset);
	EXPECT_EQ(3 * UNIT, owner.request.to_offset);
	EXPECT_EQ(0, owner.last.from_offset);
	EXPECT_EQ(3 * UNIT, owner.last.block.offset);
	EXPECT_EQ(physical_address(owner.memory), owner.last.block.phys);
	EXPECT_TRUE(holds(owner.memory, UNIT, 1));
	EXPECT_EQ(0, buddyarena_dispatch(self->arena, 1));
}

TEST_F(library, an_auto_block_is_told_afterwards)
{
	struct owner owner = { 0 };

	stand_in_the_way(&owner, self->arena, BUDDYARENA_AUTO);
	TAKE(open_client(), .size = 2 * UNIT);
	EXPECT_EQ(1, buddyarena_dispatch(self->arena, -1));
	EXPECT_STREQ("M", owner.story);
	EXPECT_FALSE(readable(buddyarena_fd(self->arena), 0));
}

/* Ask for two units, which must be refused, and return the explanation. */
static const char *why_busy(struct buddyarena *arena)
{
	static char text[BUDDYARENA_EXPLAIN_BYTES], again[BUDDYARENA_EXPLAIN_BYTES];
	const struct buddyarena_request *request = REQUEST(.size = 2 * UNIT - 4097);

	must(buddyarena_alloc(arena, request, &(struct buddyarena_block){ 0 }) == -EBUSY);
	must(!buddyarena_explain(arena, request, -EBUSY, text, sizeof(text)));
	must(!buddyarena_explain(arena, request, EBUSY, again, sizeof(again)));
	/* Figures can be longer than these, by up to 21 characters in all. */
	must(!strcmp(text, again) && strlen(text) + 21 < sizeof(text));
	return text;
}

static void *dispatch_one_refusal(void *owner)
{
	return (void *)story_after(owner, 2);
}

TEST_F(library, an_explanation_blames_a_callback_only_while_it_is_the_cause)
{
	struct owner owner = { .answer = 0 };

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	EXPECT_NE(NULL, strstr(why_busy(self->arena), "its callback refused"));
	EXPECT_NE(NULL, strstr(why_busy(self->arena), "returning 0"));
	ASSERT_EQ(0, buddyarena_pin(self->arena, owner.block.handle, NULL));
	EXPECT_EQ(NULL, strstr(why_busy(self->arena), "callback"));
}

TEST_F(library, an_explanation_says_that_another_client_refused)
{
	struct buddyarena *other = open_client();
	struct owner owner = { .answer = 0 };
	pthread_t thread;

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	ASSERT_EQ(0, pthread_create(&thread, NULL, dispatch_one_refusal, &owner));
	EXPECT_NE(NULL, strstr(why_busy(other), "another client refused"));
	ASSERT_EQ(0, pthread_join(thread, NULL));
	ASSERT_EQ(0, buddyarena_pin(self->arena, owner.block.handle, NULL));
	EXPECT_EQ(NULL, strstr(why_busy(other), "callback"));
	EXPECT_EQ(NULL, strstr(why_busy(open_client()), "callback"));
}

TEST_F(library, an_explanation_says_that_an_owner_is_silent)
{
	struct owner owner = { 0 };

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	sysfs_set("ask_timeout_ms", 20);
	EXPECT_NE(NULL, strstr(why_busy(open_client()), "did not answer"));
}

TEST_F(library, a_refusal_leaves_the_owner_running)
{
	struct owner owner = { .answer = BUDDYARENA_REFUSE };

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	EXPECT_EQ(-EBUSY, TRY(self->arena, .size = 2 * UNIT));
	EXPECT_STREQ("RD", owner.story);
	EXPECT_EQ(owner.block.phys, owner.last.block.phys);
}

TEST_F(library, without_a_callback_an_ask_block_refuses)
{
	uint64_t gap;

	TAKE(self->arena, .size = UNIT, .mobility = BUDDYARENA_ASK);
	gap = TAKE(self->arena, .size = UNIT).handle;
	TAKE(self->arena, .size = UNIT);
	ASSERT_EQ(0, buddyarena_free(self->arena, gap, 0));
	EXPECT_NE(NULL, strstr(why_busy(self->arena), "an ask block with no callback"));
	EXPECT_EQ(1, counted("move_refusals"));
}

TEST_F(library, answers_can_come_later)
{
	struct owner owner = { .answer = BUDDYARENA_LATER }, refused = { 0 }, served = { 0 };
	struct buddyarena *other = open_client();
	struct buddyarena_event first;
	void *memory;

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	EXPECT_EQ(-EINPROGRESS,
		  buddyarena_map(other, request_two_units(&refused, other), 0, &memory));
	ASSERT_STREQ("R", story_after(&owner, 1));
	first = owner.request;
	EXPECT_EQ(-EINVAL, buddyarena_reply(self->arena, &first, BUDDYARENA_LATER));
	EXPECT_EQ(0, buddyarena_reply(self->arena, &first, BUDDYARENA_REFUSE));
	EXPECT_STREQ("RD", story_after(&owner, 2));
	EXPECT_STREQ("A", story_after(&refused, 1));
	EXPECT_EQ(-EBUSY, refused.last.result);
	EXPECT_EQ(-ESTALE, buddyarena_free(other, refused.block.handle, 0));

	request_two_units(&served, other);
	ASSERT_STREQ("RDR", story_after(&owner, 3));
	EXPECT_EQ(-ECANCELED, buddyarena_reply(self->arena, &first, BUDDYARENA_ACCEPT));
	EXPECT_EQ(0, buddyarena_reply(self->arena, &owner.request, BUDDYARENA_ACCEPT));
	EXPECT_EQ(-ECANCELED, buddyarena_reply(self->arena, &owner.request, BUDDYARENA_REFUSE));
	EXPECT_STREQ("RDRM", story_after(&owner, 4));
	EXPECT_STREQ("A", story_after(&served, 1));
	EXPECT_EQ(2 * UNIT, served.last.block.bytes);
	EXPECT_STREQ("late", entry_at(open_arena(0, O_RDWR), 0).name);
}

static void outlast_the_deadline(struct owner *owner)
{
	(void)owner;
	must(eventually(counted("move_timeouts") == 1));
}

TEST_F(library, a_late_answer_leaves_the_owner_running)
{
	struct owner owner = { .answer = BUDDYARENA_ACCEPT, .when_asked = outlast_the_deadline };

	sysfs_set("ask_timeout_ms", 20);
	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	EXPECT_GT(0, TRY(self->arena, .size = 2 * UNIT));
	EXPECT_STREQ("RD", owner.story);
}

TEST_F(library, every_request_gets_its_own_end)
{
	struct owner owner = { .answer = BUDDYARENA_LATER }, requester = { 0 };
	struct buddyarena *other = open_client();
	uint64_t pending;

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	pending = request_two_units(&requester, other);
	story_after(&owner, 1);
	/* Two requests are cancelled, and the kernel keeps only the second's MOVE_DROPPED. */
	ASSERT_EQ(0, buddyarena_free(other, pending, 0));
	ASSERT_TRUE(eventually(counted("plans_dropped") == 1 && !sysfs("reserved_bytes")));
	pending = request_two_units(&requester, other);
	ASSERT_TRUE(eventually(counted("move_requests") == 2));
	ASSERT_EQ(0, buddyarena_free(other, pending, 0));
	ASSERT_TRUE(eventually(counted("plans_dropped") == 2 && !sysfs("reserved_bytes")));
	EXPECT_STREQ("RDRD", story_after(&owner, 4));
	EXPECT_EQ(0, buddyarena_dispatch(other, 0));
}

static void free_own_block(struct owner *owner)
{
	owner->result = buddyarena_free(owner->arena, owner->block.handle, 0);
}

TEST_F(library, a_callback_can_free_its_block)
{
	struct owner owner = { .answer = BUDDYARENA_ACCEPT, .when_asked = free_own_block };

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	EXPECT_EQ(0, TRY(self->arena, .size = 2 * UNIT));
	EXPECT_EQ(0, owner.result);
	EXPECT_STREQ("R", owner.story);
}

/* The pin drops the plan, so this block's MOVE_DROPPED arrives during the wait. */
static void pin_and_wait(struct owner *owner)
{
	must(!buddyarena_pin(owner->arena, owner->block.handle, NULL));
	must(eventually(counted("plans_dropped") == 1));
	owner->result = TRY(owner->arena, .size = 2 * UNIT);
}

TEST_F(library, a_callback_can_wait_and_is_not_reentered)
{
	struct owner owner = { .answer = BUDDYARENA_ACCEPT, .when_asked = pin_and_wait };

	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	EXPECT_EQ(-EBUSY, TRY(self->arena, .size = 2 * UNIT));
	EXPECT_EQ(-EBUSY, owner.result);
	EXPECT_STREQ("RD", owner.story);
}

TEST_F(library, a_batch_moves_the_callers_blocks_and_its_own)
{
	struct owner owner = { .answer = BUDDYARENA_ACCEPT }, member = { .arena = self->arena };
	struct buddyarena_request requests[] = {
		{ .size = UNIT / 2,
		  .mobility = BUDDYARENA_ASK,
		  .callback = note_event,
		  .context = &member },
		{ .size = 2 * UNIT },
	};
	struct buddyarena_block blocks[2], now;
	uint64_t gap;

	owner.arena = self->arena;
	TAKE(self->arena, .size = UNIT / 2, .mobility = BUDDYARENA_ASK, .callback = note_event,
	     .context = &owner);
	gap = TAKE(self->arena, .size = UNIT).handle;
	TAKE(self->arena, .size = UNIT);
	ASSERT_EQ(0, buddyarena_free(self->arena, gap, 0));

	ASSERT_EQ(0, buddyarena_alloc_batch(self->arena, requests, blocks, 2));
	EXPECT_EQ(2, counted("moved_blocks"));
	EXPECT_STREQ("RM", owner.story);
	EXPECT_STREQ("", member.story);
	ASSERT_EQ(0, buddyarena_query(self->arena, blocks[0].handle, &now));
	EXPECT_EQ(now.phys, blocks[0].phys);
}

static atomic_int alarms;

static void count_alarm(int signal)
{
	(void)signal;
	alarms++;
}

TEST_F(library, signals_do_not_end_a_request)
{
	struct itimerval often = { { 0, 5000 }, { 0, 5000 } };
	struct owner owner = { 0 };

	stand_in_the_way(&owner, open_client(), BUDDYARENA_ASK);
	ASSERT_EQ(0, sigaction(SIGALRM, &(struct sigaction){ .sa_handler = count_alarm }, NULL));
	ASSERT_EQ(0, setitimer(ITIMER_REAL, &often, NULL));
	EXPECT_EQ(-ETIMEDOUT, TRY(self->arena, .size = 2 * UNIT, .timeout_ms = 200));
	EXPECT_GT(atomic_load(&alarms), 0);
	EXPECT_EQ(0, buddyarena_dispatch(self->arena, -1));
}

static void wait_for_release(struct owner *owner)
{
	sem_post(&owner->entered);
	sem_wait(&owner->released);
	owner->result = holds(owner->memory, UNIT, 1);
}

static void *alloc_two_units(void *arena)
{
	return (void *)(intptr_t)TRY(arena, .size = 2 * UNIT);
}

static void *free_owners_block(void *context)
{
	struct owner *owner = context;

	must(!buddyarena_free(owner->arena, owner->block.handle, 0));
	return (void *)(intptr_t)owner->result;
}

TEST_F(library, a_free_waits_for_a_running_callback)
{
	struct owner owner = { .answer = BUDDYARENA_ACCEPT, .when_asked = wait_for_release };
	pthread_t requester, freer;
	void *result;

	sem_init(&owner.entered, 0, 0);
	sem_init(&owner.released, 0, 0);
	stand_in_the_way(&owner, self->arena, BUDDYARENA_ASK);
	ASSERT_EQ(0, pthread_create(&requester, NULL, alloc_two_units, self->arena));
	sem_wait(&owner.entered);
	ASSERT_EQ(0, pthread_create(&freer, NULL, free_owners_block, &owner));
	ASSERT_TRUE(
		eventually(buddyarena_map(self->arena, owner.block.handle, 0, &result) == -ESTALE));
	EXPECT_EQ(0, buddyarena_dispatch(self->arena, 20));
	sem_post(&owner.released);

	pthread_join(freer, &result);
	EXPECT_NE(NULL, result);
	pthread_join(requester, &result);
	EXPECT_EQ(NULL, result);
	EXPECT_STREQ("R", owner.story);
}

static int linger(struct buddyarena *arena, const struct buddyarena_event *event, void *context)
{
	struct owner *requester = context;

	must(buddyarena_free(arena, event->block.handle, 0) == -ESTALE);
	sem_post(&requester->entered);
	usleep(100000);
	requester->result = event->result;
	return 0;
}

static void *dispatch_once(void *arena)
{
	must(buddyarena_dispatch(arena, -1) == 1);
	return NULL;
}

TEST_F(library, a_late_cancel_waits_for_the_refusals_callback)
{
	struct owner owner = { 0 }, requester = { 0 };
	pthread_t thread;

	sem_init(&requester.entered, 0, 0);
	stand_in_the_way(&owner, open_client(), BUDDYARENA_PINNED);
	ASSERT_EQ(BUDDYARENA_PENDING,
		  buddyarena_alloc_async(
			  self->arena,
			  REQUEST(.size = 2 * UNIT, .callback = linger, .context = &requester),
			  &requester.block));
	ASSERT_EQ(0, pthread_create(&thread, NULL, dispatch_once, self->arena));
	sem_wait(&requester.entered);
	EXPECT_EQ(-ESTALE, buddyarena_free(self->arena, requester.block.handle, 0));
	EXPECT_EQ(-EBUSY, requester.result);
	pthread_join(thread, NULL);
}

#define WORKERS 4
#define SLOTS 4

struct tracked {
	struct buddyarena_block block;
	void *memory;
	bool live, stopped;
};

static atomic_int callbacks_running, workers_started, moves_seen;

static int track_event(struct buddyarena *arena, const struct buddyarena_event *event,
		       void *context)
{
	struct tracked *tracked = context;
	bool asked = event->kind == BUDDYARENA_MOVE_REQUESTED;

	(void)arena;
	must(!callbacks_running++);
	must(tracked->live && tracked->block.handle == event->block.handle);
	must(tracked->block.offset == event->from_offset);
	must(tracked->stopped != asked);
	tracked->stopped = asked;
	tracked->block = event->block;
	moves_seen += event->kind == BUDDYARENA_MOVED;
	sched_yield();
	callbacks_running--;
	return event->serial % 4 ? BUDDYARENA_ACCEPT : BUDDYARENA_REFUSE;
}

static void release(struct buddyarena *arena, struct tracked *tracked)
{
	must(holds(tracked->memory, pages(1), (uintptr_t)tracked));
	must(!buddyarena_free(arena, tracked->block.handle, 0));
	tracked->live = false;
}

static void *work(void *arena)
{
	__u64 seed = ++workers_started;
	struct tracked slots[SLOTS] = { 0 };

	for (int round = 0; round < 100 || (moves_seen < 50 && round < 5000); round++) {
		struct tracked *tracked = &slots[random_below(&seed, SLOTS)];
		int err;

		if (tracked->live)
			release(arena, tracked);
		*tracked = (struct tracked){ .live = true };
		err = buddyarena_alloc(arena,
				       REQUEST(.size = UNIT >> random_below(&seed, 5),
					       .mobility = BUDDYARENA_ASK, .callback = track_event,
					       .context = tracked),
				       &tracked->block);
		must(!err || err == -ENOSPC || err == -EBUSY);
		if (err) {
			tracked->live = false;
			continue;
		}
		tracked->memory = mapped(arena, tracked->block.handle, 0);
		fill(tracked->memory, pages(1), (uintptr_t)tracked);
	}
	for (int i = 0; i < SLOTS; i++)
		if (slots[i].live)
			release(arena, &slots[i]);
	return NULL;
}

TEST_F(library, threads_wait_and_answer_for_each_other)
{
	pthread_t threads[WORKERS];

	for (int i = 0; i < WORKERS; i++)
		ASSERT_EQ(0, pthread_create(&threads[i], NULL, work, self->arena));
	for (int i = 0; i < WORKERS; i++)
		pthread_join(threads[i], NULL);
	EXPECT_GE(atomic_load(&moves_seen), 50);
	EXPECT_EQ(0, counted("move_timeouts"));
	EXPECT_EQ(ARENA_BYTES, sysfs("free_bytes"));
}

TEST_HARNESS_MAIN
