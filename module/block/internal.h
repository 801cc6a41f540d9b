/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_BLOCK_INTERNAL_H
#define BUDDY_ARENA_BLOCK_INTERNAL_H

#include "block/block.h"

int buddy_table_init(struct buddy_table *table, u32 pages, u32 max_blocks);
void buddy_table_exit(struct buddy_table *table);
void buddy_client_init(struct buddy_client *client, struct buddy_arena *arena,
		       struct buddy_account *account);
struct buddy_account *buddy_account_get(struct buddy_arena *arena, const struct cred *cred);
void buddy_accounts_exit(struct buddy_arena *arena);
void buddy_poison_init(struct buddy_arena *arena);
void buddy_poison_exit(struct buddy_arena *arena);
u32 buddy_poison_find(struct buddy_arena *arena, struct ba_range range);

/* Take a handle out of one of its owner's chains. */
static inline void buddy_handle_unchain(struct buddy_arena *arena, struct buddy_block *entry,
					struct buddy_chain *chain)
{
	entry->owner->nr_unchained++;
	buddy_chain_remove(&arena->table, chain, entry);
}

#endif
