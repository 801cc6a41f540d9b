/* SPDX-License-Identifier: GPL-2.0-only */
/* A kernel thread that runs at the priority of whoever waits for it. */
#ifndef BUDDY_ARENA_WORKER_H
#define BUDDY_ARENA_WORKER_H

#include <linux/ktime.h>
#include <linux/rtmutex.h>
#include <linux/sched/prio.h>

/* Priorities are the scheduler's, in which less is more urgent, with two more at the end. */
#define BUDDY_PRIO_IDLE MAX_PRIO
#define BUDDY_PRIO_NONE (MAX_PRIO + 1)

/* Who waits for a worker. Each entry has one writer at a time. */
enum buddy_waiter {
	BUDDY_FOR_REQUEST,
	BUDDY_FOR_TOUCHER, /* of the block that is being copied */
	BUDDY_FOR_MAPPER, /* whose other blocks cannot be mapped while this one is being unmapped */
	BUDDY_FOR_QUEUE, /* whoever wants the queue's lock while the worker has it */
	BUDDY_NR_WAITERS,
};

struct buddy_worker {
	struct task_struct *task;
	int wanted[BUDDY_NR_WAITERS];
	bool woken;
	struct rt_mutex lock; /* guards prio */
	int prio;
	struct buddy_worker *minder; /* adjusts it when woken, if it can run below nice 0 */
};

/* Nice levels share the processor and do not exclude each other, so they count as equally urgent. */
static inline int buddy_urgency(int prio)
{
	return prio >= MAX_RT_PRIO && prio < BUDDY_PRIO_IDLE ? DEFAULT_PRIO : prio;
}

/* Takes effect at the next buddy_worker_adjust(), so that it can be said under a spinlock. */
static inline void buddy_worker_want(struct buddy_worker *worker, enum buddy_waiter who, int prio)
{
	WRITE_ONCE(worker->wanted[who], prio);
}

int buddy_current_prio(void);
int buddy_worker_start(struct buddy_worker *worker, int (*run)(void *data), void *data, u32 index,
		       const char *role);
void buddy_worker_stop(struct buddy_worker *worker);
void buddy_worker_release(struct buddy_worker *worker);
void buddy_worker_adjust(struct buddy_worker *worker);
void buddy_worker_wake(struct buddy_worker *worker);
void buddy_worker_give_way(struct buddy_worker *worker);
void buddy_worker_sleep(struct buddy_worker *worker, ktime_t until);

#endif
