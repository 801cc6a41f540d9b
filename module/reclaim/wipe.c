// SPDX-License-Identifier: GPL-2.0-only
/* Wiping freed blocks, in steps that any thread may take. */
#include <linux/delay.h>
#include <linux/kthread.h>
#include <linux/module.h>

#include "reclaim/internal.h"

/**
 * struct buddy_wipe - a wipe that some thread is at, on that thread's stack
 * @lock: held for a step; guards the rest
 * @block: NULL once the wipe has ended or been put back
 * @sharing: the block's, until its last mappings have been revoked
 * @handle: whose those are
 * @mode: whom it waits for
 * @tail: granules at its end that are still zero
 * @mapped: as the block's, until its holds have been looked for
 * @written: as the block's
 * @filed: among the running wipes. Those of contracts are not, since no request waits for them.
 * @visited: another thread has found it there; under the arena's lock
 */
struct buddy_wipe {
	struct rt_mutex lock;
	struct buddy_block *block;
	struct buddy_sharing *sharing;
	u64 handle;
	enum buddy_wipe_mode mode;
	u32 tail;
	bool mapped;
	bool written;
	bool filed;
	bool visited;
};

static void set_add(struct buddy_arena *arena, struct buddy_wipe_set *set,
		    struct buddy_block *block)
{
	u32 order = ilog2(block->range.granules);

	/* One that has been begun is finished first. */
	if (block->wiped)
		buddy_chain_prepend(&arena->table, &set->chains[order], block);
	else
		buddy_chain_append(&arena->table, &set->chains[order], block);
	set->orders |= BIT(order);
}

static void set_remove(struct buddy_arena *arena, struct buddy_wipe_set *set,
		       struct buddy_block *block)
{
	u32 order = ilog2(block->range.granules);

	buddy_chain_remove(&arena->table, &set->chains[order], block);
	if (buddy_chain_empty(&set->chains[order]))
		set->orders &= ~BIT(order);
}

/* The smallest wipe that is about enough for @granules by itself, or else the largest. */
static struct buddy_block *choose(struct buddy_arena *arena, u32 granules, bool running_too)
{
	struct buddy_wipes *wipes = buddy_wipes(arena);
	u32 orders = wipes->deferred.orders | (running_too ? wipes->running.orders : 0);
	u32 enough = orders & ~(rounddown_pow_of_two(granules) - 1), order;
	struct buddy_wipe_set *set;

	if (!orders)
		return NULL;
	order = enough ? __ffs(enough) : __fls(orders);
	set = wipes->deferred.orders & BIT(order) ? &wipes->deferred : &wipes->running;
	return buddy_chain_first(&arena->table, &set->chains[order]);
}

/* The wiper has a request's priority for a little progress at a time; then the queue has another look. */
static void note_progress(struct buddy_arena *arena, const struct buddy_block *block, u32 granules)
{
	struct buddy_wipes *wipes = buddy_wipes(arena);

	if (buddy_in_contract(block))
		return;

	wipes->progress += granules;
	if (wipes->wanted && wipes->progress >= wipes->wanted_until) {
		WRITE_ONCE(wipes->wanted, 0);
		buddy_worker_want(&arena->wiper, BUDDY_FOR_REQUEST, BUDDY_PRIO_NONE);
		buddy_worker_wake(&arena->wiper);
	}
}

static void attach(struct buddy_arena *arena, struct buddy_wipe *wipe, struct buddy_block *block)
{
	lockdep_assert_held(&arena->lock);
	rt_mutex_init(&wipe->lock);
	wipe->block = block;
	wipe->written = block->written;
	wipe->filed = !buddy_in_contract(block);
	buddy_block_set_wipe(block, wipe);
	if (wipe->filed)
		set_add(arena, &buddy_wipes(arena)->running, block);
}

static struct buddy_block *detach(struct buddy_arena *arena, struct buddy_wipe *wipe)
{
	struct buddy_block *block = wipe->block;

	lockdep_assert_held(&wipe->lock);
	lockdep_assert_held(&arena->lock);
	if (wipe->filed)
		set_remove(arena, &buddy_wipes(arena)->running, block);
	buddy_block_set_wipe(block, NULL);
	wipe->block = NULL;
	return block;
}

