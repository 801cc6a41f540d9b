// SPDX-License-Identifier: GPL-2.0-only
/*
 * The dma-buf heaps' ioctl, with their errors, so that a link in /dev/dma_heap can point here.
 * Registering a real heap is no option: modules could not before 6.18, and it can never be removed.
 */
#include <linux/file.h>
#include <linux/uaccess.h>
#include <uapi/linux/dma-heap.h>

#include "arena.h"

/* Heaps take a structure of any size, as if it were cut short or padded with zeroes. */
bool buddy_is_heap_ioctl(unsigned int cmd)
{
	return (cmd & ~IOCSIZE_MASK) == (DMA_HEAP_IOCTL_ALLOC & ~IOCSIZE_MASK);
}

static struct file *alloc_buffer(struct buddy_client *client, u64 len, u32 fd_flags)
{
	struct buddy_arena_alloc request = { .size = len, .mobility = BUDDY_ARENA_AUTO };
	struct file *file;
	int err;

	/* Programs written for heaps do not expect EINTR. */
	err = buddy_alloc(client, &request, 0, true);
	if (err == -EINVAL || err == -EOVERFLOW)
		return ERR_PTR(-EINVAL);
	if (err)
		return ERR_PTR(-ENOMEM);

	file = buddy_export(client, request.handle, len, fd_flags);
	buddy_free(client, request.handle, false);
	return file;
}

long buddy_heap_ioctl(struct buddy_client *client, unsigned int cmd, void __user *uarg)
{
	struct dma_heap_allocation_data args = {};
	size_t size = min_t(size_t, _IOC_SIZE(cmd), sizeof(args));
	struct file *file;

	if (copy_from_user(&args, uarg, size))
		return -EFAULT;
	if (args.fd || args.heap_flags || (args.fd_flags & ~DMA_HEAP_VALID_FD_FLAGS))
		return -EINVAL;
	if (!buddy_has_pages(&client->arena->memory))
		return -EOPNOTSUPP;

	file = alloc_buffer(client, args.len, args.fd_flags);
	return buddy_reply_with_fd(file, args.fd_flags, (s32 *)&args.fd, uarg, &args, size);
}
