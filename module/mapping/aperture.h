/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_APERTURE_H
#define BUDDY_ARENA_APERTURE_H

#include "view.h"

/**
 * struct buddy_mmap_offset - a block's place among a client's mmap offsets
 * @mappable: of the block
 * @node: in the client's tree
 * @ref: the handle and each mapping have one, so a freed block's offsets stay dead while used
 * @client: whose file each mapping keeps open
 * @flags: BUDDY_ARENA_MAP_*, for later mappings
 * @in_contract: its block is, so the processes that map it are counted
 */
struct buddy_mmap_offset {
	struct buddy_mappable mappable;
	struct rb_node node;
	struct kref ref;
	struct buddy_client *client;
	u32 flags;
	bool in_contract;
};

int buddy_mmap_offset_open(struct buddy_client *client, struct buddy_arena_map *args);
struct buddy_mmap_offset *buddy_mmap_offset_get(struct buddy_client *client, pgoff_t pgoff);
void buddy_mmap_offset_put(struct buddy_mmap_offset *mmap_offset);
void buddy_mmap_offset_revoke(struct buddy_sharing *sharing, u64 handle);

#endif
