/* SPDX-License-Identifier: GPL-2.0-only */
/* What other drivers can ask of buddy_arena. Each call is described in registry.c. */
#ifndef _LINUX_BUDDY_ARENA_H
#define _LINUX_BUDDY_ARENA_H

#include <linux/types.h>

#include <buddy_arena.h>

struct buddy_arena_user;
struct dma_buf;

struct buddy_arena_user *buddy_arena_get(const char *name);
void buddy_arena_put(struct buddy_arena_user *user);
struct dma_buf *buddy_arena_alloc_dmabuf(struct buddy_arena_user *user,
					 const struct buddy_arena_alloc *request, u32 fd_flags);

#endif
