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

void buddy_node_init(struct buddy_arena *arena)
{
	struct buddy_node *node = arena->parts.node;

	node->arena = arena;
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

/* Returns as buddy_client_open(), or -ENODEV if no arena and no node has that name. */
int buddy_node_open_named(struct buddy_client *client, const char *name)
{
	struct buddy_node *node;
	int err = -ENODEV;

	mutex_lock(&arenas_lock);
	list_for_each_entry(node, &arenas, link) {
		if (buddy_nodes_admit() &&
		    (!strcmp(node->arena->name, name) || !strcmp(node->arena->node_name, name))) {
			err = buddy_client_open(client, node->arena, current_cred(), false);
			break;
		}
	}
	mutex_unlock(&arenas_lock);
	return err;
}
