// SPDX-License-Identifier: GPL-2.0-only
/* Making a client, and whether its blocks can be asked to move. free.c ends one. */
#include <linux/pid.h>
#include <linux/slab.h>

#include "account.h"
#include "block.h"
#include "client.h"

void buddy_client_init(struct buddy_client *client, struct buddy_arena *arena,
		       struct buddy_account *account)
{
	client->arena = arena;
	client->account = account;
	kref_init(&client->ref);
	client->mapper_prio = BUDDY_PRIO_NOBODY;
	client->quiet = BUDDY_EMPTY_CHAIN;
	client->eventful = BUDDY_EMPTY_CHAIN;
	init_waitqueue_head(&client->event_wait);
	rt_mutex_init(&client->eventfd_lock);
	rt_mutex_init(&client->apertures_lock);
}

/**
 * buddy_client_create() - make a client, which has a reference to the arena until it is closed
 * @arena: which the caller keeps from being removed
 * @cred: who pays
 *
 * Context: may sleep. Takes the arena's lock.
 * Return: the client, or NULL if the kernel is out of memory.
 */
struct buddy_client *buddy_client_create(struct buddy_arena *arena, const struct cred *cred)
{
	struct buddy_account *account = buddy_account_get(arena, cred);
	struct buddy_client *client = account ? kzalloc(sizeof(*client), GFP_KERNEL_ACCOUNT) : NULL;

	if (!client)
		return NULL;

	buddy_client_init(client, arena, account);
	client->pid = get_pid(task_tgid(current));
	kref_get(&arena->ref);
	spin_lock(&arena->lock);
	client->id = ++arena->last_client_id;
	arena->nr_clients++;
	spin_unlock(&arena->lock);
	return client;
}

static void free_client(struct kref *ref)
{
	struct buddy_client *client = container_of(ref, struct buddy_client, ref);

	put_pid(client->pid);
	kfree(client);
}

void buddy_client_put(struct buddy_client *client)
{
	kref_put(&client->ref, free_client);
}

/**
 * buddy_client_lock_next() - step through a client's "ask" blocks
 * @client: which the caller has a reference to
 * @index: where in the table to go on; 0 to start
 *
 * Its chains change whenever the arena's lock is dropped, so this goes by the table.
 *
 * Context: may reschedule.
 * Return: the next one, with the arena's lock held, or NULL without.
 */
struct buddy_block *buddy_client_lock_next(struct buddy_client *client, u32 *index)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;

	while (*index < READ_ONCE(arena->table.nr_touched)) {
		block = &arena->table.entries[(*index)++];
		if (data_race(block->owner) != client)
			continue;

		cond_resched();
		spin_lock(&arena->lock);
		if (block->owner == client && block->state == BUDDY_LIVE &&
		    block->mobility == BUDDY_ARENA_ASK)
			return block;
		spin_unlock(&arena->lock);
	}
	return NULL;
}

/**
 * buddy_client_set_silent() - say whether plans must do without a client's answers
 * @client: which the caller has a reference to
 * @silent: false once it has read its events. True holds only while it has a request unread.
 *
 * Context: may reschedule. Takes the arena's lock.
 */
void buddy_client_set_silent(struct buddy_client *client, bool silent)
{
	struct buddy_arena *arena = client->arena;
	struct buddy_block *block;
	u32 index = 0;
	bool changed;

	spin_lock(&arena->lock);
	if (!silent || buddy_chain_empty(&client->eventful))
		WRITE_ONCE(client->unread_since, 0);
	silent = client->unread_since;
	changed = silent != client->silent;
	client->silent = silent;
	spin_unlock(&arena->lock);

	while (changed && (block = buddy_client_lock_next(client, &index))) {
		buddy_block_update(arena, block);
		spin_unlock(&arena->lock);
	}
}
