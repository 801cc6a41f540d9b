/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ACCESS_H
#define BUDDY_ARENA_ACCESS_H

#include "types.h"

/* The granules at a block's end that nothing could reach, unless its passing handle was guessed. */
static inline u32 buddy_unreached_tail(const struct buddy_sharing *sharing)
{
	return sharing && sharing->nr_lookups == 1 ? sharing->tail : 0;
}

struct buddy_sharing *buddy_sharing_get(struct buddy_client *client, u64 handle);
void buddy_sharing_put(struct buddy_sharing *sharing);
int buddy_sharing_settle(struct buddy_sharing *sharing, bool killable);
int buddy_sharing_lock(struct buddy_sharing *sharing, struct ba_range *range);

#endif
