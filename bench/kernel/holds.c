// SPDX-License-Identifier: GPL-2.0-only
/* The other half of timed_lock.h. It serves one arena, whose lock guards all that is here. */
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/uaccess.h>

#include "bench.h"

static struct bench_holds holds;
static const char *holder_now;
static unsigned long irq_flags;
static u64 since_ns;

/* Interrupts stay off meanwhile, so that their handlers are not counted. */
void bench_hold_begin(const char *holder)
{
	local_irq_save(irq_flags);
	holder_now = holder;
	since_ns = ktime_get_ns();
}
EXPORT_SYMBOL_GPL(bench_hold_begin);

void bench_hold_end(void)
{
	u64 held_ns = ktime_get_ns() - since_ns;
	struct bench_holder *holder = holds.holders;

	/* Should the table fill up, its last entry stands for the rest. */
	while (holder < &holds.holders[BENCH_MAX_HOLDERS - 1] && holder->name[0] &&
	       strncmp(holder->name, holder_now, BENCH_NAME_LEN - 1))
		holder++;
	if (held_ns > holder->most_ns) {
		strscpy(holder->name, holder_now, BENCH_NAME_LEN);
		holder->most_ns = held_ns;
	}
	local_irq_restore(irq_flags);
}
EXPORT_SYMBOL_GPL(bench_hold_end);

/* To be called while the arena is idle. */
int bench_read_holds(struct bench_holds __user *user)
{
	if (copy_to_user(user, &holds, sizeof(holds)))
		return -EFAULT;
	memset(&holds, 0, sizeof(holds));
	return 0;
}