/**
 * buddy_wipe_give_back() - recycle a freed block as it is, and drop its references
 * @arena: the block's
 * @block: which is in no chain
 *
 * Context: process context. The arena's lock is held, and this drops it.
 */
void buddy_wipe_give_back(struct buddy_arena *arena, struct buddy_block *block)
	__releases(&arena->lock)
{
	struct buddy_client *owner = block->owner;
	struct buddy_contract *contract = buddy_in_contract(block) ? owner->contract : NULL;

	if (contract)
		buddy_contract_give(contract, block);
	buddy_block_recycle(arena, block);
	spin_unlock(&arena->lock);
	buddy_contract_put(contract);
	buddy_client_put(owner);
}

/* A process that is only unmapping the block is waited for, however long that takes. */
static bool is_held(struct buddy_arena *arena, struct buddy_wipe *wipe)
{
	unsigned int settles = wipe->mode == BUDDY_WIPE_PATIENTLY ? 0 : BUDDY_NR_SETTLES;
	bool busy = wipe->mode == BUDDY_WIPE_PATIENTLY || wipe->mode == BUDDY_WIPE_AFTER_UNMAPS;
	struct ba_range range = wipe->block->range;
	ktime_t since = 0;

	range.granules -= wipe->tail;
	while (buddy_memory_held(&arena->memory, range, false)) {
		if (fatal_signal_pending(current))
			return true;
		if (busy) {
			since = since ?: ktime_get();
			busy = buddy_mappers_busy(wipe->sharing, since);
			if (busy)
				fsleep(USEC_PER_MSEC);
		} else if (settles < BUDDY_NR_SETTLES) {
			fsleep(USEC_PER_MSEC << settles++);
		} else {
			return true;
		}
	}
	return false;
}

/* Put the block out of everybody's reach. The wipe ends here if the kernel holds its pages. */
static void cut_off(struct buddy_arena *arena, struct buddy_wipe *wipe)
{
	struct buddy_block *block;
	bool held;

	buddy_binding_remove(wipe->sharing, wipe->handle, NULL);
	buddy_mmap_offset_revoke(wipe->sharing, wipe->handle);
	held = wipe->mapped && is_held(arena, wipe);
	buddy_sharing_put(wipe->sharing);
	wipe->sharing = NULL;
	if (!held)
		return;

	spin_lock(&arena->lock);
	block = detach(arena, wipe);
	note_progress(arena, block, block->range.granules);
	buddy_held_add(arena, block);
	spin_unlock(&arena->lock);
}

static void hand_over_start(struct buddy_arena *arena, struct buddy_block *block)
{
	spin_lock(&arena->lock);
	set_remove(arena, &buddy_wipes(arena)->running, block);
	buddy_count(arena, BUDDY_STAT_WIPED_BYTES, buddy_bytes(block->wiped));
	note_progress(arena, block, block->wiped);
	buddy_block_trim(arena, block);
	set_add(arena, &buddy_wipes(arena)->running, block);
	spin_unlock(&arena->lock);
}

static void wipe_next(struct buddy_arena *arena, struct buddy_wipe *wipe)
{
	u32 wanted = wipe->filed ? READ_ONCE(buddy_wipes(arena)->wanted) : 0;
	struct buddy_block *block = wipe->block;
	u32 dirty = block->range.granules - wipe->tail;
	u32 goal = min_not_zero(wanted, dirty), step;

	if (wipe->written && block->wiped < goal) {
		step = min(goal - block->wiped, BUDDY_STEP_PAGES);
		buddy_memory_wipe(&arena->memory,
				  (struct ba_range){ block->range.offset + block->wiped, step });
		buddy_block_add_wiped(block, step);
	}

	if (!wipe->written || block->wiped == dirty) {
		spin_lock(&arena->lock);
		buddy_count(arena, BUDDY_STAT_WIPED_BYTES, buddy_bytes(block->wiped));
		note_progress(arena, block, block->range.granules);
		buddy_wipe_give_back(arena, detach(arena, wipe));
	} else if (block->wiped >= goal) {
		hand_over_start(arena, block);
	}
}

