/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Free chunks on one list, or on one for each size class; the newest first, unless a policy sorts
 * them. A bitmap of their starts finds a chunk's neighbours.
 */
#ifndef BA_CHUNK_LISTS_H
#define BA_CHUNK_LISTS_H

#include "../lib/bitmap.h"
#include "exact.h"

#define BA_CLASSES 128

/* Links are the offsets of chunks, or BA_NONE. */
struct ba_list_entry {
	u32 granules;
	u32 next;
	u32 prev;
};

struct ba_lists {
	struct ba_arena arena;
	bool classed;
	struct ba_list_entry *entries;
	struct ba_bitmap starts;
	struct ba_bitmap filled; /* the classes that have a chunk */
	u32 heads[BA_CLASSES];
};

/* Free chunks never touch, so two granules can share an entry. */
static inline struct ba_list_entry *ba_list_entry(const struct ba_lists *lists, u32 offset)
{
	return &lists->entries[offset / 2];
}

/* A class for each size below 8, and then four for each power of two. */
static inline u32 ba_list_class(const struct ba_lists *lists, u32 granules)
{
	u32 shift = ba_log2(granules | 4) - 2;

	return lists->classed ? 4 * shift + (granules >> shift) : 0;
}

/*
 * Look at up to @limit chunks of a list, for the first that fits or for the @tightest. Returns
 * whether any fits.
 */
static inline bool ba_list_search(struct ba_lists *lists, u32 list, u32 limit, bool tightest,
				  struct ba_search *search)
{
	u32 at = lists->heads[list], least_spare = BA_NONE;

	for (; at != BA_NONE && limit--; at = ba_list_entry(lists, at)->next) {
		u32 granules = ba_list_entry(lists, at)->granules;

		ba_step(&lists->arena);
		search->searched++;
		if (granules < search->granules || granules - search->granules >= least_spare)
			continue;
		least_spare = granules - search->granules;
		search->chunk = ba_range(at, granules);
		if (!tightest || ba_is_snug(&lists->arena, least_spare))
			break;
	}
	return least_spare != BA_NONE;
}

/*
 * Join a range with its neighbours, and file it after @prev, which is not one of them, or for BA_NONE
 * first. Returns how many it joined.
 */
u32 ba_lists_release(struct ba_lists *lists, struct ba_range range, u32 prev);

/* The largest of the first @limit chunks of the highest class. */
u32 ba_lists_largest_within(const struct ba_arena *arena, u32 limit);

void ba_lists_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules);
void ba_lists_cut(struct ba_arena *arena, const struct ba_search *search, struct ba_range block);
void ba_lists_free(struct ba_arena *arena, struct ba_range block);
bool ba_lists_take(struct ba_arena *arena, struct ba_range range);
void ba_lists_give(struct ba_arena *arena, struct ba_range range);
u32 ba_lists_largest(const struct ba_arena *arena);
bool ba_lists_check(const struct ba_arena *arena);

/* The most steps that anything but the search of a list takes. */
u64 ba_lists_upkeep_steps(u32 granules);

/* The same, with searches that go through every chunk. */
u64 ba_lists_worst_steps(u32 granules, bool ranges);

/* The operations of a policy with one list, which differs in its search alone. */
#define BA_LIST_OPS(policy_alloc)                                                            \
	{                                                                                    \
		.state_bytes = sizeof(struct ba_lists), .lay_out = ba_lists_lay_out,         \
		.alloc = (policy_alloc), .free = ba_lists_free, .take = ba_lists_take,       \
		.give = ba_lists_give, .largest = ba_lists_largest, .check = ba_lists_check, \
		.worst_steps = ba_lists_worst_steps,                                         \
	}

#endif
