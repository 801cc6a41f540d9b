/* SPDX-License-Identifier: MIT */
/* What the stress test's supervisor and its workers share. */
#ifndef STRESS_H
#define STRESS_H

#include <stdatomic.h>

#include "calls.h"

#define STRESS_WORKERS 16
#define STRESS_ARENA_UNITS 256

struct stress_tally {
	atomic_ulong operations;
	atomic_ulong checksums;
	atomic_bool finish;
};

/*
 * Uses arena 0 at random, with blocks of up to eight units, until told to finish. With units of more
 * than a page, it asks for huge mappings. Aborts when a promise is broken.
 */
void stress_work(struct stress_tally *tally, __u64 unit_bytes, unsigned int worker, __u64 seed);

#endif
