/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What exact policies share: which end to serve from, alignment and over-allocation. */
#ifndef BA_EXACT_H
#define BA_EXACT_H

#include "policy.h"

/**
 * struct ba_search - a look for a free chunk
 * @granules: the least that will do
 * @high: prefer the top of the arena
 * @searched: nodes looked at so far
 * @chunk: what was found
 * @node: what the policy calls it
 */
struct ba_search {
	u32 granules;
	bool high;
	u32 searched;
	struct ba_range chunk;
	u32 node;
};

/* Fills in @search and returns true, or returns false. */
typedef bool (*ba_find_chunk)(struct ba_arena *arena, struct ba_search *search);

/* Takes @block out of the chunk that @search found. */
typedef void (*ba_cut_chunk)(struct ba_arena *arena, const struct ba_search *search,
			     struct ba_range block);

/* Whether a chunk that is @spare granules too large would be granted whole. */
static inline bool ba_is_snug(const struct ba_arena *arena, u32 spare)
{
	return spare <= arena->over_allocation;
}

/* What @block leaves of @chunk on each side. */
static inline struct ba_range ba_before(struct ba_range chunk, struct ba_range block)
{
	return ba_range(chunk.offset, block.offset - chunk.offset);
}

static inline struct ba_range ba_after(struct ba_range chunk, struct ba_range block)
{
	return ba_range(ba_end(block), ba_end(chunk) - ba_end(block));
}

static inline u32 ba_remainders(struct ba_range chunk, struct ba_range block)
{
	return (block.offset > chunk.offset) + (ba_end(block) < ba_end(chunk));
}

/*
 * A chunk that is large enough may fail an alignment. Trying them all would have no bound, so the
 * second search is for a size that no alignment can spoil. Inlining makes @find and @cut direct.
 */
static ba_inline struct ba_range ba_exact_alloc(struct ba_arena *arena, u32 granules,
						u32 align_order, bool high, ba_find_chunk find,
						ba_cut_chunk cut)
{
	struct ba_search search = { .granules = granules, .high = high != arena->flipped };
	struct ba_range block = { .granules = granules };

	for (;; search.granules += (1U << align_order) - 1) {
		if (!find(arena, &search))
			return BA_NO_RANGE;
		block.offset = ba_fit(search.chunk, granules, align_order, search.high);
		if (ba_likely(block.offset != BA_NONE))
			break;
	}
	if (ba_is_snug(arena, search.chunk.granules - granules) &&
	    ba_align_down(search.chunk.offset, align_order) == search.chunk.offset)
		block = search.chunk;
	ba_assert(block.offset >= search.chunk.offset && ba_end(block) <= ba_end(search.chunk));
	cut(arena, &search, block);
	arena->free_granules -= block.granules;
	ba_count_alloc(arena, 0, ba_remainders(search.chunk, block), search.searched);
	return block;
}

/* ba_take(), given the last chunk that starts at or before @range, or an empty one. */
static inline bool ba_exact_take(struct ba_arena *arena, const struct ba_search *search,
				 struct ba_range range, ba_cut_chunk cut)
{
	if (ba_end(search->chunk) < ba_end(range))
		return false;
	cut(arena, search, range);
	arena->free_granules -= range.granules;
	ba_count_chunks(arena, ba_remainders(search->chunk, range), 1);
	return true;
}

#endif
