/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ALLOC_H
#define BUDDY_ARENA_ALLOC_H

#include "types.h"

int buddy_check_request(const struct buddy_arena *arena, const struct buddy_arena_alloc *args);
int buddy_alloc(struct buddy_client *client, struct buddy_arena_alloc *args, ktime_t since,
		bool killable);
long buddy_alloc_ioctl(struct buddy_client *client, struct buddy_arena_alloc __user *uarg);

#endif
