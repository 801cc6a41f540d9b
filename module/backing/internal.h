/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_BACKING_INTERNAL_H
#define BUDDY_ARENA_BACKING_INTERNAL_H

#include "backing/backing.h"

void buddy_memory_reset_tags(const struct buddy_memory *memory);
int buddy_memory_map_dma(struct buddy_memory *memory);
void buddy_memory_unmap_dma(const struct buddy_memory *memory);

#endif
