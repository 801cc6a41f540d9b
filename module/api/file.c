// SPDX-License-Identifier: GPL-2.0-only
/* Opening and closing the device. */
#include <linux/module.h>
#include <linux/slab.h>

#include "api/internal.h"

static_assert(!offsetof(struct buddy_file_client, client), "see buddy_client_open()");

static int buddy_open(struct inode *inode, struct file *file)
{
	/* misc_open() keeps the node registered, and so the arena alive, until we return. */
	struct buddy_arena *arena =
		container_of(file->private_data, struct buddy_node, misc)->arena;
	struct buddy_file_client *client;

	if (!buddy_nodes_admit())
		return -ENODEV;

	client = kzalloc(sizeof(*client), GFP_KERNEL_ACCOUNT);
	if (!client || buddy_client_open(&client->client, arena, file->f_cred,
					 arena->expose_phys || ns_capable_noaudit(&init_user_ns,
										  CAP_SYS_RAWIO))) {
		kfree(client);
		return -ENOMEM;
	}

	buddy_mmap_offsets_init(client, inode);
	file->f_mapping = &client->mapping;
	file->private_data = &client->client;
	return stream_open(inode, file);
}

static int buddy_release(struct inode *inode, struct file *file)
{
	file->f_mapping = inode->i_mapping;
	buddy_client_close(file->private_data);
	return 0;
}

const struct file_operations buddy_fops = {
	.owner = THIS_MODULE,
	.open = buddy_open,
	.release = buddy_release,
	.read = buddy_event_read,
	.fsync = noop_fsync, /* for msync() */
	.poll = buddy_event_poll,
	BUDDY_MMAP_FOP,
	.get_unmapped_area = buddy_get_unmapped_area,
	.unlocked_ioctl = buddy_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};
