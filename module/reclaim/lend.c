// SPDX-License-Identifier: GPL-2.0-only
/* Giving an idle arena's memory to the system, and taking it back. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "reclaim/internal.h"

/* Returns whether the arena now counts as lent. If it is too early, the work is queued again. */
static bool mark_lent(struct buddy_arena *arena)
{
	u64 after_ms = arena->tunables.lend_after_ms, idle_ms;

	lockdep_assert_held(&arena->lock);
	if (!after_ms || arena->lent || !buddy_arena_empty(arena))
		return false;

	idle_ms = ktime_ms_delta(ktime_get(), arena->idle_since);
	if (idle_ms < after_ms) {
		queue_delayed_work(arena->wq, &arena->idle_work,
				   msecs_to_jiffies(after_ms - idle_ms));
		return false;
	}
	buddy_arena_set_lent(arena, NULL);
	return true;
}

static void lend_if_idle(struct work_struct *work)
{
	struct buddy_arena *arena = container_of(work, struct buddy_arena, idle_work.work);
	bool lend;

	rt_mutex_lock(&arena->memory_lock);
	spin_lock(&arena->lock);
	lend = mark_lent(arena);
	spin_unlock(&arena->lock);
	if (lend)
		buddy_cma_give(&arena->memory);
	rt_mutex_unlock(&arena->memory_lock);
}

/**
 * buddy_take_back() - have the arena's memory, and start its idle time again
 * @arena: whose memory may or may not be lent
 *
 * Context: may sleep for as long as CMA takes. Takes memory_lock.
 * Return: 0, -EINTR, or -ENOMEM with the reason logged. A later call may succeed.
 */
int buddy_take_back(struct buddy_arena *arena)
{
	struct buddy_memory memory;
	bool lent;
	int err;

	if (rt_mutex_lock_killable(&arena->memory_lock))
		return -EINTR;

	memory = arena->memory;
	lent = arena->lent;
	err = lent ? buddy_cma_take(&memory) : 0;

	spin_lock(&arena->lock);
	if (lent && !err)
		buddy_arena_set_lent(arena, &memory);
	buddy_count(arena, BUDDY_STAT_TAKE_BACK_FAILURES, !!err);
	buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
	rt_mutex_unlock(&arena->memory_lock);

	if (!err)
		return 0;
	dev_warn_ratelimited(
		memory.dev,
		"cannot take the arena back from CMA: %llu KiB are needed, but %s; a later request may succeed, and lend_after_ms=0 keeps the memory\n",
		buddy_kib(memory.pages),
		err == -ERANGE ?
			"lay outside max_phys= or node=" :
			"others have allocated there, or pages in the way cannot be moved");
	return -ENOMEM;
}

/* Returns 0 if lend_after_ms=@ms can work with memory from @source, or else logs why not. */
int buddy_lend_check(enum buddy_source source, u64 ms)
{
	if (!ms || buddy_source_is_cma(source))
		return 0;

	pr_err("lend_after_ms needs source=cma or a reusable region: memory from \"%s\" could not be had again\n",
	       buddy_source_name(source));
	return -EINVAL;
}

/**
 * buddy_lend_set_delay() - set lend_after_ms
 * @arena: the arena
 * @ms: how long it must be idle before it is lent; 0 takes it back and keeps it
 *
 * Context: may sleep.
 * Return: 0, -EOPNOTSUPP for memory that could not be had again, or as buddy_take_back().
 */
int buddy_lend_set_delay(struct buddy_arena *arena, u64 ms)
{
	if (buddy_lend_check(arena->memory.source, ms))
		return -EOPNOTSUPP;

	spin_lock(&arena->lock);
	buddy_arena_tune(arena, BUDDY_TUNABLE(lend_after_ms), ms);
	cancel_delayed_work(&arena->idle_work);
	buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
	return ms ? 0 : buddy_take_back(arena);
}

void buddy_lend_init(struct buddy_arena *arena)
{
	INIT_DELAYED_WORK(&arena->idle_work, lend_if_idle);
}

/* Afterwards arena->lent no longer changes. */
void buddy_lend_exit(struct buddy_arena *arena)
{
	spin_lock(&arena->lock);
	buddy_arena_tune(arena, BUDDY_TUNABLE(lend_after_ms), 0);
	spin_unlock(&arena->lock);
	cancel_delayed_work_sync(&arena->idle_work);
}
