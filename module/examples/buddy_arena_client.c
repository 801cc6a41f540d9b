// SPDX-License-Identifier: GPL-2.0-only
/*
 * A driver that takes its buffers from an arena.
 *
 *	modprobe buddy_arena size=64M name=video
 *	modprobe buddy_arena_client arena=video
 *
 * The one ioctl of /dev/buddy_arena_client takes a struct buddy_arena_alloc, and returns a dma-buf.
 * A real driver would choose the size itself, and attach its device to the buffer.
 */
#include <linux/buddy_arena.h>
#include <linux/dma-buf.h>
#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/uaccess.h>

#define CLIENT_IOC_BUFFER _IOW(BUDDY_ARENA_IOC_TYPE, 0xf0, struct buddy_arena_alloc)

static char *arena = "buddy_arena0";
module_param(arena, charp, 0444);
MODULE_PARM_DESC(arena, "The arena's name, or buddy_arenaN");

/* Here and not at load, so that buffers count against the limits of the user who opens us. */
static int client_open(struct inode *inode, struct file *file)
{
	struct buddy_arena_user *user = buddy_arena_get(arena);

	if (IS_ERR(user))
		return PTR_ERR(user);
	file->private_data = user;
	return 0;
}

/* The buffers stay good, even once this module is unloaded. */
static int client_release(struct inode *inode, struct file *file)
{
	buddy_arena_put(file->private_data);
	return 0;
}

static long client_ioctl(struct file *file, unsigned int command, unsigned long argument)
{
	struct buddy_arena_alloc request;
	struct dma_buf *buffer;
	int fd;

	if (command != CLIENT_IOC_BUFFER)
		return -ENOTTY;
	if (copy_from_user(&request, (void __user *)argument, sizeof(request)))
		return -EFAULT;

	/* May sleep while blocks are wiped or moved. */
	buffer = buddy_arena_alloc_dmabuf(file->private_data, &request, O_RDWR);
	if (IS_ERR(buffer))
		return PTR_ERR(buffer);
	fd = dma_buf_fd(buffer, O_CLOEXEC);
	if (fd < 0)
		dma_buf_put(buffer);
	return fd;
}

static const struct file_operations client_fops = {
	.owner = THIS_MODULE,
	.open = client_open,
	.release = client_release,
	.unlocked_ioctl = client_ioctl,
	.compat_ioctl = compat_ptr_ioctl,
};

static struct miscdevice client_device = {
	.minor = MISC_DYNAMIC_MINOR,
	.name = KBUILD_MODNAME,
	.fops = &client_fops,
};
module_misc_device(client_device);

MODULE_DESCRIPTION("Example of a driver that allocates from a buddy arena");
MODULE_LICENSE("GPL");
/* MODULE_IMPORT_NS(), in a form that suits kernels before and after 6.13. */
MODULE_INFO(import_ns, "DMA_BUF");
