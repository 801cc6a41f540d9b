/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_DEVICE_MAP_H
#define BUDDY_ARENA_DEVICE_MAP_H

#include <linux/dma-direction.h>
#include <linux/scatterlist.h>

#include "memory.h"

/**
 * struct buddy_device_map - a range of the arena, mapped for some device
 * @dev: the device
 * @direction: as mapped, which may allow more than was asked for
 * @bounced: the device sees a copy of the range
 * @sgt: the range as the device sees it. With no-map memory it has DMA addresses and no pages.
 */
struct buddy_device_map {
	struct device *dev;
	enum dma_data_direction direction;
	bool bounced;
	struct sg_table sgt;
};

bool buddy_device_reaches(struct device *dev, phys_addr_t phys, u64 bytes);
int buddy_device_map_whole(const struct buddy_memory *memory, struct ba_range range,
			   struct device *dev, enum dma_data_direction direction, dma_addr_t *dma);
void buddy_device_unmap_whole(struct device *dev, dma_addr_t dma, u64 bytes,
			      enum dma_data_direction direction, bool has_pages);
int buddy_device_map(struct buddy_device_map *map, const struct buddy_memory *memory,
		     struct ba_range range, struct device *dev, enum dma_data_direction direction);
void buddy_device_unmap(struct buddy_device_map *map, bool sync_for_cpu);
void buddy_device_sync(struct buddy_device_map *map, enum dma_data_direction direction,
		       bool for_cpu);

#endif
