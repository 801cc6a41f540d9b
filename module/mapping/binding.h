/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_BINDING_H
#define BUDDY_ARENA_BINDING_H

#include "types.h"

int buddy_bindings_init(void);
void buddy_bindings_exit(void);
int buddy_binding_add(struct buddy_client *client, struct buddy_sharing *sharing,
		      struct buddy_arena_bind *args);
int buddy_binding_remove(struct buddy_sharing *sharing, u64 handle, const char *device);
bool buddy_bindings_sync(struct buddy_sharing *sharing, u64 start, u64 bytes, bool for_cpu);

#endif
