// SPDX-License-Identifier: GPL-2.0-only
/* Giving an idle arena's memory to the system, and taking it back. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include "block.h"
#include "cma.h"
#include "lend.h"

/* Returns whether the arena now counts as lent. If it is too early, the work is queued again. */
static bool mark_lent(struct buddy_arena *arena)
{
	struct buddy_lending *lending = &arena->lending;
	u64 after_ms = arena->tunables.lend_after_ms, idle_ms;

	lockdep_assert_held(&arena->lock);
	if (!after_ms || lending->lent || !buddy_arena_empty(arena))
		return false;

	idle_ms = ktime_ms_delta(ktime_get(), lending->idle_since);
	if (idle_ms < after_ms) {
		queue_delayed_work(arena->wq, &lending->work, msecs_to_jiffies(after_ms - idle_ms));
		return false;
	}
	lending->lent = true;
	arena->stats.lends++;
	return true;
}

static void lend_if_idle(struct work_struct *work)
{
	struct buddy_arena *arena = container_of(work, struct buddy_arena, lending.work.work);
	bool lend;

	rt_mutex_lock(&arena->lending.lock);
	spin_lock(&arena->lock);
	lend = mark_lent(arena);
	spin_unlock(&arena->lock);
	if (lend)
		buddy_cma_give(&arena->memory);
	rt_mutex_unlock(&arena->lending.lock);
}

/**
 * buddy_take_back() - have the arena's memory, and start its idle time again
 * @arena: whose memory may or may not be lent
 *
 * Context: may sleep for as long as CMA takes. Takes lending.lock.
 * Return: 0, -EINTR, or -ENOMEM with the reason logged. A later call may succeed.
 */
int buddy_take_back(struct buddy_arena *arena)
{
	struct buddy_memory memory;
	bool lent;
	int err;

	if (rt_mutex_lock_killable(&arena->lending.lock))
		return -EINTR;

	memory = arena->memory;
	lent = arena->lending.lent;
	err = lent ? buddy_cma_take(&memory) : 0;

	spin_lock(&arena->lock);
	if (lent && !err) {
		arena->memory.phys = memory.phys;
		arena->memory.vaddr = memory.vaddr;
		arena->memory.dma = memory.dma;
		arena->lending.lent = false;
		arena->stats.take_backs++;
	}
	arena->stats.take_back_failures += !!err;
	buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
	rt_mutex_unlock(&arena->lending.lock);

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
	arena->tunables.lend_after_ms = ms;
	cancel_delayed_work(&arena->lending.work);
	buddy_arena_changed(arena);
	spin_unlock(&arena->lock);
	return ms ? 0 : buddy_take_back(arena);
}

void buddy_lend_init(struct buddy_arena *arena)
{
	rt_mutex_init(&arena->lending.lock);
	INIT_DELAYED_WORK(&arena->lending.work, lend_if_idle);
}

/* Afterwards lending.lent no longer changes. */
void buddy_lend_exit(struct buddy_arena *arena)
{
	spin_lock(&arena->lock);
	arena->tunables.lend_after_ms = 0;
	spin_unlock(&arena->lock);
	cancel_delayed_work_sync(&arena->lending.work);
}
