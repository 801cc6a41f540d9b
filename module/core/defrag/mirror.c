// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "mirror.h"

/* What one sync copies at most, which bounds how long its caller holds a lock. */
#define SYNC_LEAVES 8

void ba_mirror_lay_out(struct ba_mirror *mirror, struct ba_layout *layout, u32 granules, u64 *steps)
{
	u32 leaves = ba_last_leaf(granules) + 1;

	mirror->granules = granules;
	mirror->steps = steps;
	ba_bitmap_lay_out(&mirror->occupied, layout, leaves, steps);
	ba_bitmap_lay_out(&mirror->stale, layout, leaves, steps);
	mirror->leaves = ba_carve_zeroed(layout, leaves, sizeof(*mirror->leaves));
}

/* Remove the lowest of @leaves, and those among the next @count - 1 that share its word. */
static struct ba_leaf_set take_lowest(struct ba_bitmap *leaves, u32 count)
{
	struct ba_leaf_set set = {};
	u64 *word;

	if (ba_bitmap_empty(leaves))
		return set;
	set.first = ba_bitmap_descend(leaves, leaves->top, 0);
	word = &leaves->level[0][set.first >> 6];
	set.members = *word >> (set.first & 63) & ba_ones(count);
	*word ^= set.members << (set.first & 63);
	ba_bitmap_clear(leaves, set.first);
	return set;
}

struct ba_leaf_set ba_mirror_take_stale(struct ba_mirror *mirror)
{
	return take_lowest(&mirror->stale, 64);
}

/* Returns by how much the live memory grows, modulo 2^32. */
static u32 copy_leaf(struct ba_mirror *mirror, u32 index, const struct ba_leaf *from)
{
	struct ba_leaf *leaf = &mirror->leaves[index];
	u32 live_before = ba_leaf_live(leaf);

	ba_assert(!((from->fixed | from->aligned) & ~from->starts) &&
		  !(from->starts & ~from->used));
	ba_step(mirror);
	if (!from->starts)
		ba_bitmap_clear(&mirror->occupied, index);
	else if (!leaf->starts)
		ba_bitmap_set(&mirror->occupied, index);
	*leaf = *from;
	leaf->nr_used = ba_popcount(leaf->used);
	return ba_leaf_live(leaf) - live_before;
}

bool ba_mirror_sync(struct ba_mirror *mirror, struct ba_map *map)
{
	struct ba_leaf_set set = take_lowest(&map->changed, SYNC_LEAVES);

	if (!set.members)
		return true;
	ba_bitmap_set(&mirror->stale, set.first);
	mirror->stale.level[0][set.first >> 6] |= set.members << (set.first & 63);
	while (set.members) {
		u32 index = ba_leaf_set_pop(&set);

		mirror->live += copy_leaf(mirror, index, &map->leaves[index]);
	}
	return ba_bitmap_empty(&map->changed);
}

struct ba_block ba_mirror_prev(const struct ba_mirror *mirror, u32 offset)
{
	u32 index = offset >> BA_LEAF_ORDER;
	u64 starts = mirror->leaves[index].starts & (ba_bit(offset) - 1);

	ba_step(mirror);
	if (!starts) {
		index = index ? ba_bitmap_prev(&mirror->occupied, index - 1) : BA_NONE;
		if (index == BA_NONE)
			return (struct ba_block){ .fixed = true };
		starts = mirror->leaves[index].starts;
	}
	return ba_mirror_block(mirror, index << BA_LEAF_ORDER | ba_log2_64(starts));
}

u32 ba_mirror_edge(const struct ba_mirror *mirror, u32 offset)
{
	struct ba_block block = ba_mirror_prev(mirror, offset);

	if (ba_block_end(block) > offset)
		block = ba_mirror_prev(mirror, block.offset);
	return ba_block_end(block);
}
