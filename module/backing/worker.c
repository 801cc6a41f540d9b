// SPDX-License-Identifier: GPL-2.0-only
/*
 * Threads that inherit priorities. A workqueue's threads cannot, and an rt_mutex passes on only
 * real-time priorities, and only from a thread that sleeps on it, which an asynchronous request lacks.
 */
#include <linux/hrtimer.h>
#include <linux/kthread.h>
#include <linux/sched.h>
#include <linux/sched/task.h>
#include <uapi/linux/sched/types.h>

#include "backing/internal.h"

/**
 * buddy_current_prio() - the caller's priority
 *
 * Return: that, with SCHED_DEADLINE as the most urgent real-time priority.
 */
int buddy_current_prio(void)
{
	int prio = READ_ONCE(current->prio);

	if (prio >= MAX_RT_PRIO && current->policy == SCHED_IDLE)
		return BUDDY_PRIO_IDLE;
	return max(prio, 0);
}

/**
 * buddy_worker_start() - make a worker's thread
 * @worker: zeroed
 * @run: its loop, which ends at kthread_should_stop()
 * @data: for @run
 * @index: of the arena, for the thread's name
 * @role: for the thread's name
 * @minder: a worker that adjusts this one when it is woken, or NULL if this one never runs below nice 0
 *
 * Context: may sleep.
 * Return: 0 or a negative errno.
 */
int buddy_worker_start(struct buddy_worker *worker, int (*run)(void *data), void *data, u32 index,
		       const char *role, struct buddy_worker *minder)
{
	struct task_struct *task = kthread_create(run, data, "buddy%u/%s", index, role);
	enum buddy_waiter who;

	if (IS_ERR(task))
		return PTR_ERR(task);

	rt_mutex_init(&worker->lock);
	for (who = 0; who < BUDDY_NR_WAITERS; who++)
		buddy_worker_want(worker, who, BUDDY_PRIO_NONE);
	worker->prio = DEFAULT_PRIO;
	worker->minder = minder;
	worker->task = get_task_struct(task);
	wake_up_process(task);
	return 0;
}

/**
 * buddy_worker_stop() - end a worker's thread, if it has one
 * @worker: which may still be woken or adjusted, to no effect, until buddy_worker_release()
 *
 * Context: may sleep.
 */
void buddy_worker_stop(struct buddy_worker *worker)
{
	if (worker->task)
		kthread_stop(worker->task);
}

void buddy_worker_release(struct buddy_worker *worker)
{
	if (worker->task)
		put_task_struct(worker->task);
}

static void set_prio(struct task_struct *task, int prio)
{
	struct sched_attr attr = { .size = sizeof(attr), .sched_policy = SCHED_NORMAL };

	if (prio < MAX_RT_PRIO) {
		attr.sched_policy = SCHED_FIFO;
		attr.sched_priority = MAX_RT_PRIO - 1 - prio;
	} else if (prio == BUDDY_PRIO_IDLE) {
		attr.sched_policy = SCHED_IDLE;
	} else {
		attr.sched_nice = PRIO_TO_NICE(prio);
	}
	sched_setattr_nocheck(task, &attr);
}

/**
 * buddy_worker_adjust() - give a worker the priority of its most urgent waiter, or nice 0 for none
 * @worker: which may be the caller
 *
 * A worker never lowers itself below nice 0, because it would lose the processor with its lock held.
 * Its minder does that for it.
 *
 * Context: process context, with no spinlock held. Takes the worker's lock.
 */
void buddy_worker_adjust(struct buddy_worker *worker)
{
	int prio = BUDDY_PRIO_NONE, wanted;
	enum buddy_waiter who;

	rt_mutex_lock(&worker->lock);
	for (who = 0; who < BUDDY_NR_WAITERS; who++)
		prio = min(prio, READ_ONCE(worker->wanted[who]));
	if (prio == BUDDY_PRIO_NONE)
		prio = DEFAULT_PRIO;
	wanted = prio;
	if (current == worker->task)
		prio = min_t(int, prio, max_t(int, worker->prio, DEFAULT_PRIO));
	if (prio != worker->prio)
		set_prio(worker->task, prio);
	worker->prio = prio;
	rt_mutex_unlock(&worker->lock);

	if (prio != wanted)
		buddy_worker_wake(worker->minder);
}

/**
 * buddy_worker_wake() - end a worker's present or next sleep
 * @worker: which will see all that the caller has done
 *
 * Context: any.
 */
void buddy_worker_wake(struct buddy_worker *worker)
{
	/* Pairs with the acquire in buddy_worker_sleep(). */
	smp_store_release(&worker->woken, true);
	wake_up_process(worker->task);
}

/**
 * buddy_worker_give_way() - pause between two steps, and let a worker run that is waiting to
 * @worker: another worker, at least as urgent as the caller
 *
 * Threads of one real-time priority never preempt each other.
 *
 * Context: a worker's thread, with no spinlock held.
 */
void buddy_worker_give_way(struct buddy_worker *worker)
{
	struct task_struct *task = READ_ONCE(worker->task);

	if (buddy_current_prio() < MAX_RT_PRIO && task && task_is_running(task) &&
	    task_cpu(task) == task_cpu(current))
		yield();
	else
		cond_resched();
}

/**
 * buddy_worker_sleep() - sleep until woken or stopped
 * @worker: the caller
 * @until: when to wake anyway, by a high-resolution timer; KTIME_MAX for never
 *
 * Context: the worker's thread. It may return early.
 */
void buddy_worker_sleep(struct buddy_worker *worker, ktime_t until)
{
	set_current_state(TASK_IDLE);
	/* Pairs with the release in buddy_worker_wake(). */
	if (!smp_load_acquire(&worker->woken) && !kthread_should_stop())
		schedule_hrtimeout(until == KTIME_MAX ? NULL : &until, HRTIMER_MODE_ABS);
	__set_current_state(TASK_RUNNING);
	/* What a waker did before a wake that this hides is seen by the caller's next look. */
	smp_store_mb(worker->woken, false);
}
