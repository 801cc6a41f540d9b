// SPDX-License-Identifier: GPL-2.0-only
/* The parts of serve.h that a plain request which finds room never reaches. */
#include "alloc/internal.h"

void buddy_note_refused(struct buddy_arena *arena, const struct buddy_want *want, int err)
{
	lockdep_assert_held(&arena->lock);
	buddy_count(arena, BUDDY_STAT_REFUSED, 1);
	buddy_count(arena, BUDDY_STAT_REFUSED_NO_SPACE, err == -ENOSPC);
	buddy_count(arena, BUDDY_STAT_REFUSED_IMMOVABLE, err == -EBUSY);
	buddy_count(arena, BUDDY_STAT_REFUSED_QUOTA, err == -EDQUOT);
	buddy_count(arena, BUDDY_STAT_REFUSED_TIMEOUT, err == -ETIMEDOUT);
	trace_buddy_arena_refusal(arena, want, err);
}

/**
 * buddy_judge_shortage() - decide about a request that has found no room
 * @arena: where
 * @want: the request
 *
 * Context: the arena's lock is held.
 * Return: -EAGAIN if waiting or moving might make some, or else why it is refused.
 */
int buddy_judge_shortage(struct buddy_arena *arena, const struct buddy_want *want)
{
	u32 granules = ba_round(buddy_policy(arena), want->granules);
	u32 free = ba_free_granules(arena->core->space);
	u32 coming = arena->table.granules_in[BUDDY_WIPING] + arena->plan.reserved_granules;

	/* Holds are polled, so some may have ended unnoticed. A request that can wait checks. */
	if (!(want->flags & BUDDY_ARENA_ALLOC_NOWAIT))
		coming += arena->table.granules_in[BUDDY_HELD];

	if (free + coming < granules)
		return -ENOSPC;
	return coming || arena->core->planner ? -EAGAIN : -EBUSY;
}

/**
 * buddy_judge_limits() - may a request look for room at all?
 * @client: whose it is
 * @want: the request
 *
 * Context: the arena's lock is held.
 * Return: 0; -EAGAIN if the memory is lent, or the user is over a limit only until its wipes have
 * ended; or else why it is refused.
 */
int buddy_judge_limits(struct buddy_client *client, const struct buddy_want *want)
{
	struct buddy_account *account = client->account;
	struct buddy_arena *arena = client->arena;
	u32 granules = ba_round(buddy_policy(arena), want->granules);

	if (buddy_over_limit(arena, account, granules, 1)) {
		if (buddy_over_limit(arena, account, (s64)granules - account->wiping_granules,
				     1 - (s64)account->wiping_handles))
			return -EDQUOT;
	} else if (!buddy_memory_unready(arena)) {
		return 0;
	} else if (granules > arena->memory.pages) {
		return -ENOSPC;
	}
	return arena->table.spare ? -EAGAIN : -ENFILE;
}

/**
 * buddy_find_huge_room() - place a block on a huge page's boundary, or else anywhere
 * @arena: where
 * @want: the request
 *
 * Context: the arena's lock is held.
 * Return: as ba_alloc().
 */
struct ba_range buddy_find_huge_room(struct buddy_arena *arena, const struct buddy_want *want)
{
	const u32 order = PMD_SHIFT - PAGE_SHIFT;
	struct ba_range range = {};

	if (want->granules >= BIT(order) && (want->core_flags & BA_ALIGN_MASK) < order &&
	    IS_ALIGNED(arena->memory.phys, PMD_SIZE))
		range = ba_alloc(arena->core->space, want->granules,
				 (want->core_flags & ~BA_ALIGN_MASK) | BA_ALIGN(order));
	return range.granules ? range :
				ba_alloc(arena->core->space, want->granules, want->core_flags);
}
