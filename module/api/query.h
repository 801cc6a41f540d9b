/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_QUERY_H
#define BUDDY_ARENA_QUERY_H

#include "types.h"

int buddy_pin(struct buddy_client *client, struct buddy_arena_block *args, int pins);
int buddy_set_name(struct buddy_client *client, u64 handle, const char *name);
int buddy_sync(struct buddy_client *client, const struct buddy_arena_sync *args);
int buddy_bind(struct buddy_client *client, struct buddy_arena_bind *args);
int buddy_unbind(struct buddy_client *client, const struct buddy_arena_bind *args);

#endif
