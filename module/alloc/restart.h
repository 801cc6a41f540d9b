/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_RESTART_H
#define BUDDY_ARENA_RESTART_H

#include <linux/ktime.h>

#include <buddy_arena.h>

/* No handle differs from its block's offset in just these bits. */
#define BUDDY_RESTART_MARK 0xb0dd7a5e6a17c3d9ULL

/* When the timeout began, if @args is that of a call which is being restarted; else 0. */
static inline ktime_t buddy_restart_since(const struct buddy_arena_alloc *args)
{
	return (args->handle ^ args->offset) == BUDDY_RESTART_MARK ? args->offset : 0;
}

long buddy_restart_note(struct buddy_arena_alloc __user *uarg, bool restarted, ktime_t since,
			int err);

#endif
