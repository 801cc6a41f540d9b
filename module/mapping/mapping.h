/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Mapping: the ways in which the CPU and devices reach a block
 *
 * A block gets a struct buddy_sharing when it is first mapped, exported, bound or named. That lists its
 * mappables, its attachments and its bindings.
 *
 * A mappable is a range of some address space through which the block can be mapped. There is one for
 * each handle that has an mmap offset, and one for each dma-buf. Page tables are filled only by faults.
 * A fault finds where the block is and fills the table under one hold of sharing->fault_lock. A move or
 * a free first changes the block's state, then takes that lock for a moment, and then empties the page
 * tables of every mappable. So no fault can put back what it removes, and buddy_mappable_open() sees to
 * it that fork() and mremap() cannot either.
 *
 * An attachment maps the block for a driver that has imported one of its dma-bufs, and a binding maps it
 * for a device that userspace drives. Both keep the block in place, and syncs go through them.
 *
 * A coherent block needs no sync. Where devices do not see the caches, all its mappings bypass them. The
 * kernel's own mapping of the arena stays cached, but only wipes, copies and debuggers use that, and each
 * writes its lines back. So no dirty line can ever land on what a device or a program has written.
 */
#ifndef BUDDY_ARENA_MAPPING_H
#define BUDDY_ARENA_MAPPING_H

#include <linux/scatterlist.h>

#include "block/block.h"

/**
 * struct buddy_sharing - the ways in which a block is reached
 * @uses: what block/ needs to know of them
 * @ref: the block has one, and so has each mmap offset. A dma-buf counts in @uses instead.
 * @arena: the block's
 * @coherent: as the block
 * @uncached: it is coherent only because its mappings bypass the caches
 * @fault_lock: held from finding where the block is until a page table has its pages
 * @mappers: the processes that map it, if it lies in a contract; under @fault_lock
 * @lock: guards the next five, and the right to sync the block's pages
 * @mappables: where it can be mapped
 * @attachments: its mappings for importers of its dma-bufs
 * @bindings: its mappings for devices that userspace drives
 * @cpu_writers: sync brackets that are open for writing
 * @synced_digest: of its contents at the last sync, if some device has a bounce buffer for it
 * @nr_exports: its dma-bufs. This and all below are under the arena's lock.
 * @nr_lookups: how often it was found by a handle, up to 2
 * @tail: what rounding has added to a heap buffer, in granules
 * @heap_buffer: the dma-buf that it was allocated as, if it was
 * @pid: who allocated that
 * @name: given by the owner
 */
struct buddy_sharing {
	struct buddy_uses uses;
	struct kref ref;
	struct buddy_arena *arena;
	bool coherent;
	bool uncached;

	struct rt_mutex fault_lock;
	struct hlist_head mappers;

	struct rt_mutex lock;
	struct hlist_head mappables;
	struct list_head attachments;
	struct list_head bindings;
	u32 cpu_writers;
	u64 synced_digest;

	u32 nr_exports;
	u8 nr_lookups;
	u32 tail;
	struct dma_buf *heap_buffer;
	struct pid *pid;
	char name[BUDDY_ARENA_NAME_LEN];
};

/**
 * struct buddy_mappable - a range of some address space through which a block can be mapped
 * @link: in the sharing's list, under its lock, until it is revoked
 * @sharing: the block's
 * @handle: the handle that it ends with, or 0 for a dma-buf's
 * @mapping: the address space
 * @first: where in that
 * @pages: its length
 * @revoked: it can no longer be mapped; changes under the sharing's fault_lock
 * @tables_lock: keeps a huge page from being put where a page table is being made
 */
struct buddy_mappable {
	struct hlist_node link;
	struct buddy_sharing *sharing;
	u64 handle;
	struct address_space *mapping;
	pgoff_t first;
	u32 pages;
	bool revoked;
	struct rt_mutex tables_lock;
};

/* A dma-buf of a block. */
struct buddy_export {
	struct buddy_mappable mappable;
	struct inode *inode; /* owns mappable.mapping, and would otherwise go before our release */
	u32 map_flags;
	u32 cpu_writers; /* its part of the block's, under sharing->lock */
};

