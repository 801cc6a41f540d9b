/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MAPPING_INTERNAL_H
#define BUDDY_ARENA_MAPPING_INTERNAL_H

#include "mapping/mapping.h"

/* mappable.c */
void buddy_mappable_init(struct buddy_mappable *mappable, struct buddy_sharing *sharing, u64 handle,
			 u32 pages);
void buddy_mappable_revoke(struct buddy_mappable *mappable);
int buddy_mappable_prepare(const struct buddy_mappable *mappable, struct buddy_mapping *mapping,
			   u32 flags);
void buddy_mappable_open(struct vm_area_struct *vma);
vm_fault_t buddy_mappable_fault(struct vm_fault *vmf);
int buddy_mappable_peek(struct vm_area_struct *vma, unsigned long address, void *buffer, int bytes,
			int write);

#if BUDDY_HUGE_MAPPINGS
vm_fault_t buddy_mappable_huge_fault(struct vm_fault *vmf, unsigned int order);
#define BUDDY_MAPPABLE_FAULTS .fault = buddy_mappable_fault, .huge_fault = buddy_mappable_huge_fault
#else
#define BUDDY_MAPPABLE_FAULTS .fault = buddy_mappable_fault
#endif

/* Do mappings of @memory that are made with these BUDDY_ARENA_MAP_* @flags try for huge pages? */
static inline bool buddy_maps_huge(const struct buddy_memory *memory, u32 flags)
{
	return BUDDY_HUGE_MAPPINGS && (buddy_by_pfn(memory) || (flags & BUDDY_ARENA_MAP_HUGE));
}

/* mappers.c */
void buddy_mapper_add(struct buddy_sharing *sharing, struct mm_struct *mm);
void buddy_mapper_remove(struct buddy_sharing *sharing, struct mm_struct *mm);

/* page_tables.c */

/* A fault maps on to the end of this span, which spares a linear pass nearly all of its faults. */
#define BUDDY_FAULT_AHEAD_BYTES min_t(unsigned long, SZ_2M, PMD_SIZE)

void buddy_prepare_page_table(struct vm_fault *vmf);
int buddy_insert_small(const struct buddy_memory *memory, struct vm_area_struct *vma,
		       unsigned long address, struct ba_range range);

/* device_map.c */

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

int buddy_device_check_coherent(const struct buddy_sharing *sharing, struct device *dev,
				bool bounced);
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
