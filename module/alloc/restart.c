// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeping a request's deadline while its process is stopped and continued.
 *
 * A stop ends the wait, and the kernel then makes the same call again. A restart_block cannot carry
 * the deadline over, since it would point into this module after the file had been closed. So the time
 * at which the timeout began is left in the request's own output fields.
 */
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "alloc/internal.h"

/* The call then fails with EINTR, and the program may use its structure for a new request. */
static bool handler_will_run(void)
{
	struct sighand_struct *sighand = rcu_dereference_protected(current->sighand, true);
	bool found = false;
	sigset_t pending;
	int sig;

	spin_lock_irq(&sighand->siglock);
	sigorsets(&pending, &current->pending.signal, &current->signal->shared_pending.signal);
	sigandnsets(&pending, &pending, &current->blocked);
	for (sig = 1; sig <= _NSIG && !found; sig++)
		found = sigismember(&pending, sig) &&
			sighand->action[sig - 1].sa.sa_handler != SIG_DFL &&
			sighand->action[sig - 1].sa.sa_handler != SIG_IGN;
	spin_unlock_irq(&sighand->siglock);
	return found;
}

/*
 * A handler can still turn the restart into EINTR, if its signal comes during the stop. The note then
 * stays, and must not cut a later request short. A thread that is restarted has slept only for its stop,
 * unless a debugger has it.
 */
ktime_t buddy_restart_read(const struct buddy_arena_alloc *args)
{
	return current->ptrace || current->nvcsw - args->bytes <= 1 ? args->offset : 0;
}

/**
 * buddy_restart_note() - end a failed call, leaving a note for its restart or removing the last one
 * @uarg: its request, or the first of its batch
 * @restarted: that had a note
 * @since: when the timeout began
 * @err: why the call fails
 *
 * Context: may sleep.
 * Return: @err, or -EFAULT.
 */
long buddy_restart_note(struct buddy_arena_alloc __user *uarg, bool restarted, ktime_t since,
			int err)
{
	bool restarts = err == -ERESTARTNOHAND && !handler_will_run();
	u64 handle = restarts ? since ^ BUDDY_RESTART_MARK : 0, offset = restarts ? since : 0;

	if ((restarts || restarted) &&
	    (put_user(handle, &uarg->handle) || put_user(offset, &uarg->offset) ||
	     put_user(restarts ? (u64)current->nvcsw : 0, &uarg->bytes)))
		return -EFAULT;
	return err;
}
