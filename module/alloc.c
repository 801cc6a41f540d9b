// SPDX-License-Identifier: GPL-2.0-only
/* The fast path: check a request, and serve it under one hold of the arena's lock. */
#include <linux/uaccess.h>

#include "request.h"
#include "trace.h"

#define ALLOC_FLAGS (BUDDY_ARENA_ALLOC_NOWAIT | BUDDY_ARENA_ALLOC_ASYNC | BUDDY_ARENA_ALLOC_HIGH)

inline int buddy_check_request(const struct buddy_arena *arena,
			       const struct buddy_arena_alloc *args)
{
	u64 align = args->align_bytes;

	if ((args->flags & ~ALLOC_FLAGS) || args->mobility > BUDDY_ARENA_AUTO)
		return -EOPNOTSUPP;
	if (!args->size || args->reserved0 || args->reserved1)
		return -EINVAL;
	if (align && ((align & (align - 1)) || align > buddy_max_align(&arena->memory)))
		return -EINVAL;
	return args->size > BIT_ULL(63) ? -EOVERFLOW : 0;
}

static __always_inline void translate(const struct buddy_arena_alloc *args, struct buddy_want *want)
{
	u64 pages = (args->size + PAGE_SIZE - 1) >> PAGE_SHIFT;

	/* All sizes beyond any arena's are refused alike, so one that fits 32 bits stands for them. */
	want->granules = min_t(u64, pages, BUDDY_MAX_PAGES + 1);
	want->core_flags = args->flags & BUDDY_ARENA_ALLOC_HIGH ? BA_HIGH : 0;
	if (args->align_bytes > PAGE_SIZE)
		want->core_flags |= BA_ALIGN(ilog2(args->align_bytes) - PAGE_SHIFT);
	want->size = args->size;
	want->max_move_bytes = args->max_move_bytes;
	want->flags = args->flags;
	want->timeout_ms = args->timeout_ms;
	want->mobility = args->mobility;
}

inline void buddy_note_served(struct buddy_arena *arena, const struct buddy_want *want,
			      const struct buddy_block *block, struct buddy_arena_alloc *args)
{
	lockdep_assert_held(&arena->lock);
	args->handle = block->handle;
	args->bytes = buddy_bytes(block->range.granules);
	args->offset = buddy_bytes(block->range.offset);
	args->phys = buddy_phys(block->client, block->range.offset);

	arena->stats.served++;
	arena->stats.requested_bytes += want->size;
	arena->stats.granted_bytes += args->bytes;
	trace_buddy_arena_alloc(arena, block, want);
}

void buddy_note_refused(struct buddy_arena *arena, const struct buddy_want *want, int err)
{
	lockdep_assert_held(&arena->lock);
	arena->stats.refused++;
	arena->stats.refused_no_space += err == -ENOSPC;
	arena->stats.refused_immovable += err == -EBUSY;
	arena->stats.refused_quota += err == -EDQUOT;
	arena->stats.refused_timeout += err == -ETIMEDOUT;
	trace_buddy_arena_refusal(arena, want, err);
}

/* There is no room now. Returns -EAGAIN if waiting or moving might make some. */
static noinline int judge_shortage(struct buddy_arena *arena, const struct buddy_want *want)
{
	u32 granules = ba_round(buddy_policy(arena), want->granules);
	u32 free = ba_free_granules(arena->core->space);
	u32 coming = arena->granules_in[BUDDY_WIPING] + arena->reserved_granules;

	/* Holds are polled, so some may have ended unnoticed. A request that can wait checks. */
	if (!(want->flags & BUDDY_ARENA_ALLOC_NOWAIT))
		coming += arena->granules_in[BUDDY_HELD];

	if (free + coming < granules)
		return -ENOSPC;
	return coming || arena->core->planner ? -EAGAIN : -EBUSY;
}

/* The user is over a limit. Returns -EAGAIN if that is only until its wipes have ended. */
static noinline int judge_excess(struct buddy_arena *arena, const struct buddy_account *account,
				 u32 granules)
{
	if (buddy_over_limit(arena, account, (s64)granules - account->wiping_granules,
			     1 - (s64)account->wiping_handles))
		return -EDQUOT;
	return arena->spare_handles ? -EAGAIN : -ENFILE;
}

static __always_inline int take_free_memory(struct buddy_client *client,
					    const struct buddy_want *want, struct ba_range *range)
{
	struct buddy_arena *arena = client->arena;

	if (unlikely(arena->tunables.limit_bytes | arena->tunables.limit_handles)) {
		u32 granules = ba_round(buddy_policy(arena), want->granules);

		if (buddy_over_limit(arena, client->account, granules, 1))
			return judge_excess(arena, client->account, granules);
	}
	if (unlikely(!arena->spare_handles))
		return -ENFILE;

	*range = ba_alloc(arena->core->space, want->granules, want->core_flags);
	return likely(range->granules) ? 0 : judge_shortage(arena, want);
}

static __always_inline int try_alloc(struct buddy_client *client, const struct buddy_want *want,
				     struct buddy_arena_alloc *args)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;
	struct ba_range range;
	u32 inner_offset = 0;
	int err;

	lockdep_assert_held(&arena->lock);
	if (client->contract) {
		range = buddy_contract_take(client->contract, want, &inner_offset);
		err = range.granules ? 0 : -ERANGE;
	} else {
		err = take_free_memory(client, want, &range);
	}
	if (unlikely(err))
		return err;

	block = buddy_handle_open(client, want);
	block->inner_offset = inner_offset;
	buddy_block_place(arena, block, range);
	buddy_note_served(arena, want, block, args);
	return 0;
}

/* Serve @want at once, or say why not. */
int buddy_try_alloc(struct buddy_client *client, const struct buddy_want *want,
		    struct buddy_arena_alloc *args)
{
	return try_alloc(client, want, args);
}

static __always_inline int alloc(struct buddy_client *client, struct buddy_arena_alloc *args,
				 ktime_t since, bool killable)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_want want __uninitialized;
	bool wait;
	int err;

	want.trace_start_ns = buddy_trace_start(trace_buddy_arena_alloc_enabled() ||
						trace_buddy_arena_refusal_enabled());
	err = buddy_check_request(arena, args);
	if (err)
		return err;
	translate(args, &want);
	want.since = since;
	want.killable = killable;

	spin_lock(&arena->lock);
	arena->stats.requests++;
	err = try_alloc(client, &want, args);
	wait = err == -EAGAIN && !(want.flags & BUDDY_ARENA_ALLOC_NOWAIT);
	if (unlikely(err) && !wait)
		buddy_note_refused(arena, &want, err);
	spin_unlock(&arena->lock);

	return unlikely(wait) ? buddy_request_submit(client, &want, args) : err;
}

/* Carry out one struct buddy_arena_alloc. Its timeout runs from @since, or from now if that is 0. */
int buddy_alloc(struct buddy_client *client, struct buddy_arena_alloc *args, ktime_t since,
		bool killable)
{
	return alloc(client, args, since, killable);
}

/* Here and not in ioctl.c, so that the whole of the fast path is one stack frame. */
long buddy_alloc_ioctl(struct buddy_client *client, void __user *uarg)
{
	struct buddy_arena_alloc args __uninitialized;
	int err;

	if (copy_from_user(&args, uarg, sizeof(args)))
		return -EFAULT;

	err = alloc(client, &args, 0, false);
	if (err)
		return err;

	if (copy_to_user(uarg, &args, sizeof(args))) {
		buddy_free(client, args.handle, false);
		return -EFAULT;
	}
	return 0;
}
