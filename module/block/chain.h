/* SPDX-License-Identifier: GPL-2.0-only */
/* Lists of table entries, as a part of block.h. All of this is under the arena's lock, and takes constant time. */
#ifndef BUDDY_ARENA_CHAIN_H
#define BUDDY_ARENA_CHAIN_H

#define BUDDY_EMPTY_CHAIN ((struct buddy_chain){ BUDDY_NO_ENTRY, BUDDY_NO_ENTRY })

static inline u32 buddy_index(const struct buddy_table *table, const struct buddy_block *block)
{
	return block - table->entries;
}

static inline bool buddy_chain_empty(const struct buddy_chain *chain)
{
	return READ_ONCE(chain->first) == BUDDY_NO_ENTRY;
}

static inline struct buddy_block *buddy_chain_first(const struct buddy_table *table,
						    const struct buddy_chain *chain)
{
	return buddy_chain_empty(chain) ? NULL : &table->entries[chain->first];
}

static inline struct buddy_block *buddy_chain_last(const struct buddy_table *table,
						   const struct buddy_chain *chain)
{
	return buddy_chain_empty(chain) ? NULL : &table->entries[chain->last];
}

static inline void buddy_chain_join(struct buddy_table *table, struct buddy_chain *chain, u32 prev,
				    u32 next)
{
	if (prev == BUDDY_NO_ENTRY)
		WRITE_ONCE(chain->first, next);
	else
		table->entries[prev].next = next;
	if (next == BUDDY_NO_ENTRY)
		chain->last = prev;
	else
		table->entries[next].prev = prev;
}

static inline void buddy_chain_append_at(struct buddy_table *table, struct buddy_chain *chain,
					 struct buddy_block *block, u32 index)
{
	u32 last = chain->last;

	chain->last = index;
	block->prev = last;
	block->next = BUDDY_NO_ENTRY;
	if (last == BUDDY_NO_ENTRY)
		WRITE_ONCE(chain->first, index);
	else
		table->entries[last].next = index;
}

static inline void buddy_chain_append(struct buddy_table *table, struct buddy_chain *chain,
				      struct buddy_block *block)
{
	buddy_chain_append_at(table, chain, block, buddy_index(table, block));
}

static inline void buddy_chain_prepend(struct buddy_table *table, struct buddy_chain *chain,
				       struct buddy_block *block)
{
	u32 index = buddy_index(table, block);

	buddy_chain_join(table, chain, index, chain->first);
	buddy_chain_join(table, chain, BUDDY_NO_ENTRY, index);
}

static inline void buddy_chain_remove(struct buddy_table *table, struct buddy_chain *chain,
				      struct buddy_block *block)
{
	buddy_chain_join(table, chain, block->prev, block->next);
}

#endif