/* Returns whether there is more to do. */
static bool take_step(struct buddy_arena *arena, struct buddy_wipe *wipe)
{
	bool more;

	rt_mutex_lock(&wipe->lock);
	if (wipe->sharing)
		cut_off(arena, wipe);
	if (wipe->block)
		wipe_next(arena, wipe);
	more = wipe->block;
	rt_mutex_unlock(&wipe->lock);
	return more;
}

/**
 * buddy_wipe_defer() - leave a block to the wiper
 * @arena: the block's
 * @block: which is WIPING, out of everybody's reach, and in no chain
 *
 * Context: the arena's lock is held.
 */
void buddy_wipe_defer(struct buddy_arena *arena, struct buddy_block *block)
{
	lockdep_assert_held(&arena->lock);
	set_add(arena, &buddy_wipes(arena)->deferred, block);
	buddy_worker_wake(&arena->wiper);
}

static void put_back(struct buddy_arena *arena, struct buddy_wipe *wipe)
{
	rt_mutex_lock(&wipe->lock);
	if (wipe->sharing)
		cut_off(arena, wipe);
	if (wipe->block) {
		spin_lock(&arena->lock);
		buddy_wipe_defer(arena, detach(arena, wipe));
		spin_unlock(&arena->lock);
	}
	rt_mutex_unlock(&wipe->lock);
}

/* Nobody can find the wipe any more, but one who has may still be at its lock. */
static void see_visitor_out(struct buddy_arena *arena, struct buddy_wipe *wipe)
{
	if (!wipe->visited)
		return;
	rt_mutex_lock(&buddy_wipes(arena)->visit_lock);
	rt_mutex_unlock(&buddy_wipes(arena)->visit_lock);
}

/**
 * buddy_wipe_and_unlock() - bring back a block whose last user has gone
 * @arena: the block's
 * @block: which is still LIVE, but not MOVING, and has a reference to its owner
 * @handle: the handle whose mappings and bindings are left, or 0. They end before this returns.
 * @mode: who wipes
 *
 * Context: process context. The arena's lock is held, and this drops it.
 */
void buddy_wipe_and_unlock(struct buddy_arena *arena, struct buddy_block *block, u64 handle,
			   enum buddy_wipe_mode mode) __releases(&arena->lock)
{
	struct buddy_wipe wipe = {
		.sharing = buddy_sharing_of(block),
		.handle = handle,
		.tail = buddy_unreached_tail(buddy_sharing_of(block)),
		.mapped = block->mapped,
		.mode = mode,
	};

	buddy_block_retire(arena, block);
	attach(arena, &wipe, block);
	/* A request that waits for something else may be better off with this. */
	if (arena->table.nr_waiting)
		buddy_arena_changed(arena);
	spin_unlock(&arena->lock);

	if (mode == BUDDY_WIPE_LATER && wipe.written)
		put_back(arena, &wipe);
	else
		while (take_step(arena, &wipe))
			cond_resched();
	see_visitor_out(arena, &wipe);
}

static void visit(struct buddy_arena *arena, u32 granules)
{
	struct buddy_block *block;
	struct buddy_wipe *wipe;

	rt_mutex_lock(&buddy_wipes(arena)->visit_lock);
	spin_lock(&arena->lock);
	block = choose(arena, granules, true);
	wipe = block ? block->wipe : NULL;
	if (wipe)
		wipe->visited = true;
	spin_unlock(&arena->lock);

	if (wipe)
		take_step(arena, wipe);
	rt_mutex_unlock(&buddy_wipes(arena)->visit_lock);
}

/* Take one step of the wipe that suits @granules best. Returns false if there is none. */
static bool wipe_some(struct buddy_arena *arena, u32 granules, bool running_too)
{
	struct buddy_wipe wipe = {};
	struct buddy_block *block;

	spin_lock(&arena->lock);
	block = choose(arena, granules, running_too);
	if (!block || block->wipe) {
		spin_unlock(&arena->lock);
		if (block)
			visit(arena, granules);
		return block;
	}
	set_remove(arena, &buddy_wipes(arena)->deferred, block);
	attach(arena, &wipe, block);
	spin_unlock(&arena->lock);

	if (take_step(arena, &wipe))
		put_back(arena, &wipe);
	see_visitor_out(arena, &wipe);
	return true;
}

