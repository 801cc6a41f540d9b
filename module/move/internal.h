/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MOVE_INTERNAL_H
#define BUDDY_ARENA_MOVE_INTERNAL_H

#include "block/trace.h"
#include "move/move.h"

/* The carrying out of one plan. It is on the mover's stack. */
struct buddy_run {
	struct buddy_arena *arena;
	struct buddy_request *request;
	const struct ba_plan *plan;
	u32 nr_enlisted; /* moves whose blocks were found and marked */
	u32 nr_moved;
	u32 foreign_granules; /* in enlisted blocks of other users */
	struct ba_range dirty; /* reserved, and left unwiped by a move that was abandoned */
	bool charged; /* for the foreign granules */
	bool hurried; /* the request's deadline cut the owners' time short */
};

static inline bool buddy_run_alive(const struct buddy_run *run)
{
	return !READ_ONCE(run->arena->plan.cancelled);
}

/* The block of move @i, unless it has been freed or moved since it was enlisted. */
static inline struct buddy_block *buddy_run_block(const struct buddy_run *run, u32 i)
{
	struct buddy_block *block = buddy_block_at(run->arena, run->plan->moves[i].from);

	return block && block->move_state != BUDDY_UNPLANNED ? block : NULL;
}

int buddy_run_plan(struct buddy_request *request, const struct ba_plan *plan);
bool buddy_owner_overdue(struct buddy_arena *arena, const struct buddy_block *block);
bool buddy_ask_owners(struct buddy_run *run);
void buddy_dismiss_owners(struct buddy_run *run);
bool buddy_copy_next(struct buddy_run *run);

#endif
