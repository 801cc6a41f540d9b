/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Given to the compiler with -include, this makes a buddy_arena.ko that times each hold of its
 * arena's lock. The driver's own sources know nothing of it.
 */
#include <linux/spinlock.h>

#include "bench.h"

static __always_inline void timed_lock(spinlock_t *lock, const char *text, const char *holder)
{
	spin_lock(lock);
	if (__builtin_strstr(text, "arena->lock"))
		bench_hold_begin(holder);
}

static __always_inline void timed_unlock(spinlock_t *lock, const char *text)
{
	if (__builtin_strstr(text, "arena->lock"))
		bench_hold_end();
	spin_unlock(lock);
}

#define spin_lock(lock) timed_lock(lock, #lock, __func__)
#define spin_unlock(lock) timed_unlock(lock, #lock)
