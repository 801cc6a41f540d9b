/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* What a policy implements. Adding one takes a file, and a line in list.h. */
#ifndef BA_POLICY_H
#define BA_POLICY_H

#include "../lib/util.h"

#ifdef BA_NO_BASELINES
#define BA_BASELINE(...)
#else
#define BA_BASELINE(name) BA_POLICY(name)
#endif

/* Declare each policy. The last name only ends the declaration. */
/* clang-format off */
#define BA_POLICY(name) ba_##name,
extern const struct ba_policy
#include "list.h"
	ba_no_policy;
#undef BA_POLICY
/* clang-format on */

/* The first member of every policy's state. */
struct ba_arena {
	const struct ba_policy_ops *ops;
	struct ba_stats *stats;
	u32 granules;
	u32 free_granules;
	u32 over_allocation;
	u32 high_below;
	u64 steps[1];
	bool flipped; /* the two ends have changed places */
};

/**
 * struct ba_policy_ops - a policy's operations, which keep free_granules and the counters
 * @state_bytes: of the structure that starts with the arena, which is zeroed for the policy
 * @lay_out: carve the arrays of an arena with nothing free; @arena is NULL while measuring
 * @round: ba_round(), for the family BA_OWN_SIZES alone
 * @alloc: ba_alloc()
 * @free: ba_free()
 * @by_order: the same two, which a buddy policy may add if it is quicker that way
 * @take: ba_take(), for a range inside the arena
 * @give: ba_give(), for a range that is not empty
 * @largest: ba_largest_free()
 * @check: ba_check()
 * @worst_steps: ba_worst_steps(), or with @ranges ba_worst_range_steps()
 */
struct ba_policy_ops {
	size_t state_bytes;
	void (*lay_out)(struct ba_arena *arena, struct ba_layout *layout, u32 granules);
	u32 (*round)(u32 granules);
	struct ba_range (*alloc)(struct ba_arena *arena, u32 granules, u32 flags);
	void (*free)(struct ba_arena *arena, struct ba_range block);
	struct ba_order_calls by_order;
	bool (*take)(struct ba_arena *arena, struct ba_range range);
	void (*give)(struct ba_arena *arena, struct ba_range range);
	u32 (*largest)(const struct ba_arena *arena);
	bool (*check)(const struct ba_arena *arena);
	u64 (*worst_steps)(u32 granules, bool ranges);
};

/*
 * The default policy is called directly, as an indirect call is dear in a hardened kernel. Its table
 * has the calls that do not count, which core.h declares.
 */
extern const struct ba_policy_ops ba_ordered_ops;
struct ba_range ba_ordered_alloc_counted(struct ba_arena *arena, u32 granules, u32 flags);
void ba_ordered_free_counted(struct ba_arena *arena, struct ba_range block);

bool ba_config_valid(const struct ba_config *config);

/* ba_free() for a range that was taken, and is no block of the policy's. */
void ba_free_range(struct ba_arena *arena, struct ba_range range);

/* Count that @made free chunks appeared and @gone vanished. */
static inline void ba_stats_chunks(struct ba_stats *stats, u32 made, u32 gone)
{
	stats->free_chunks += (u64)made - gone;
	if (stats->free_chunks > stats->free_chunks_most)
		stats->free_chunks_most = stats->free_chunks;
}

/* Count a request that used one chunk, made by @joins, and left @remainders of it. */
static inline void ba_stats_alloc(struct ba_stats *stats, u32 joins, u32 remainders, u32 searched)
{
	stats->searched_nodes += searched;
	if (searched > stats->searched_most)
		stats->searched_most = searched;
	if (!joins && !remainders) {
		stats->served_at_once++;
		stats->free_chunks--;
		return;
	}
	if (joins)
		stats->served_by_join++;
	else
		stats->served_by_split++;
	ba_stats_chunks(stats, remainders, joins + 1);
}

static inline void ba_stats_free(struct ba_stats *stats, u32 joins)
{
	stats->frees++;
	stats->frees_joined += !!joins;
	ba_stats_chunks(stats, 1, joins);
}

/* The same three, for an arena that may have no counters. */
static inline void ba_count_chunks(struct ba_arena *arena, u32 made, u32 gone)
{
	if (ba_unlikely(arena->stats))
		ba_stats_chunks(arena->stats, made, gone);
}

static inline void ba_count_alloc(struct ba_arena *arena, u32 joins, u32 remainders, u32 searched)
{
	if (ba_unlikely(arena->stats))
		ba_stats_alloc(arena->stats, joins, remainders, searched);
}

static inline void ba_count_free(struct ba_arena *arena, u32 joins)
{
	if (ba_unlikely(arena->stats))
		ba_stats_free(arena->stats, joins);
}

static inline void ba_count_free_search(struct ba_arena *arena, u32 searched)
{
	if (arena->stats)
		arena->stats->free_searched_nodes += searched;
}

bool ba_tally_agrees(const struct ba_tally *tally, const struct ba_arena *arena);

#endif
