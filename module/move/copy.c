// SPDX-License-Identifier: GPL-2.0-only
/*
 * Moving one block. No lock is held for that: the block is marked MOVING, and whoever needs it waits
 * in buddy_block_await_copy(). The work goes in short steps, and stops when the plan is cancelled.
 */
#include "move/internal.h"

/* Unmapping a page costs less than copying it, but each call flushes the TLBs. */
#define UNMAP_STEP_PAGES (4 * BUDDY_STEP_PAGES)

/* What is read of the block under the arena's lock. It cannot be freed while it is MOVING. */
struct moving {
	struct buddy_block *block;
	struct buddy_sharing *sharing;
	int mapper_prio;
	bool mapped;
	bool written;
	bool uncached;
	u64 start_ns;
};

static bool begin_move(struct buddy_run *run, struct moving *moving)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_block *block;

	spin_lock(&arena->lock);
	block = buddy_run_alive(run) ? buddy_run_block(run, run->nr_moved) : NULL;
	if (block) {
		buddy_move_begin(arena, block);
		moving->block = block;
		moving->sharing = buddy_sharing_of(block);
		moving->mapper_prio = READ_ONCE(block->owner->mapper_prio);
		moving->mapped = block->mapped;
		moving->written = block->written;
		moving->uncached = block->coherent && buddy_needs_uncached(&arena->memory);
	}
	spin_unlock(&arena->lock);
	return block;
}

static void inherit_from_mapper(struct buddy_arena *arena, int prio)
{
	buddy_worker_want(&arena->mover, BUDDY_FOR_MAPPER, prio);
	buddy_worker_adjust(&arena->mover);
}

/*
 * Syncs that began before the block was MOVING end before sharing->lock is ours.
 *
 * Unmapping holds the owner's i_mmap_rwsem, which passes no priority on, and which the owner needs to
 * map or unmap any block. So for a real-time owner each step runs at its priority.
 */
static bool unmap_block(struct buddy_run *run, const struct moving *moving, u32 pages)
{
	struct buddy_sharing *sharing = moving->sharing;
	bool urgent = moving->mapper_prio < MAX_RT_PRIO;
	u32 page;

	for (page = 0; sharing && page < pages; page += UNMAP_STEP_PAGES) {
		if (!buddy_run_alive(run))
			return false;
		rt_mutex_lock(&sharing->lock);
		if (urgent)
			inherit_from_mapper(run->arena, moving->mapper_prio);
		buddy_mappables_unmap(sharing, page, UNMAP_STEP_PAGES);
		rt_mutex_unlock(&sharing->lock);
		if (urgent)
			inherit_from_mapper(run->arena, BUDDY_PRIO_NONE);
		buddy_worker_give_way(&run->arena->tender);
	}
	return true;
}

static u32 distance(const struct ba_move *move)
{
	return move->to > move->from ? move->to - move->from : move->from - move->to;
}

/*
 * The ranges may overlap, so a move upwards starts with its last pages. Once it has written over its
 * source there is no way back, and it is finished whatever happens.
 */
static bool copy_block(struct buddy_run *run, const struct ba_move *move)
{
	bool upwards = move->to > move->from;
	u32 done, step, at;

	for (done = 0; done < move->granules; done += step) {
		if (done <= distance(move) && !buddy_run_alive(run)) {
			at = upwards ? move->granules - done : 0;
			run->dirty = (struct ba_range){ move->to + at, done };
			return false;
		}
		step = min(move->granules - done, BUDDY_STEP_PAGES);
		at = upwards ? move->granules - done - step : done;
		buddy_memory_copy(&run->arena->memory, (struct ba_range){ move->from + at, step },
				  move->to + at);
		buddy_worker_give_way(&run->arena->tender);
	}
	return true;
}

