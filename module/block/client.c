// SPDX-License-Identifier: GPL-2.0-only
/* Making a client, and whether its blocks can be asked to move. alloc/free.c ends its handles. */
#include <linux/pid.h>
#include <linux/slab.h>

#include "block/internal.h"

void buddy_client_init(struct buddy_client *client, struct buddy_arena *arena,
		       struct buddy_account *account)
{
	client->arena = arena;
	client->account = account;
	kref_init(&client->ref);
	client->mapper_prio = BUDDY_PRIO_NONE;
	client->quiet = BUDDY_EMPTY_CHAIN;
	client->eventful = BUDDY_EMPTY_CHAIN;
	init_waitqueue_head(&client->event_wait);
	rt_mutex_init(&client->eventfd_lock);
}

/**
 * buddy_client_open() - set up a client, which has a reference to the arena until it is closed
 * @client: from kzalloc(), and the first member of whatever it is part of. Unless this fails, the
 *	last buddy_client_put() frees it.
 * @arena: which the caller keeps from being removed
 * @cred: who pays
 * @sees_phys: whether it is told physical addresses
 *
 * Context: may sleep. Takes the arena's lock.
 * Return: 0 or -ENOMEM.
 */
int buddy_client_open(struct buddy_client *client, struct buddy_arena *arena,
		      const struct cred *cred, bool sees_phys)
{
	struct buddy_account *account = buddy_account_get(arena, cred);

	if (!account)
		return -ENOMEM;

	buddy_client_init(client, arena, account);
	client->sees_phys = sees_phys;
	client->pid = get_pid(task_tgid(current));
	kref_get(&arena->ref);
	spin_lock(&arena->lock);
	client->id = ++arena->last_client_id;
	arena->nr_clients++;
	spin_unlock(&arena->lock);
	return 0;
}

/* Before its first request. A long name is cut short. */
void buddy_client_set_device(struct buddy_client *client, const char *name)
{
	strscpy(client->device, name, sizeof(client->device));
}

/* It has no handle left. Blocks that outlive their handles keep the structure. */
void buddy_client_end(struct buddy_client *client)
{
	struct buddy_arena *arena = client->arena;

	buddy_set_eventfd(client, -1);
	buddy_contract_put(client->contract);

	spin_lock(&arena->lock);
	arena->nr_clients--;
	spin_unlock(&arena->lock);

	buddy_client_put(client);
	buddy_arena_unref(arena);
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

/* The caller maps through the client, and keeps others from this call. */
void buddy_client_note_mapper(struct buddy_client *client)
{
	/* Its own priority, since one that it has inherited will pass. */
	WRITE_ONCE(client->mapper_prio, min(client->mapper_prio, max(current->normal_prio, 0)));
}

/* It has had a move request unread since that time, if not longer. The arena's lock is held. */
void buddy_client_note_unread(struct buddy_client *client, ktime_t since)
{
	if (!client->unread_since)
		WRITE_ONCE(client->unread_since, since);
}

struct walk {
	struct buddy_client *client;
	void (*visit)(struct buddy_block *block, void *data);
	void *data;
};

static void visit_if_ask(const struct walk *walk, struct buddy_block *block)
{
	if (block->owner == walk->client && block->state == BUDDY_LIVE &&
	    block->mobility == BUDDY_ARENA_ASK)
		walk->visit(block, walk->data);
}

/* Drops the arena's lock after each entry. Returns false if the chains have changed meanwhile. */
static bool walk_chain(const struct walk *walk, const struct buddy_chain *chain)
{
	struct buddy_arena *arena = walk->client->arena;
	u32 index, nr_unchained = walk->client->nr_unchained;

	lockdep_assert_held(&arena->lock);
	for (index = chain->first; index != BUDDY_NO_ENTRY;
	     index = arena->table.entries[index].next) {
		visit_if_ask(walk, &arena->table.entries[index]);
		spin_unlock(&arena->lock);
		cond_resched();
		spin_lock(&arena->lock);
		if (walk->client->nr_unchained != nr_unchained)
			return false;
	}
	return true;
}

static void walk_table(const struct walk *walk)
{
	struct buddy_arena *arena = walk->client->arena;
	u32 index;

	for (index = 0; index < READ_ONCE(arena->table.nr_touched); index++) {
		struct buddy_block *block = &arena->table.entries[index];

		/* Checked again under the lock. */
		if (data_race(block->owner) != walk->client)
			continue;

		spin_lock(&arena->lock);
		visit_if_ask(walk, block);
		spin_unlock(&arena->lock);
		cond_resched();
	}
}

/**
 * buddy_client_each_ask_block() - visit the "ask" blocks that a client has handles for
 * @client: which the caller has a reference to
 * @visit: called for each, perhaps twice, under the arena's lock
 * @data: for @visit
 *
 * The cost follows the client's own handles. Only if it changes them meanwhile, as a stopped one
 * cannot, does this go through the whole table.
 *
 * Context: may reschedule. Takes the arena's lock.
 */
void buddy_client_each_ask_block(struct buddy_client *client,
				 void (*visit)(struct buddy_block *block, void *data), void *data)
{
	const struct walk walk = { client, visit, data };
	bool whole;

	spin_lock(&client->arena->lock);
	whole = walk_chain(&walk, &client->quiet) && walk_chain(&walk, &client->eventful);
	spin_unlock(&client->arena->lock);
	if (!whole)
		walk_table(&walk);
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
