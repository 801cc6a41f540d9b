// SPDX-License-Identifier: GPL-2.0-only
/* Giving an arena its device node, and the list in which other drivers find it. */
#include <linux/cred.h>

#include "api/internal.h"

static DEFINE_MUTEX(arenas_lock);
static LIST_HEAD(arenas);
static bool admitting;

/* A load that fails frees the module whatever its use count, so no client may begin before this. */
void buddy_nodes_admit_clients(void)
{
	WRITE_ONCE(admitting, true);
}

bool buddy_nodes_admit(void)
{
	return READ_ONCE(admitting);
}

void buddy_node_init(struct buddy_arena *arena, const char *serve_devices)
{
	struct buddy_node *node = arena->parts.node;

	node->arena = arena;
	node->serve_devices = serve_devices ?: "";
	INIT_LIST_HEAD(&node->link);
	buddy_names_init(&node->names);
}

/* The arena has its index and its threads. */
int buddy_node_register(struct buddy_arena *arena)
{
	struct buddy_node *node = arena->parts.node;
	int err;

	node->misc = (struct miscdevice){
		.minor = MISC_DYNAMIC_MINOR,
		.name = arena->node_name,
		.fops = &buddy_fops,
		.parent = arena->memory.dev,
		.groups = buddy_groups,
		.mode = 0600,
	};
	err = misc_register(&node->misc);
	if (err)
		return err;

	mutex_lock(&arenas_lock);
	list_add_tail(&node->link, &arenas);
	mutex_unlock(&arenas_lock);
	return 0;
}

/* Returns whether it had been registered. */
bool buddy_node_unregister(struct buddy_arena *arena)
{
	struct buddy_node *node = arena->parts.node;
	bool registered;

	mutex_lock(&arenas_lock);
	registered = !list_empty(&node->link);
	list_del_init(&node->link);
	mutex_unlock(&arenas_lock);
	if (registered)
		misc_deregister(&node->misc);
	return registered;
}

/**
 * buddy_node_open() - open a client of the arena that suits best
 * @client: as for buddy_client_open()
 * @sees_phys: the same
 * @suits: says how well an arena does, or 0 if it does not. Of equals, the first is taken.
 * @key: for @suits
 *
 * Context: may sleep. Takes arenas_lock.
 * Return: as buddy_client_open(), or -ENODEV if none suits.
 */
int buddy_node_open(struct buddy_client *client, bool sees_phys,
		    int (*suits)(const struct buddy_node *node, const void *key), const void *key)
{
	struct buddy_node *node, *best = NULL;
	int most = 0, how_well, err = -ENODEV;

	mutex_lock(&arenas_lock);
	list_for_each_entry(node, &arenas, link) {
		how_well = suits(node, key);
		if (how_well > most) {
			most = how_well;
			best = node;
		}
	}
	if (best && buddy_nodes_admit())
		err = buddy_client_open(client, best->arena, current_cred(), sees_phys);
	mutex_unlock(&arenas_lock);
	return err;
}
