/* SPDX-License-Identifier: MIT */
/*
 * Shows without a clock whom a call waits for. With one CPU, a SCHED_FIFO thread holds every lower
 * priority still for as long as it does not sleep. A witness, a thread of a priority in between,
 * is made ready before the call. It gets the CPU if, and only if, the call sleeps for anything that
 * does not run at the caller's priority.
 */
#ifndef URGENCY_H
#define URGENCY_H

#include <pthread.h>

#include "support.h"

/* Those above 0 are SCHED_FIFO's. */
enum priority {
	PRIORITY_IDLE = -1,
	PRIORITY_ORDINARY = 0,
	PRIORITY_LOW = 10,
	PRIORITY_WITNESS = 20,
	PRIORITY_URGENT = 40,
};

/* For thread @tid, or 0 for the caller. What it forks or starts is ordinary. */
void set_priority(pid_t tid, int priority);
int priority_of(pid_t tid);
pthread_t start_thread(int priority, void *(*fn)(void *), void *argument);
/* Whether the thread sleeps, in any way. */
bool is_asleep(pid_t tid);

/* Takes the other CPUs offline until the test is over. Returns why it cannot, or NULL. */
const char *keep_one_cpu(void);

void witness_start(int priority);
void witness_call(void);
/* Whether it has had the CPU since it was called. */
bool witness_ran(void);

/*
 * A slow party can finish before it is caught, or in the share of the CPU that the scheduler keeps
 * for ordinary tasks. Nothing has been shown then, so the test starts again from where it called
 * begin_attempts(), with an empty arena. A failed check is never forgiven.
 */
void begin_attempts(void);
#define retry_unless(condition) ((condition) ? (void)0 : retry(#condition))
__attribute__((noreturn)) void retry(const char *condition);

/* Like ARENA_FIXTURE, on one CPU, with attempts and with no client. */
#define ONE_CPU_FIXTURE(name, bytes, params)          \
	FIXTURE(name){};                              \
	FIXTURE_SETUP(name)                           \
	{                                             \
		const char *obstacle;                 \
                                                      \
		SKIP_WITHOUT_MODULE();                \
		obstacle = keep_one_cpu();            \
		if (obstacle)                         \
			SKIP(return, "%s", obstacle); \
		arena_provide(bytes, params);         \
		begin_attempts();                     \
	}                                             \
	FIXTURE_TEARDOWN_PARENT(name)                 \
	{                                             \
		EXPECT_WHOLE();                       \
	}                                             \
	FIXTURE_DATA(name)

#endif
