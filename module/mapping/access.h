/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ACCESS_H
#define BUDDY_ARENA_ACCESS_H

#include "types.h"

/* The granules at a block's end that nothing could reach, unless its passing handle was guessed. */
static inline u32 buddy_unreached_tail(const struct buddy_access *access)
{
	return access && access->nr_lookups == 1 ? access->tail : 0;
}

struct buddy_access *buddy_access_get(struct buddy_client *client, u64 handle);
void buddy_access_put(struct buddy_access *access);
int buddy_access_settle(struct buddy_access *access, bool killable);
int buddy_access_lock(struct buddy_access *access, struct ba_range *range);

#endif
