/* SPDX-License-Identifier: MIT */
/*
 * The lock of a heap by pointer.
 *
 * It is held for a few hundred instructions, so a waiter spins and needs no system call. But if the
 * holder has been preempted, a spinning real-time thread could keep it from ever running again. So
 * a waiter that has spun in vain sleeps for a moment.
 *
 * Nobody wakes that waiter, or inherits its priority. Either would take a second atomic operation
 * in every call, to unlock, and that makes a call about a quarter slower.
 */
#ifndef BUDDYARENA_LOCK_H
#define BUDDYARENA_LOCK_H

#include <stdatomic.h>

struct bah_lock {
	atomic_uint taken;
};

void bah_lock_contended(struct bah_lock *lock);

static inline void bah_lock(struct bah_lock *lock)
{
	if (atomic_exchange_explicit(&lock->taken, 1, memory_order_acquire))
		bah_lock_contended(lock);
}

static inline void bah_unlock(struct bah_lock *lock)
{
	atomic_store_explicit(&lock->taken, 0, memory_order_release);
}

#endif
