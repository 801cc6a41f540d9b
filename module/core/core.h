/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Free space under a policy.
 *
 * The core counts in granules and offsets. It takes no lock, allocates nothing, and never touches
 * the memory that it manages. Every object lives in one 8-byte aligned buffer from the caller, who
 * asks for its size first and need not clear it.
 */
#ifndef BA_CORE_H
#define BA_CORE_H

#include "lib/port.h"

#define BA_MAX_GRANULES (1U << 31)

/* A run of granules. A length of zero means "none". */
struct ba_range {
	u32 offset;
	u32 granules;
};

enum ba_family {
	BA_BUDDY, /* rounds to a power of two, and aligns a block to its size */
	BA_EXACT, /* rounds to granules only */
	BA_OWN_SIZES, /* rounds as ba_round() says, and no defragmenter suits it */
};

struct ba_policy_ops;

/**
 * struct ba_policy - a way to place blocks
 * @name: what users call it
 * @family: how it rounds, which decides the defragmenters that suit it
 * @bounded: the device may offer it: it takes logarithmic time, and no free memory is lost to it
 * @two_ended: honours BA_HIGH and &ba_config.high_below
 * @ops: private to the core
 */
struct ba_policy {
	const char *name;
	enum ba_family family;
	bool bounded;
	bool two_ended;
	const struct ba_policy_ops *ops;
};

/* Every policy, the default first, ending in NULL. */
extern const struct ba_policy *const ba_policies[];

const struct ba_policy *ba_policy_find(const char *name);

/**
 * struct ba_stats - how ba_alloc() and ba_free() did their work
 * @served_at_once: requests that a free chunk fitted as it was
 * @served_by_split: requests that split a chunk
 * @served_by_join: requests that joined chunks first
 * @searched_nodes: nodes or bitmap words looked at by served requests
 * @searched_most: the most that one of them looked at
 * @frees: calls of ba_free()
 * @frees_joined: those that joined a neighbour
 * @free_chunks: free chunks now
 * @free_chunks_most: the most that there have been
 * @free_searched_nodes: nodes of a tree or a sorted list that frees looked at to find their place
 */
struct ba_stats {
	u64 served_at_once;
	u64 served_by_split;
	u64 served_by_join;
	u64 searched_nodes;
	u64 searched_most;
	u64 frees;
	u64 frees_joined;
	u64 free_chunks;
	u64 free_chunks_most;
	u64 free_searched_nodes;
};

/**
 * struct ba_config - what an arena is made from
 * @policy: from ba_policies
 * @granules: 1 to BA_MAX_GRANULES
 * @over_allocation: exact policies give a remainder of up to this many granules to the block
 * @high_below: two-ended policies serve requests smaller than this from the top
 * @stats: where to count, zeroed by the caller, or NULL
 * @zeroed: the metadata is all zero already, so setting up need not touch most of it
 */
struct ba_config {
	const struct ba_policy *policy;
	u32 granules;
	u32 over_allocation;
	u32 high_below;
	struct ba_stats *stats;
	bool zeroed;
};

/* Request flags. The low bits hold the order that the offset must be aligned to. */
#define BA_ALIGN_MASK 0x1fU
#define BA_ALIGN(order) ((u32)(order))
#define BA_HIGH 0x20U

struct ba_arena;

/* Bytes of metadata for @config, or 0 if it is invalid or too large for this machine. */
size_t ba_arena_bytes(const struct ba_config *config);
struct ba_arena *ba_arena_init(void *metadata, const struct ba_config *config);

/* The granules that a request for 1 to BA_MAX_GRANULES is rounded to. */
u32 ba_round(const struct ba_policy *policy, u32 granules);

/* Place a block. A refusal returns no granules and changes nothing, counters included. */
struct ba_range ba_alloc(struct ba_arena *arena, u32 granules, u32 flags);

/* Free a block: what ba_alloc() or a plan gave, wherever it has been moved since. */
void ba_free(struct ba_arena *arena, struct ba_range block);

/**
 * struct ba_calls - a policy's own calls, for an arena with no counters
 * @alloc: ba_alloc(), for 1 to the arena's granules
 * @free: ba_free()
 */
struct ba_calls {
	struct ba_range (*alloc)(struct ba_arena *arena, u32 granules, u32 flags);
	void (*free)(struct ba_arena *arena, struct ba_range block);
};

struct ba_calls ba_policy_calls(const struct ba_policy *policy);

struct ba_range ba_ordered_alloc(struct ba_arena *arena, u32 granules, u32 flags);
void ba_ordered_free(struct ba_arena *arena, struct ba_range block);

/* These two use @calls, and spare the default policy an indirect call. */
static inline struct ba_range ba_call_alloc(const struct ba_calls *calls, struct ba_arena *arena,
					    u32 granules)
{
	if (ba_likely(calls->alloc == ba_ordered_alloc))
		return ba_ordered_alloc(arena, granules, 0);
	return calls->alloc(arena, granules, 0);
}

static inline void ba_call_free(const struct ba_calls *calls, struct ba_arena *arena,
				struct ba_range block)
{
	if (ba_likely(calls->free == ba_ordered_free))
		ba_ordered_free(arena, block);
	else
		calls->free(arena, block);
}

/**
 * struct ba_order_calls - a buddy policy's calls by order, for an arena with no counters
 * @alloc: ba_alloc() of 2^@order granules, for an @order up to 31
 * @free: ba_free() of the block of @order that holds the granule at @offset. It returns 0, so
 *	that a caller who has that to return can jump to it
 */
struct ba_order_calls {
	struct ba_range (*alloc)(struct ba_arena *arena, u32 order);
	int (*free)(struct ba_arena *arena, u32 offset, u32 order);
};

struct ba_order_calls ba_policy_order_calls(const struct ba_policy *policy);

/*
 * Take any range out of free space, or return false and change nothing if part of it is in use.
 * Policies know free space alone, so what was taken may be freed or given back in other pieces.
 */
bool ba_take(struct ba_arena *arena, struct ba_range range);

/* Give back any range that is not free. */
void ba_give(struct ba_arena *arena, struct ba_range range);

u32 ba_free_granules(const struct ba_arena *arena);

/* The largest request that ba_alloc() would serve now. */
u32 ba_largest_free(const struct ba_arena *arena);

/*
 * The arena in which address-ordered never refuses, when at most @max_live granules are live and
 * no block is larger than @max_block. Both are counted after rounding.
 */
u64 ba_guaranteed_granules(u32 max_live, u32 max_block);

/* For tests: whether every invariant of the policy holds. It reads all of the metadata. */
bool ba_check(const struct ba_arena *arena);

/*
 * The nodes and words that allocations, frees, takes and gives have visited since set-up. They are
 * counted only when built with BA_COUNT_STEPS.
 */
u64 ba_steps(const struct ba_arena *arena);

/*
 * The most steps that one call can take. The first is for ba_alloc(), with any alignment, and for
 * ba_free() of a block. The second is for ba_take(), ba_give(), and ba_free() of any other range.
 *
 * In an arena of N granules both are O(log N) updates for a bounded policy, and O(N) for the others.
 * An update changes a fixed number of words, or at most six of a summarised bitmap.
 */
u64 ba_worst_steps(const struct ba_config *config);
u64 ba_worst_range_steps(const struct ba_config *config);

#endif
