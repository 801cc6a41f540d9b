/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BA_PLAIN_GREEDY_H
#define BA_PLAIN_GREEDY_H

#include "rig.h"

/**
 * struct plain_plan - what greedy should do
 * @moved_granules: in all
 * @emptiest: the live granules in the emptiest chunk of the request's size
 * @fullest: those in the fullest that is not full
 */
struct plain_plan {
	u32 moved_granules;
	u32 emptiest;
	u32 fullest;
};

/* Greedy as the proofs describe it, worked out without the core by looking at every chunk. */
struct plain_plan plain_greedy(struct rig *rig, u32 granules);

#endif
