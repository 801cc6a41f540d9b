/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_FREE_H
#define BUDDY_ARENA_FREE_H

#include "types.h"

int buddy_free(struct buddy_client *client, u64 handle, bool defer);
struct buddy_sharing *buddy_use(struct buddy_client *client, u64 handle);
void buddy_unuse(struct buddy_sharing *sharing);
void buddy_client_close(struct buddy_client *client);

#endif
