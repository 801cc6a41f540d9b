/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_CMA_H
#define BUDDY_ARENA_CMA_H

#include "memory.h"

int buddy_cma_take(struct buddy_memory *memory);
void buddy_cma_give(const struct buddy_memory *memory);
int buddy_cma_reserve(struct buddy_memory *memory);

#endif
