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
 * buddy_client_each_ask_block() - visit a client's "ask" blocks
 * @client: which the caller has a reference to
 * @visit: called for each, under the arena's lock
 * @data: for @visit
 *
 * Its chains change whenever that lock is dropped, so this goes by the table.
 *
 * Context: may reschedule. Takes the arena's lock.
 */
void buddy_client_each_ask_block(struct buddy_client *client,
				 void (*visit)(struct buddy_block *block, void *data), void *data)
{
	struct buddy_arena *arena = client->arena;
	u32 index;

	for (index = 0; index < READ_ONCE(arena->table.nr_touched); index++) {
		struct buddy_block *block = &arena->table.entries[index];

		/* Checked again under the lock. */
		if (data_race(block->owner) != client)
			continue;

		spin_lock(&arena->lock);
		if (block->owner == client && block->state == BUDDY_LIVE &&
		    block->mobility == BUDDY_ARENA_ASK)
			visit(block, data);
		spin_unlock(&arena->lock);
		cond_resched();
	}
}

static void update_block(struct buddy_block *block, void *arena)
{
	buddy_block_update(arena, block);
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
	bool changed;

	spin_lock(&arena->lock);
	if (!silent || buddy_chain_empty(&client->eventful))
		WRITE_ONCE(client->unread_since, 0);
	silent = client->unread_since;
	changed = silent != client->silent;
	client->silent = silent;
	spin_unlock(&arena->lock);

	if (changed)
		buddy_client_each_ask_block(client, update_block, arena);
}
