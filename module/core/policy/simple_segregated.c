// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * simple-segregated: the newest free block of the request's class, else fresh memory. The classes
 * are the powers of two. No request splits a block and no free joins one, so memory that a class
 * has had is lost to the others. It is a baseline to measure against.
 *
 * Worst case: constant. With an alignment, or to take a range, every free block: O(N) steps.
 */
#include "policy.h"

struct simple {
	struct ba_arena arena;
	struct ba_range fresh;
	u32 heads[BA_ORDERS];
	u32 *next; /* for each granule that starts a free block; lists end in BA_NONE */
};

static struct simple *simple_of(const struct ba_arena *arena)
{
	return (struct simple *)arena;
}

static void simple_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct simple *simple = simple_of(arena);
	u32 *next = ba_carve(layout, granules, sizeof(*next));

	if (!simple)
		return;
	simple->next = next;
	simple->fresh = ba_range(granules, 0);
	memset(simple->heads, 0xff, sizeof(simple->heads));
}

static u32 simple_round(u32 granules)
{
	return 1U << ba_order(granules);
}

static void push(struct simple *simple, u32 offset, u32 order)
{
	ba_step(&simple->arena);
	ba_assert(simple->heads[order] != offset);
	simple->next[offset] = simple->heads[order];
	simple->heads[order] = offset;
}

/* List the granules from @start to @end, as one block for each binary digit of their number. */
static void push_all(struct simple *simple, u32 start, u32 end)
{
	while (start < end) {
		u32 order = ba_ctz32(end - start);

		push(simple, start, order);
		ba_count_chunks(&simple->arena, 1, 0);
		start += 1U << order;
	}
}

/* Cut @range out of fresh memory. What lies below it goes to the classes. */
static void cut_fresh(struct simple *simple, struct ba_range range)
{
	struct ba_range fresh = simple->fresh;

	ba_assert(range.offset >= fresh.offset && ba_end(range) <= ba_end(fresh));
	simple->fresh = ba_range(ba_end(range), ba_end(fresh) - ba_end(range));
	push_all(simple, fresh.offset, range.offset);
}

static struct ba_range simple_alloc(struct ba_arena *arena, u32 granules, u32 flags)
{
	u32 order = ba_order(granules), align_order = flags & BA_ALIGN_MASK, searched = 1;
	struct simple *simple = simple_of(arena);
	u32 *link = &simple->heads[order];
	struct ba_range block;

	for (; *link != BA_NONE && ba_align_down(*link, align_order) != *link; searched++)
		link = &simple->next[*link];
	ba_steps_add(arena, searched);
	block = ba_range(*link, 1U << order);
	if (block.offset != BA_NONE) {
		*link = simple->next[block.offset];
		ba_count_alloc(arena, 0, 0, searched);
	} else {
		block.offset = ba_fit(simple->fresh, block.granules, align_order, false);
		if (block.offset == BA_NONE)
			return BA_NO_RANGE;
		cut_fresh(simple, block);
		ba_count_alloc(arena, 0, !!simple->fresh.granules, searched);
	}
	arena->free_granules -= block.granules;
	return block;
}

static void simple_free(struct ba_arena *arena, struct ba_range block)
{
	if (block.granules & (block.granules - 1)) {
		ba_free_range(arena, block);
		return;
	}
	arena->free_granules += block.granules;
	push(simple_of(arena), block.offset, ba_ctz32(block.granules));
	ba_count_free(arena, 0);
}

static struct ba_range overlap(struct ba_range a, struct ba_range b)
{
	u32 start = ba_max(a.offset, b.offset), end = ba_min(ba_end(a), ba_end(b));

	return start < end ? ba_range(start, end - start) : BA_NO_RANGE;
}

/* Add up what the lists have of @range. */
static struct ba_tally listed_in(struct simple *simple, struct ba_range range)
{
	struct ba_tally tally = {};

	for (u32 order = 0; order < BA_ORDERS; order++) {
		for (u32 at = simple->heads[order]; at != BA_NONE; at = simple->next[at]) {
			ba_step(&simple->arena);
			ba_tally_add(&tally, overlap(range, ba_range(at, 1U << order)).granules);
			/* A block that is listed twice makes its list a ring. */
			if (tally.chunks > simple->arena.granules)
				return (struct ba_tally){};
		}
	}
	return tally;
}

/* Unlike a request, this cuts blocks. What is left of one goes to classes that are done with. */
static bool simple_take(struct ba_arena *arena, struct ba_range range)
{
	struct simple *simple = simple_of(arena);
	struct ba_range fresh = overlap(range, simple->fresh);

	if (fresh.granules + listed_in(simple, range).granules != range.granules)
		return false;
	for (u32 order = 0; order < BA_ORDERS; order++) {
		for (u32 *link = &simple->heads[order]; *link != BA_NONE;) {
			struct ba_range block = { *link, 1U << order };

			ba_step(arena);
			if (!overlap(range, block).granules) {
				link = &simple->next[block.offset];
				continue;
			}
			*link = simple->next[block.offset];
			ba_count_chunks(arena, 0, 1);
			push_all(simple, block.offset, range.offset);
			push_all(simple, ba_end(range), ba_end(block));
		}
	}
	if (fresh.granules) {
		cut_fresh(simple, fresh);
		ba_count_chunks(arena, 0, !simple->fresh.granules);
	}
	arena->free_granules -= range.granules;
	return true;
}

/* A range that ends at the fresh memory becomes fresh, as the whole arena does at first. */
static void simple_give(struct ba_arena *arena, struct ba_range range)
{
	struct simple *simple = simple_of(arena);

	arena->free_granules += range.granules;
	if (ba_end(range) != simple->fresh.offset) {
		push_all(simple, range.offset, ba_end(range));
		return;
	}
	ba_count_chunks(arena, !simple->fresh.granules, 0);
	simple->fresh = ba_range(range.offset, range.granules + simple->fresh.granules);
}

/* A smaller request may still be refused. */
static u32 simple_largest(const struct ba_arena *arena)
{
	const struct simple *simple = simple_of(arena);

	for (u32 order = BA_ORDERS; order--;)
		if (simple->heads[order] != BA_NONE || simple->fresh.granules >> order)
			return 1U << order;
	return 0;
}

static bool simple_check(const struct ba_arena *arena)
{
	struct simple *simple = simple_of(arena);
	struct ba_tally tally = listed_in(simple, ba_range(0, arena->granules));

	if (simple->fresh.granules)
		ba_tally_add(&tally, simple->fresh.granules);
	return ba_end(simple->fresh) == arena->granules &&
	       !listed_in(simple, simple->fresh).granules && ba_tally_agrees(&tally, arena);
}

static u64 simple_worst_steps(u32 granules, bool ranges)
{
	return (ranges ? 2 : 1) * (granules + ba_log2(granules) + 2ULL);
}

static const struct ba_policy_ops simple_ops = {
	.state_bytes = sizeof(struct simple),
	.lay_out = simple_lay_out,
	.round = simple_round,
	.alloc = simple_alloc,
	.free = simple_free,
	.take = simple_take,
	.give = simple_give,
	.largest = simple_largest,
	.check = simple_check,
	.worst_steps = simple_worst_steps,
};

const struct ba_policy ba_simple_segregated = {
	.name = "simple-segregated",
	.family = BA_OWN_SIZES,
	.ops = &simple_ops,
};
