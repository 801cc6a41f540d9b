// SPDX-License-Identifier: GPL-2.0-only
/* Fetching the memory that is only on its way back, for those who cannot join the queue for it. */
#include <linux/slab.h>

#include "block.h"
#include "contract.h"
#include "held.h"
#include "lend.h"
#include "reclaim.h"
#include "strategy.h"
#include "wipe.h"

/**
 * buddy_reclaim_held() - pass the blocks whose holds have ended on to the wiper
 * @arena: the arena
 *
 * Context: may reschedule. Takes the arena's lock.
 */
void buddy_reclaim_held(struct buddy_arena *arena)
{
	struct buddy_block *block;
	struct ba_range range;
	u32 nr_looks;
	bool ended;
	u64 handle;

	spin_lock(&arena->lock);
	for (nr_looks = arena->held.nr_blocks; nr_looks && arena->held.nr_blocks; nr_looks--) {
		block = buddy_held_next(arena);
		handle = block->handle;
		range = block->range;
		spin_unlock(&arena->lock);

		cond_resched();
		ended = !buddy_memory_held(&arena->memory, range, false);

		spin_lock(&arena->lock);
		if (ended && block->state == BUDDY_HELD && block->handle == handle) {
			buddy_held_remove(arena, block);
			buddy_wipe_defer(arena, block);
			buddy_arena_changed(arena);
		}
	}
	spin_unlock(&arena->lock);
}

static void poll_held(struct work_struct *work)
{
	struct buddy_arena *arena = container_of(work, struct buddy_arena, held.work.work);

	buddy_reclaim_held(arena);
	spin_lock(&arena->lock);
	buddy_held_poll_later(arena);
	spin_unlock(&arena->lock);
}

static bool reclaim_all(struct buddy_arena *arena)
{
	buddy_reclaim_held(arena);
	return buddy_wipes_help(arena);
}

/**
 * buddy_reclaim_for_contract() - fill a contract, if need be with memory that is lent or being wiped
 * @client: whose it will be
 * @contract: a draft
 *
 * Context: may sleep. All the work is done in the caller.
 * Return: 0, or why it is refused.
 */
int buddy_reclaim_for_contract(struct buddy_client *client, struct buddy_contract *contract)
{
	bool reclaimed = false;
	int err;

	while ((err = buddy_contract_fill(client, contract))) {
		if (err == -EAGAIN) {
			err = buddy_take_back(client->arena);
			if (err)
				break;
			continue;
		}
		if (err == -ENOTEMPTY || reclaimed)
			break;
		reclaim_all(client->arena);
		reclaimed = true;
	}
	return err;
}

/**
 * buddy_configure() - change an empty arena's strategy
 * @arena: the arena
 * @strategy: not yet checked
 *
 * Context: may sleep. Takes mover.lock.
 * Return: 0, -ENOTEMPTY, or another negative errno.
 */
int buddy_configure(struct buddy_arena *arena, const struct buddy_strategy *strategy)
{
	struct buddy_core *core;
	int err;

	err = buddy_strategy_check(strategy);
	if (err)
		return err;

	core = buddy_core_create(arena, strategy);
	if (!core)
		return -ENOMEM;

	reclaim_all(arena);
	if (rt_mutex_lock_interruptible(&arena->mover.lock)) {
		err = -EINTR;
		goto free_core;
	}
	spin_lock(&arena->lock);
	if (buddy_arena_empty(arena))
		swap(arena->core, core);
	else
		err = -ENOTEMPTY;
	spin_unlock(&arena->lock);
	rt_mutex_unlock(&arena->mover.lock);

free_core:
	kvfree(core);
	return err;
}

void buddy_reclaim_init(struct buddy_arena *arena)
{
	arena->held.blocks = BUDDY_EMPTY_CHAIN;
	INIT_DELAYED_WORK(&arena->held.work, poll_held);
}

/**
 * buddy_reclaim_exit() - end every wipe and hold
 * @arena: which has no client left, and no plan
 *
 * Blocks that are still held are left unwiped to their holders, who free the pages.
 *
 * Context: may sleep.
 */
void buddy_reclaim_exit(struct buddy_arena *arena)
{
	struct buddy_block *block;

	cancel_delayed_work_sync(&arena->held.work);
	while (reclaim_all(arena))
		cond_resched();

	spin_lock(&arena->lock);
	while ((block = buddy_held_next(arena))) {
		buddy_held_remove(arena, block);
		buddy_wipe_give_back(arena, block);
		spin_lock(&arena->lock);
	}
	spin_unlock(&arena->lock);
}
