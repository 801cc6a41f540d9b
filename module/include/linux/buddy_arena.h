/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * These calls let another driver allocate from an arena. buddy_arena_get() finds the arena by name,
 * buddy_arena_alloc_dmabuf() allocates a zeroed, contiguous dma-buf from it, and buddy_arena_put()
 * ends the use of the arena. The dma-bufs stay good after that. All three may sleep, and each has
 * its kernel-doc beside its definition.
 */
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
