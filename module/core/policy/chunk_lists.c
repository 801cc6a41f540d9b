// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "chunk_lists.h"

void ba_lists_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct ba_lists *lists = (struct ba_lists *)arena;
	u64 *steps = ba_steps_of(arena);
	struct ba_list_entry *entries;

	ba_bitmap_lay_out(lists ? &lists->filled : NULL, layout, BA_CLASSES - 1, steps);
	ba_bitmap_lay_out(lists ? &lists->starts : NULL, layout, granules, steps);
	entries = ba_carve(layout, (granules + 1) / 2, sizeof(*entries));
	if (!lists)
		return;
	lists->entries = entries;
	memset(lists->heads, 0xff, sizeof(lists->heads));
}

/* Make @next follow @prev in a list. Either may be BA_NONE. */
static inline void connect(struct ba_lists *lists, u32 list, u32 prev, u32 next)
{
	if (prev == BA_NONE)
		lists->heads[list] = next;
	else
		ba_list_entry(lists, prev)->next = next;
	if (next != BA_NONE)
		ba_list_entry(lists, next)->prev = prev;
}

/* File a chunk after @prev, or for BA_NONE at the head of its list. */
static void file(struct ba_lists *lists, struct ba_range chunk, u32 prev)
{
	u32 list = ba_list_class(lists, chunk.granules);
	u32 next = prev == BA_NONE ? lists->heads[list] : ba_list_entry(lists, prev)->next;

	ba_assert(chunk.granules && !ba_bitmap_test(&lists->starts, chunk.offset));
	ba_assert(!ba_bitmap_test(&lists->starts, ba_end(chunk)));
	ba_list_entry(lists, chunk.offset)->granules = chunk.granules;
	connect(lists, list, chunk.offset, next);
	connect(lists, list, prev, chunk.offset);
	ba_bitmap_set(&lists->filled, list);
	ba_bitmap_set(&lists->starts, chunk.offset);
}

/* Returns the chunk's size. */
static u32 unfile(struct ba_lists *lists, u32 offset)
{
	const struct ba_list_entry *entry = ba_list_entry(lists, offset);
	u32 list = ba_list_class(lists, entry->granules);

	ba_assert(ba_bitmap_test(&lists->starts, offset));
	connect(lists, list, entry->prev, entry->next);
	if (lists->heads[list] == BA_NONE)
		ba_bitmap_clear(&lists->filled, list);
	ba_bitmap_clear(&lists->starts, offset);
	return entry->granules;
}

void ba_lists_cut(struct ba_arena *arena, const struct ba_search *search, struct ba_range block)
{
	struct ba_range head = ba_before(search->chunk, block),
			tail = ba_after(search->chunk, block);
	struct ba_lists *lists = (struct ba_lists *)arena;
	/* With one list, a remainder keeps the chunk's place in it. */
	u32 prev = lists->classed ? BA_NONE : ba_list_entry(lists, search->chunk.offset)->prev;

	unfile(lists, search->chunk.offset);
	if (tail.granules)
		file(lists, tail, prev);
	if (head.granules)
		file(lists, head, prev);
}

/* The last chunk that starts at or before @offset, if there is one. */
static struct ba_range chunk_before(const struct ba_lists *lists, u32 offset)
{
	u32 start = ba_bitmap_prev(&lists->starts, offset);

	return start == BA_NONE ? BA_NO_RANGE :
				  ba_range(start, ba_list_entry(lists, start)->granules);
}

u32 ba_lists_release(struct ba_lists *lists, struct ba_range range, u32 prev)
{
	struct ba_range below = chunk_before(lists, range.offset);
	bool joins_below = below.granules && ba_end(below) == range.offset;
	bool joins_above = ba_bitmap_test(&lists->starts, ba_end(range));

	ba_assert(ba_end(below) <= range.offset);
	lists->arena.free_granules += range.granules;
	if (joins_above)
		range.granules += unfile(lists, ba_end(range));
	if (joins_below)
		range = ba_range(below.offset, unfile(lists, below.offset) + range.granules);
	file(lists, range, prev);
	return joins_below + joins_above;
}

void ba_lists_free(struct ba_arena *arena, struct ba_range block)
{
	ba_count_free(arena, ba_lists_release((struct ba_lists *)arena, block, BA_NONE));
}

void ba_lists_give(struct ba_arena *arena, struct ba_range range)
{
	ba_count_chunks(arena, 1, ba_lists_release((struct ba_lists *)arena, range, BA_NONE));
}

bool ba_lists_take(struct ba_arena *arena, struct ba_range range)
{
	struct ba_search search = { .chunk = chunk_before((struct ba_lists *)arena, range.offset) };

	return ba_exact_take(arena, &search, range, ba_lists_cut);
}

u32 ba_lists_largest_within(const struct ba_arena *arena, u32 limit)
{
	const struct ba_lists *lists = (const struct ba_lists *)arena;
	u32 largest = 0, at;

	if (!arena->free_granules)
		return 0;
	at = lists->heads[ba_bitmap_prev(&lists->filled, BA_CLASSES - 1)];
	for (; at != BA_NONE && limit--; at = ba_list_entry(lists, at)->next)
		largest = ba_max(largest, ba_list_entry(lists, at)->granules);
	return largest;
}

u32 ba_lists_largest(const struct ba_arena *arena)
{
	return ba_lists_largest_within(arena, BA_NONE);
}

static bool check_list(const struct ba_lists *lists, u32 list, struct ba_tally *tally)
{
	u32 at = lists->heads[list], prev = BA_NONE;
	bool sound = ba_bitmap_test(&lists->filled, list) == (at != BA_NONE);

	for (; sound && at != BA_NONE; prev = at, at = ba_list_entry(lists, at)->next) {
		const struct ba_list_entry *entry = ba_list_entry(lists, at);

		sound = entry->prev == prev;
		sound &= ba_list_class(lists, entry->granules) == list;
		sound &= ba_bitmap_test(&lists->starts, at);
		sound &= ba_bitmap_next(&lists->starts, at + 1) > at + entry->granules;
		sound &= at + entry->granules <= lists->arena.granules;
		ba_tally_add(tally, entry->granules);
	}
	return sound;
}

bool ba_lists_check(const struct ba_arena *arena)
{
	const struct ba_lists *lists = (const struct ba_lists *)arena;
	bool sound = ba_bitmap_check(&lists->starts, arena->granules);
	struct ba_tally tally = {};

	for (u32 list = 0; list < BA_CLASSES; list++)
		sound &= check_list(lists, list, &tally);
	return sound & ba_tally_agrees(&tally, arena);
}

u64 ba_lists_upkeep_steps(u32 granules)
{
	/* One search and three updates of the starts, and as many of the classes. */
	return 5 * (ba_bitmap_levels(granules) + ba_bitmap_levels(BA_CLASSES - 1));
}

u64 ba_lists_worst_steps(u32 granules, bool ranges)
{
	(void)ranges;
	return ba_lists_upkeep_steps(granules) + granules + 1;
}
