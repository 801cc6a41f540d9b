/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MOVER_H
#define BUDDY_ARENA_MOVER_H

#include "types.h"

void buddy_mover_init(struct buddy_arena *arena);
int buddy_mover_run(void *data);

#endif
