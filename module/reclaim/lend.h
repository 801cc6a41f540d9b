/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_LEND_H
#define BUDDY_ARENA_LEND_H

#include "types.h"

void buddy_lend_init(struct buddy_arena *arena);
void buddy_lend_exit(struct buddy_arena *arena);
int buddy_lend_check(enum buddy_source source, u64 ms);
int buddy_lend_set_delay(struct buddy_arena *arena, u64 ms);
int buddy_take_back(struct buddy_arena *arena);

#endif