/**
 * buddy_wipes_demand() - say what the most urgent request that needs wipes is waiting for
 * @arena: the arena
 * @granules: its size, or 0 if there is none
 * @prio: its priority
 *
 * The demand lapses after a little progress, which wakes the queue.
 *
 * Context: process context; the queue's lock is held. Takes the arena's lock.
 */
void buddy_wipes_demand(struct buddy_arena *arena, u32 granules, int prio)
{
	struct buddy_wipes *wipes = buddy_wipes(arena);

	if (!granules && !READ_ONCE(wipes->wanted))
		return;

	spin_lock(&arena->lock);
	WRITE_ONCE(wipes->wanted, granules);
	wipes->wanted_until = wipes->progress + min(granules, BUDDY_STEP_PAGES);
	/* Deferred wipes are everybody's, so no request makes them slower. */
	buddy_worker_want(&arena->wiper, BUDDY_FOR_REQUEST,
			  granules ? min_t(int, prio, DEFAULT_PRIO) : BUDDY_PRIO_NONE);
	spin_unlock(&arena->lock);

	buddy_worker_adjust(&arena->wiper);
	buddy_worker_wake(&arena->wiper);
}

/**
 * buddy_wipes_cover() - is one of the blocks that are being wiped large enough for a request?
 * @arena: the arena
 * @granules: the request's size, as rounded
 *
 * Context: takes the arena's lock.
 * Return: whether one such was found.
 */
bool buddy_wipes_cover(struct buddy_arena *arena, u32 granules)
{
	struct buddy_block *block;
	bool covers;

	spin_lock(&arena->lock);
	block = choose(arena, granules, true);
	covers = block && block->range.granules >= granules;
	spin_unlock(&arena->lock);
	return covers;
}

/**
 * buddy_wipes_help() - do the wipes that are under way, at the caller's own priority
 * @arena: the arena
 *
 * It takes no more steps than those can need, so it ends however fast others free.
 *
 * Context: may sleep.
 * Return: whether there were any.
 */
bool buddy_wipes_help(struct buddy_arena *arena)
{
	u64 steps = 2ULL * arena->memory.pages, until;
	bool any = false, more;

	spin_lock(&arena->lock);
	until = buddy_wipes(arena)->progress + arena->table.granules_in[BUDDY_WIPING];
	spin_unlock(&arena->lock);

	while (steps-- && wipe_some(arena, 1, true)) {
		any = true;
		cond_resched();
		spin_lock(&arena->lock);
		more = buddy_wipes(arena)->progress < until ||
		       !arena->table.granules_in[BUDDY_WIPING];
		spin_unlock(&arena->lock);
		if (!more)
			break;
	}
	return any;
}

/* With no request waiting, the wiper leaves alone what others are at. */
int buddy_wiper_run(void *data)
{
	struct buddy_arena *arena = data;
	u32 wanted;

	while (!kthread_should_stop()) {
		buddy_worker_adjust(&arena->wiper);
		wanted = READ_ONCE(buddy_wipes(arena)->wanted);
		if (wipe_some(arena, wanted ?: 1, wanted))
			buddy_worker_give_way(&arena->tender);
		else
			buddy_worker_sleep(&arena->wiper, KTIME_MAX);
	}
	return 0;
}

void buddy_wipes_init(struct buddy_arena *arena)
{
	struct buddy_wipes *wipes = buddy_wipes(arena);
	unsigned int order;

	for (order = 0; order < ARRAY_SIZE(wipes->running.chains); order++) {
		wipes->running.chains[order] = BUDDY_EMPTY_CHAIN;
		wipes->deferred.chains[order] = BUDDY_EMPTY_CHAIN;
	}
	rt_mutex_init(&wipes->visit_lock);
}