/* A client that is an open file, and so can map. buddy_client_put() frees it as a client. */
struct buddy_file_client {
	struct buddy_client client;
	struct rt_mutex offsets_lock; /* guards the next two */
	struct rb_root offsets;
	pgoff_t next_offset;
	struct address_space mapping;
};

static inline struct buddy_file_client *buddy_file_client(struct buddy_client *client)
{
	return container_of(client, struct buddy_file_client, client);
}

/* NULL if the block has none. The entry is LIVE or an ALIAS, and the arena's lock is held. */
static inline struct buddy_sharing *buddy_sharing_of(const struct buddy_block *entry)
{
	return entry->uses ? container_of(entry->uses, struct buddy_sharing, uses) : NULL;
}

/* The granules at a block's end that nothing could reach, unless its passing handle was guessed. */
static inline u32 buddy_unreached_tail(const struct buddy_sharing *sharing)
{
	return sharing && sharing->nr_lookups == 1 ? sharing->tail : 0;
}

/* sharing.c */
struct buddy_sharing *buddy_sharing_get(struct buddy_client *client, u64 handle);
void buddy_sharing_put(struct buddy_sharing *sharing);
int buddy_sharing_lock(struct buddy_sharing *sharing, struct ba_range *range);
int buddy_set_name(struct buddy_client *client, u64 handle, const char *name);

/* mappable.c and mappers.c */
void buddy_mappables_unmap(struct buddy_sharing *sharing, u32 page, u32 pages);
bool buddy_mappers_busy(struct buddy_sharing *sharing, ktime_t since);

/* mmap_offset.c */
void buddy_mmap_offsets_init(struct buddy_file_client *client, struct inode *inode);
int buddy_mmap_offset_open(struct buddy_client *client, struct buddy_arena_map *args);
void buddy_mmap_offset_revoke(struct buddy_sharing *sharing, u64 handle);
int buddy_mmap_offset_prepare(struct buddy_client *client, struct buddy_mapping *mapping,
			      struct buddy_mappable **mappable);
unsigned long buddy_mmap_offset_pfn(struct buddy_client *client, pgoff_t pgoff);
extern const struct vm_operations_struct buddy_mmap_offset_vm_ops;

/* populate.c */
void buddy_populate_on_return(const struct address_space *mapping, unsigned long start,
			      unsigned long bytes);

/* export.c */
void buddy_export_init(struct buddy_export *export, struct buddy_sharing *sharing, u32 pages,
		       u32 map_flags);
void buddy_export_open(struct buddy_export *export, struct dma_buf *dmabuf, bool heap_buffer);
void buddy_export_close(struct buddy_export *export, struct dma_buf *dmabuf);
int buddy_export_vmap(struct buddy_export *export, void **vaddr);
void buddy_export_vunmap(struct buddy_export *export, void *vaddr);
int buddy_export_mmap(struct buddy_export *export, struct vm_area_struct *vma);

/* attachment.c */
struct sg_table *buddy_attachment_map(struct buddy_export *export, u32 offset, struct device *dev,
				      enum dma_data_direction direction);
void buddy_attachment_unmap(struct buddy_export *export, struct sg_table *sgt);
int buddy_export_begin_cpu_access(struct buddy_export *export, enum dma_data_direction direction);
int buddy_export_end_cpu_access(struct buddy_export *export, enum dma_data_direction direction);

/* device_map.c */
bool buddy_device_reaches(struct device *dev, u64 mask, phys_addr_t phys, u64 bytes);

/* binding.c */
int buddy_bindings_init(void);
void buddy_bindings_exit(void);
int buddy_binding_add(struct buddy_client *client, struct buddy_sharing *sharing,
		      struct buddy_arena_bind *args);
int buddy_binding_remove(struct buddy_sharing *sharing, u64 handle, const char *device);
bool buddy_bindings_sync(struct buddy_sharing *sharing, u64 start, u64 bytes, bool for_cpu);

#endif
