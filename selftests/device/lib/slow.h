/* SPDX-License-Identifier: MIT */
/*
 * Slow work of an ordinary process, caught in its middle. Each of these returns with the caller at
 * PRIORITY_URGENT, which holds the work still, and with a witness that has not been called.
 *
 * The arena has SLOW_ARENA_BYTES, and the work involves all but the last SLOW_SPARE_BYTES.
 */
#ifndef SLOW_H
#define SLOW_H

#include "peer.h"
#include "urgency.h"

#define SLOW_BLOCK_BYTES (16 * MIB)
#define SLOW_WIPE_BYTES (4 * SLOW_BLOCK_BYTES)
#define SLOW_SPARE_BYTES MIB
#define SLOW_ARENA_BYTES (8 * SLOW_BLOCK_BYTES + SLOW_SPARE_BYTES)

struct slow {
	struct peer peer; /* whose work it is */
	int fd; /* a client of the test's, with the blocks below */
	struct block moving; /* being copied, or asked for */
	struct block next; /* in the same plan, and not being copied */
	bool (*is_midway)(const struct slow *slow);
};

/* The peer is in the wipe of its own free of SLOW_WIPE_BYTES. */
struct slow slow_free(void);
/* The same wipe is the driver's, because the peer asked for that or has died. */
struct slow slow_deferred_free(void);
struct slow slow_death(void);
/* The peer waits for half the arena, which takes the move of two blocks. */
struct slow slow_copy(void);
/* The same, but their owner has been asked and does not answer. */
struct slow slow_answer(void);

/* Whether one of the two blocks has its contents, of which there is a sample in each MiB. */
bool slow_is_intact(const struct block *block);

#endif
