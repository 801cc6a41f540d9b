/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Generated layouts of a buddy arena that leave no chunk of n free, so that a request for n has to
 * move blocks. Each starts by emptying the arena.
 */
#ifndef BA_LAYOUTS_H
#define BA_LAYOUTS_H

#include "rig.h"

/* In an arena of M: each chunk has blocks of a half, a quarter and so on, and one free granule. */
void lay_out_halves(struct rig *rig, const struct workload *load);

/* The rest are for an arena of 2M, and keep at most M - n live. */

/* All chunks alike, so that even the emptiest is as full as can be. */
void lay_out_evenly(struct rig *rig, const struct workload *load);

/* Chunks of every load, one of them almost full, so that the choice among them matters. */
void lay_out_unevenly(struct rig *rig, const struct workload *load);

/*
 * The emptiest chunk holds one large block, and single granules spoil every other place for it,
 * though they would be cheaper to move themselves. It needs n of at least SMALLEST_TRAP.
 */
void lay_out_trap(struct rig *rig, const struct workload *load);

#define SMALLEST_TRAP 16

/*
 * The trap at every scale. The arena is just under half live throughout, mostly in single granules.
 * But the first of the emptiest chunks of each size has its load in blocks as large as can be, and
 * each of those again finds such a chunk first. M must be n times a power of two.
 */
void lay_out_nested_traps(struct rig *rig, const struct workload *load);

#endif
