/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MAPPERS_H
#define BUDDY_ARENA_MAPPERS_H

#include "types.h"

void buddy_mapper_add(struct buddy_sharing *sharing, struct mm_struct *mm);
void buddy_mapper_remove(struct buddy_sharing *sharing, struct mm_struct *mm);
bool buddy_mappers_busy(struct buddy_sharing *sharing, ktime_t since);

#endif
