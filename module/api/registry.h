/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_REGISTRY_H
#define BUDDY_ARENA_REGISTRY_H

#include "types.h"

void buddy_registry_add(struct buddy_arena *arena);
bool buddy_registry_remove(struct buddy_arena *arena);

#endif
