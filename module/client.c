// SPDX-License-Identifier: GPL-2.0-only
/* Opening and closing the device. */
#include <linux/module.h>
#include <linux/pagemap.h>
#include <linux/slab.h>

#include "arena.h"

static void free_client(struct kref *ref)
{
	kfree(container_of(ref, struct buddy_client, ref));
}

void buddy_client_put(struct buddy_client *client)
{
	kref_put(&client->ref, free_client);
}

static int buddy_open(struct inode *inode, struct file *file)
{
	struct buddy_arena *arena = container_of(file->private_data, struct buddy_arena, misc);
	struct buddy_account *account;
	struct buddy_client *client;

	if (!READ_ONCE(buddy_loaded))
		return -ENODEV;

	account = buddy_account_get(arena, file->f_cred);
	client = account ? kzalloc(sizeof(*client), GFP_KERNEL_ACCOUNT) : NULL;
	if (!client)
		return -ENOMEM;

	client->arena = arena;
	client->account = account;
	client->pid = get_pid(task_tgid(current));
	client->sees_phys = arena->expose_phys || ns_capable_noaudit(&init_user_ns, CAP_SYS_RAWIO);
	kref_init(&client->ref);
	INIT_LIST_HEAD(&client->blocks);
	INIT_LIST_HEAD(&client->events);
	init_waitqueue_head(&client->event_wait);
	mutex_init(&client->eventfd_lock);
	mutex_init(&client->windows_lock);

	address_space_init_once(&client->mapping);
	client->mapping.host = inode;
	client->mapping.a_ops = &empty_aops;
	mapping_set_gfp_mask(&client->mapping, GFP_KERNEL);

	/* misc_open() keeps the node registered, and so the arena alive, until we return. */
	kref_get(&arena->ref);
	spin_lock(&arena->lock);
	client->id = ++arena->last_client_id;
	arena->nr_clients++;
	spin_unlock(&arena->lock);

	file->f_mapping = &client->mapping;
	file->private_data = client;
	return stream_open(inode, file);
}

static u64 newest_handle(struct buddy_client *client)
{
	u64 handle = 0;

	spin_lock(&client->arena->lock);
	if (!list_empty(&client->blocks))
		handle = list_last_entry(&client->blocks, struct buddy_block, link)->handle;
	spin_unlock(&client->arena->lock);
	return handle;
}

static int buddy_release(struct inode *inode, struct file *file)
{
	struct buddy_client *client = file->private_data;
	struct buddy_arena *arena = client->arena;
	u64 handle;

	/* Newest first: those are the likeliest to be requests that others are moving blocks for. */
	while ((handle = newest_handle(client))) {
		buddy_free(client, handle, false);
		cond_resched();
	}
	buddy_set_eventfd(client, -1);
	buddy_contract_put(client->contract);
	put_pid(client->pid);

	spin_lock(&arena->lock);
	arena->nr_clients--;
	spin_unlock(&arena->lock);

	file->f_mapping = inode->i_mapping;
	buddy_client_put(client);
	buddy_arena_put(arena);
	return 0;
}

const struct file_operations buddy_fops = {
	.owner = THIS_MODULE,
	.open = buddy_open,
	.release = buddy_release,
	.read = buddy_event_read,
	.poll = buddy_event_poll,
	.mmap = buddy_mmap,
	.unlocked_ioctl = buddy_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};
