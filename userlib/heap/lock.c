// SPDX-License-Identifier: MIT
/* Waiting for the lock of a heap by pointer. */
#include <pthread.h>
#include <time.h>

#include "lock.h"

#define SPINS 50000 /* tens of microseconds: far more than a holder that is running needs */
#define NAP_NS 50000

/* Like malloc(), the heap's calls are no cancellation points. This leaves errno alone. */
static void nap(void)
{
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	clock_nanosleep(CLOCK_MONOTONIC, 0, &(struct timespec){ .tv_nsec = NAP_NS }, NULL);
	pthread_setcancelstate(state, &state);
}

void bah_lock_contended(struct bah_lock *lock)
{
	for (;; nap())
		for (int spin = 0; spin < SPINS; spin++)
			if (!atomic_load_explicit(&lock->taken, memory_order_relaxed) &&
			    !atomic_exchange_explicit(&lock->taken, 1, memory_order_acquire))
				return;
}
