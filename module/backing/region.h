/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_REGION_H
#define BUDDY_ARENA_REGION_H

#include <linux/of.h>

#include "memory.h"

enum buddy_source buddy_region_source(const struct device_node *region);
int buddy_region_take(struct buddy_memory *memory, struct device_node *region);

#endif
