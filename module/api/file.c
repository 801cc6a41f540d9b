// SPDX-License-Identifier: GPL-2.0-only
/* Opening and closing the device. */
#include <linux/module.h>
#include <linux/pagemap.h>

#include "client.h"
#include "event.h"
#include "file.h"
#include "free.h"
#include "ioctl.h"
#include "mmap.h"

bool buddy_loaded;

static int buddy_open(struct inode *inode, struct file *file)
{
	struct buddy_arena *arena = container_of(file->private_data, struct buddy_arena, misc);
	struct buddy_client *client;

	if (!READ_ONCE(buddy_loaded))
		return -ENODEV;

	/* misc_open() keeps the node registered, and so the arena alive, until we return. */
	client = buddy_client_create(arena, file->f_cred);
	if (!client)
		return -ENOMEM;

	client->sees_phys = arena->expose_phys || ns_capable_noaudit(&init_user_ns, CAP_SYS_RAWIO);
	address_space_init_once(&client->mapping);
	client->mapping.host = inode;
	client->mapping.a_ops = &empty_aops;
	mapping_set_gfp_mask(&client->mapping, GFP_KERNEL);

	file->f_mapping = &client->mapping;
	file->private_data = client;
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
