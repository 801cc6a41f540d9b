/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Moving: making room for a request by moving other blocks
 *
 * The mover (thread.c) works for one waiting request at a time. It brings the planner's copy of the map
 * up to date and has the core make a plan, with the arena's lock dropped, so clients go on meanwhile.
 * plan.c then carries the plan out:
 *
 * 1. It reserves the free memory that the plan needs, and enlists the plan's blocks. Each thing that the
 *    plan assumed is checked then.
 * 2. It asks the owners of all "ask" blocks at once, and waits for their answers (ask.c).
 * 3. It moves the blocks one by one (copy.c). Each is unmapped, checked for holds, copied and switched,
 *    and its owner gets an event.
 * 4. It grants the request its room.
 *
 * From the first step on, a change to one of its blocks cancels the plan. So do a refusal, the end of
 * the request, and the arrival of a more urgent one. The mover then gives back what it reserved and
 * dismisses the owners. Blocks that have moved stay where they went. The next plan for that request
 * leaves out the block that this one failed on.
 *
 * No part of a plan runs in a client's context, so stopping or killing a process cannot leave one half
 * done.
 *
 * Locks: the mover has arena->core_lock for a whole turn. The arena's lock guards struct buddy_questions.
 */
#ifndef BUDDY_ARENA_MOVE_H
#define BUDDY_ARENA_MOVE_H

#include "alloc/alloc.h"

/* The move requests of the running plan. */
struct buddy_questions {
	u32 nr_unanswered;
	ktime_t asked_at;
};

int buddy_mover_run(void *data);
int buddy_reply(struct buddy_client *client, u64 handle, bool accept);

#endif
