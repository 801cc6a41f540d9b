// SPDX-License-Identifier: GPL-2.0-only
/*
 * The transitions of enum buddy_move_state. The mover makes all but the owner's two answers. Every
 * function here is called under the arena's lock.
 */
#include "block/internal.h"

/* @from has a bit for each state that is allowed. */
static void set_move_state(struct buddy_arena *arena, struct buddy_block *block, u32 from,
			   enum buddy_move_state to)
{
	lockdep_assert_held(&arena->lock);
	WARN_ON_ONCE(!(from & BIT(block->move_state)));
	if (block->move_state == BUDDY_MOVING)
		WRITE_ONCE(arena->plan.nr_copies, arena->plan.nr_copies + 1);
	block->move_state = to;
}

/* An "ask" block moves only with its owner's word. */
static enum buddy_move_state ready_state(const struct buddy_block *block)
{
	return block->mobility == BUDDY_ARENA_ASK ? BUDDY_ACCEPTED : BUDDY_PLANNED;
}

/* UNPLANNED to PLANNED. From now on, whatever makes the block immovable cancels the plan. */
void buddy_move_enlist(struct buddy_arena *arena, struct buddy_block *block)
{
	set_move_state(arena, block, BIT(BUDDY_UNPLANNED), BUDDY_PLANNED);
	block->broke_plan = false;
}

/* PLANNED to ASKED. The caller posts the event, which shows @to and @deadline. */
void buddy_move_ask(struct buddy_arena *arena, struct buddy_block *block, u32 to, ktime_t deadline)
{
	set_move_state(arena, block, BIT(BUDDY_PLANNED), BUDDY_ASKED);
	block->ask_to = to;
	block->owner->ask_deadline = deadline;
	buddy_count(arena, BUDDY_STAT_MOVE_REQUESTS, 1);
}

/* ASKED to ACCEPTED. */
void buddy_move_accept(struct buddy_arena *arena, struct buddy_block *block)
{
	set_move_state(arena, block, BIT(BUDDY_ASKED), BUDDY_ACCEPTED);
}

/* ASKED to DECLINED. */
void buddy_move_decline(struct buddy_arena *arena, struct buddy_block *block)
{
	set_move_state(arena, block, BIT(BUDDY_ASKED), BUDDY_DECLINED);
	buddy_count(arena, BUDDY_STAT_MOVE_REFUSALS, 1);
	buddy_plan_cancel(arena);
}

/* ACCEPTED, or PLANNED for a block that needs no answer, to MOVING. It cannot be freed until that ends. */
void buddy_move_begin(struct buddy_arena *arena, struct buddy_block *block)
{
	set_move_state(arena, block, BIT(ready_state(block)), BUDDY_MOVING);
}

/* MOVING to UNPLANNED, at the offset @to. */
void buddy_move_finish(struct buddy_arena *arena, struct buddy_block *block, u32 to)
{
	set_move_state(arena, block, BIT(BUDDY_MOVING), BUDDY_UNPLANNED);
	if (!buddy_event_waits(block, BUDDY_ARENA_EVENT_MOVED))
		block->moved_from = block->range.offset;

	ba_map_remove(arena->core->map, block->range);
	block->range.offset = to;
	__buddy_enter_map(arena, buddy_index(&arena->table, block), block->range,
			  block->align_order, buddy_block_movable(block));
	buddy_count(arena, BUDDY_STAT_MOVED_BLOCKS, 1);
	buddy_count(arena, BUDDY_STAT_MOVED_BYTES, buddy_bytes(block->range.granules));
}

/* MOVING back to where it came from, because the kernel holds its pages. */
void buddy_move_retreat(struct buddy_arena *arena, struct buddy_block *block)
{
	set_move_state(arena, block, BIT(BUDDY_MOVING), ready_state(block));
}

/* Any other state to UNPLANNED, with the block where it was. */
void buddy_move_dismiss(struct buddy_arena *arena, struct buddy_block *block)
{
	set_move_state(arena, block, ~(u32)BIT(BUDDY_UNPLANNED), BUDDY_UNPLANNED);
}

/* Take free memory for the plan. Returns false if some of it is no longer free. */
bool buddy_plan_reserve(struct buddy_arena *arena, struct ba_range range)
{
	lockdep_assert_held(&arena->lock);
	if (!ba_take(arena->core->space, range))
		return false;
	arena->plan.reserved_granules += range.granules;
	return true;
}
