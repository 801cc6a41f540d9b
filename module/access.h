/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ACCESS_H
#define BUDDY_ARENA_ACCESS_H

#include "types.h"

struct buddy_access *buddy_access_get(struct buddy_client *client, u64 handle);
void buddy_access_put(struct buddy_access *access);
int buddy_access_settle(struct buddy_access *access);
int buddy_access_lock(struct buddy_access *access, struct ba_range *range);

#endif
