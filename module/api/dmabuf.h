/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_DMABUF_H
#define BUDDY_ARENA_DMABUF_H

#include "types.h"

struct dma_buf *buddy_export(struct buddy_client *client, u64 handle, u32 fd_flags);
struct dma_buf *buddy_alloc_dmabuf(struct buddy_client *client, struct buddy_arena_alloc *request,
				   u32 fd_flags, bool killable);

#endif