/* Returns 0, -EBUSY if the kernel holds the block's pages, or -ECANCELED. */
static int carry_over(struct buddy_run *run, const struct ba_move *move, struct moving *moving)
{
	struct ba_range from = { move->from, move->granules };

	if (!unmap_block(run, moving, move->granules))
		return -ECANCELED;
	if (moving->mapped && buddy_memory_held(&run->arena->memory, from, false))
		return -EBUSY;
	if (moving->written && !copy_block(run, move))
		return -ECANCELED;
	if (moving->uncached)
		buddy_memory_drop_lines(&run->arena->memory,
					(struct ba_range){ move->to, move->granules });
	return 0;
}

static struct buddy_client *switch_block(struct buddy_run *run, struct buddy_block *block,
					 const struct ba_move *move)
{
	buddy_move_finish(run->arena, block, move->to);
	buddy_request_note_move(run->request, move->granules);
	return buddy_event_post(block, BUDDY_ARENA_EVENT_MOVED);
}

/*
 * A block that stays is let go of here, and its size stays charged to the requester: its owner has
 * lost its mappings, and perhaps time. One that was found held costs only as when it is dismissed.
 */
static struct buddy_client *leave_block(struct buddy_run *run, struct buddy_block *block, int err)
{
	bool asked = block->mobility == BUDDY_ARENA_ASK;

	if (err == -EBUSY) {
		buddy_request_exclude(run->request, block, true);
		buddy_move_retreat(run->arena, block);
		return NULL;
	}
	buddy_move_dismiss(run->arena, block);
	return asked ? buddy_event_post(block, BUDDY_ARENA_EVENT_MOVE_DROPPED) : NULL;
}

static void end_move(struct buddy_run *run, const struct ba_move *move, struct moving *moving,
		     int err)
{
	struct buddy_arena *arena = run->arena;
	struct buddy_client *client;

	spin_lock(&arena->lock);
	if (err != -ECANCELED)
		trace_buddy_arena_move(arena, moving->block, move->to, err, moving->start_ns);
	client =
		err ? leave_block(run, moving->block, err) : switch_block(run, moving->block, move);
	spin_unlock(&arena->lock);

	wake_up_all(&arena->plan.copy_wait);
	buddy_event_signal(client);
	/* Only now, or those who passed their priority on could be left asleep. No block is MOVING. */
	buddy_worker_want(&arena->mover, BUDDY_FOR_TOUCHER, BUDDY_PRIO_NONE);
	buddy_worker_adjust(&arena->mover);
}

/* Wipe the part of a move's source that its destination does not cover. */
static bool wipe_vacated(struct buddy_run *run, const struct ba_move *move)
{
	u32 granules = min(distance(move), move->granules), step;
	struct ba_range *left = &run->dirty;

	left->offset = move->to > move->from ? move->from : move->from + move->granules - granules;
	for (left->granules = granules; left->granules; left->granules -= step) {
		if (!buddy_run_alive(run))
			return false;
		step = min(left->granules, BUDDY_STEP_PAGES);
		buddy_memory_wipe(&run->arena->memory, (struct ba_range){ left->offset, step });
		left->offset += step;
		buddy_worker_give_way(&run->arena->tender);
	}
	return true;
}

/**
 * buddy_copy_next() - carry out the plan's next move
 * @run: whose owners have all agreed
 *
 * Context: the mover. Takes the arena's lock, and the block's sharing->lock to unmap it.
 * Return: whether the plan can go on. If not, @run->dirty may have been set.
 */
bool buddy_copy_next(struct buddy_run *run)
{
	struct moving moving = { .start_ns = buddy_trace_start(trace_buddy_arena_move_enabled()) };
	const struct ba_move *move = &run->plan->moves[run->nr_moved];
	int err;

	if (!begin_move(run, &moving))
		return false;

	err = carry_over(run, move, &moving);
	end_move(run, move, &moving, err);
	if (err)
		return false;

	ba_plan_moved(run->arena->core->planner, move);
	run->nr_moved++;
	return !moving.written || wipe_vacated(run, move);
}
