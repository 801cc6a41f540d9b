/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ALLOC_INTERNAL_H
#define BUDDY_ARENA_ALLOC_INTERNAL_H

#include "alloc/alloc.h"
#include "block/trace.h"

/* request.c */
int buddy_request_submit(struct buddy_client *client, struct buddy_want *want,
			 struct buddy_arena_alloc *args);
void buddy_request_put(struct buddy_request *request);

/* queue.c */
int buddy_queue_add(struct buddy_client *client, struct buddy_request *request,
		    struct buddy_arena_alloc *args);
int buddy_queue_cancel(struct buddy_client *client, u64 handle);

/* These are called under the queue's lock. */
bool buddy_queue_retry(struct buddy_request *request);
void buddy_queue_refuse(struct buddy_request *request, int err);
void buddy_queue_route(struct buddy_request *request, const struct buddy_supply *supply,
		       ktime_t now);
bool buddy_queue_is_late(struct buddy_request *request, ktime_t now);
void buddy_queue_pass_priorities_on(struct buddy_arena *arena);

static inline struct buddy_request *buddy_queued_request(const struct rb_node *node)
{
	return rb_entry_safe(node, struct buddy_request, in_queue);
}

static inline int buddy_request_urgency(const struct buddy_request *request)
{
	return buddy_urgency(request->prio);
}

/* line.c */
void buddy_line_join(struct buddy_request *request);
void buddy_line_leave(struct buddy_request *request);
struct buddy_request *buddy_line_next(struct buddy_queue *queue);

/* serve.c, and the parts of it that a request which finds room runs through. Under the arena's lock. */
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
	buddy_count(arena, BUDDY_STAT_SERVED, 1);
	buddy_count(arena, BUDDY_STAT_REQUESTED_BYTES, size);
	buddy_count(arena, BUDDY_STAT_GRANTED_BYTES, buddy_bytes(range.granules));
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
	u32 inner_offset = 0, mobility = want->mobility;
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

	block = buddy_block_create(arena, client, range, mobility, align_order, inner_offset);
	if (unlikely(want->flags & BUDDY_ARENA_ALLOC_COHERENT))
		buddy_block_set_coherent(block);
	buddy_note_served(arena, want, block, args);
	return 0;
}

#endif
