/* SPDX-License-Identifier: GPL-2.0-only */
/* Serving a request from the room that there is. All of it is under the arena's lock. */
#ifndef BUDDY_ARENA_SERVE_H
#define BUDDY_ARENA_SERVE_H

#include "account.h"
#include "block.h"
#include "contract.h"
#include "trace.h"

void buddy_note_refused(struct buddy_arena *arena, const struct buddy_want *want, int err);
int buddy_judge_shortage(struct buddy_arena *arena, const struct buddy_want *want);
int buddy_judge_limits(struct buddy_client *client, const struct buddy_want *want);
struct ba_range buddy_find_huge_room(struct buddy_arena *arena, const struct buddy_want *want);

static __always_inline struct ba_range buddy_find_room(struct buddy_arena *arena,
						       const struct buddy_want *want)
{
	if (unlikely(want->flags & BUDDY_ARENA_ALLOC_HUGE))
		return buddy_find_huge_room(arena, want);
	return ba_alloc(arena->core->space, want->granules, want->core_flags);
}

/* Whether anything but the core and the table can stand in a request's way. */
static __always_inline bool buddy_has_conditions(const struct buddy_arena *arena)
{
	return arena->tunables.limit_bytes | arena->tunables.limit_handles |
	       buddy_memory_unready(arena);
}

static __always_inline void buddy_count_served(struct buddy_arena *arena, u64 size,
					       struct ba_range range)
{
	arena->stats.served++;
	arena->stats.requested_bytes += size;
	arena->stats.granted_bytes += buddy_bytes(range.granules);
}

static __always_inline void buddy_note_served(struct buddy_arena *arena,
					      const struct buddy_want *want,
					      const struct buddy_block *block,
					      struct buddy_arena_alloc *args)
{
	lockdep_assert_held(&arena->lock);
	args->handle = block->handle;
	args->bytes = buddy_bytes(block->range.granules);
	args->offset = buddy_bytes(block->range.offset);
	args->phys = buddy_phys(block->owner, block->range.offset);

	buddy_count_served(arena, want->size, block->range);
	trace_buddy_arena_alloc(arena, block, want);
}

static __always_inline int buddy_take_room(struct buddy_client *client,
					   const struct buddy_want *want, struct ba_range *range)
{
	struct buddy_arena *arena = client->arena;

	if (unlikely(buddy_has_conditions(arena))) {
		int err = buddy_judge_limits(client, want);

		if (err)
			return err;
	}
	if (unlikely(!arena->table.spare))
		return -ENFILE;

	*range = buddy_find_room(arena, want);
	return likely(range->granules) ? 0 : buddy_judge_shortage(arena, want);
}

/* Serve @want at once, or say why not: -EAGAIN if waiting or moving might help. */
static __always_inline int buddy_serve(struct buddy_client *client, const struct buddy_want *want,
				       struct buddy_arena_alloc *args)
{
	struct buddy_arena *arena = client->arena;
	u32 inner_offset = 0, mobility = want->mobility, index = arena->table.unused;
	u32 align_order = want->core_flags & BA_ALIGN_MASK;
	struct buddy_block *block;
	struct ba_range range;
	int err;

	lockdep_assert_held(&arena->lock);
	if (unlikely(client->contract)) {
		range = buddy_contract_take(client->contract, want, &inner_offset);
		mobility = BUDDY_IN_CONTRACT;
		err = range.granules ? 0 : -ERANGE;
	} else {
		err = buddy_take_room(client, want, &range);
	}
	if (unlikely(err))
		return err;

	block = buddy_handle_open(arena, client, BUDDY_LIVE, mobility, align_order);
	block->inner_offset = inner_offset;
	buddy_block_place(arena, block, range, index, mobility, align_order);
	buddy_note_served(arena, want, block, args);
	return 0;
}

#endif
