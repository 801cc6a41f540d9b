// SPDX-License-Identifier: GPL-2.0-only
/* Ending an ioctl that gives out a dma-buf. */
#include <linux/dma-buf.h>
#include <linux/file.h>
#include <linux/uaccess.h>

#include "reply.h"

/**
 * buddy_give_dmabuf_fd() - give the caller a descriptor, and copy the ioctl's structure back
 * @dmabuf: whose reference this takes over, or an error pointer to pass on
 * @fd_flags: for the descriptor
 * @fd: where in @args it goes
 * @uarg: the caller's structure
 * @args: ours
 * @size: how much to copy
 *
 * Installing comes last, because a descriptor cannot be taken back.
 *
 * Context: may sleep.
 * Return: 0 or a negative errno.
 */
long buddy_give_dmabuf_fd(struct dma_buf *dmabuf, u32 fd_flags, s32 *fd, void __user *uarg,
			 const void *args, size_t size)
{
	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);

	*fd = get_unused_fd_flags(fd_flags);
	if (*fd < 0) {
		dma_buf_put(dmabuf);
		return *fd;
	}
	if (copy_to_user(uarg, args, size)) {
		put_unused_fd(*fd);
		dma_buf_put(dmabuf);
		return -EFAULT;
	}
	fd_install(*fd, dmabuf->file);
	return 0;
}
