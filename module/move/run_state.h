/* SPDX-License-Identifier: GPL-2.0-only */
/* The carrying out of one plan, as run.c, ask.c and move.c share it. */
#ifndef BUDDY_ARENA_RUN_STATE_H
#define BUDDY_ARENA_RUN_STATE_H

#include "block.h"
#include "queue.h"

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
	return !READ_ONCE(run->arena->mover.cancelled);
}

/* The block of move @i, unless it has been freed or moved since it was enlisted. */
static inline struct buddy_block *buddy_run_block(const struct buddy_run *run, u32 i)
{
	struct buddy_block *block = buddy_block_at(run->arena, run->plan->moves[i].from);

	return block && block->move_state != BUDDY_UNPLANNED ? block : NULL;
}

/* Have later plans for the request leave @block where it is. */
static inline void buddy_run_exclude(struct buddy_run *run, struct buddy_block *block, bool held)
{
	lockdep_assert_held(&run->arena->lock);
	ba_bitmap_set(&run->request->excluded, buddy_index(&run->arena->table, block));
	run->request->any_held |= held;
	block->failed_a_plan = true;
	block->seen_held = held;
}

#endif
