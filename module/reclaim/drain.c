// SPDX-License-Identifier: GPL-2.0-only
/* Fetching the memory that is only on its way back, for those who cannot join the queue for it. */
#include "reclaim/internal.h"

/* Does the wipes that are under way in the caller. Returns whether there were any. */
bool buddy_reclaim_all(struct buddy_arena *arena)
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
		buddy_reclaim_all(client->arena);
		reclaimed = true;
	}
	return err;
}

void buddy_reclaim_init(struct buddy_arena *arena)
{
	arena->parts.reclaim->arena = arena;
	buddy_lend_init(arena);
	buddy_wipes_init(arena);
	buddy_held_init(arena);
}

/* End every wipe and hold. The arena has no client left, and no plan. */
void buddy_reclaim_exit(struct buddy_arena *arena)
{
	cancel_delayed_work_sync(&arena->parts.reclaim->held.work);
	while (buddy_reclaim_all(arena))
		cond_resched();
	buddy_held_abandon(arena);
}
