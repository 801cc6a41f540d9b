/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_REPLY_H
#define BUDDY_ARENA_REPLY_H

#include <linux/types.h>

struct dma_buf;

long buddy_give_dmabuf_fd(struct dma_buf *dmabuf, u32 fd_flags, s32 *fd, void __user *uarg,
			 const void *args, size_t size);

#endif
