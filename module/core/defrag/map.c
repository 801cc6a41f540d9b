// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "map.h"

static struct ba_map *map_lay_out(struct ba_layout *layout, u32 granules)
{
	struct ba_map *map = ba_carve_zeroed(layout, 1, sizeof(*map));
	struct ba_map made = {};

	ba_bitmap_lay_out(&made.changed, layout, ba_last_leaf(granules), ba_steps_of(map));
	made.leaves = ba_carve_zeroed(layout, ba_last_leaf(granules) + 1, sizeof(*made.leaves));
	made.align_orders = ba_carve(layout, granules, sizeof(*made.align_orders));
	if (map)
		*map = made;
	return map;
}

size_t ba_map_bytes(u32 granules)
{
	struct ba_layout layout = {};

	if (!granules || granules > BA_MAX_GRANULES)
		return 0;
	map_lay_out(&layout, granules);
	return ba_layout_bytes(&layout);
}

struct ba_map *ba_map_init(void *metadata, u32 granules)
{
	return map_lay_out(&(struct ba_layout){ .base = metadata }, granules);
}

struct ba_map *ba_map_init_zeroed(void *metadata, u32 granules)
{
	return map_lay_out(&(struct ba_layout){ .base = metadata, .zeroed = true }, granules);
}

void ba_map_add(struct ba_map *map, struct ba_range block, u32 align_order, bool movable)
{
	u32 index = block.offset >> BA_LEAF_ORDER, end = (block.offset & 63) + block.granules;
	struct ba_leaf *leaf = &map->leaves[index];
	u64 start = ba_bit(block.offset);

	if (ba_unlikely(align_order)) {
		leaf->aligned |= start;
		map->align_orders[block.offset] = align_order;
	}
	if (!movable)
		leaf->fixed |= start;
	leaf->starts |= start;
	if (end < BA_LEAF_GRANULES) {
		leaf->used |= ba_bit(end) - start;
	} else {
		leaf->used |= -start;
		leaf->overhang = end - BA_LEAF_GRANULES;
	}
	ba_bitmap_set(&map->changed, index);
}

void ba_map_remove(struct ba_map *map, struct ba_range block)
{
	u32 index = block.offset >> BA_LEAF_ORDER, end = (block.offset & 63) + block.granules;
	struct ba_leaf *leaf = &map->leaves[index];
	u64 start = ba_bit(block.offset);

	leaf->starts &= ~start;
	leaf->fixed &= ~start;
	leaf->aligned &= ~start;
	if (end < BA_LEAF_GRANULES) {
		leaf->used &= ~(ba_bit(end) - start);
	} else {
		leaf->used &= start - 1;
		leaf->overhang = 0;
	}
	ba_bitmap_set(&map->changed, index);
}

void ba_map_set_movable(struct ba_map *map, struct ba_range block, bool movable)
{
	u32 index = block.offset >> BA_LEAF_ORDER;
	struct ba_leaf *leaf = &map->leaves[index];
	u64 start = ba_bit(block.offset);

	leaf->fixed = movable ? leaf->fixed & ~start : leaf->fixed | start;
	ba_bitmap_set(&map->changed, index);
}

void ba_mirror_lay_out(struct ba_mirror *mirror, struct ba_layout *layout, u32 granules, u64 *steps)
{
	u32 leaves = ba_last_leaf(granules) + 1;

	mirror->granules = granules;
	mirror->steps = steps;
	ba_bitmap_lay_out(&mirror->occupied, layout, leaves, steps);
	mirror->leaves = ba_carve_zeroed(layout, leaves, sizeof(*mirror->leaves));
	mirror->align_orders = ba_carve(layout, granules, sizeof(*mirror->align_orders));
}

void ba_mirror_copy_leaf(struct ba_mirror *mirror, const struct ba_map *map, u32 index)
{
	const struct ba_leaf *leaf = &map->leaves[index];

	if (!leaf->starts)
		ba_bitmap_clear(&mirror->occupied, index);
	else
		ba_bitmap_set(&mirror->occupied, index);
	mirror->leaves[index] = *leaf;
	for (u64 rest = leaf->aligned; rest; rest &= rest - 1) {
		u32 offset = index << BA_LEAF_ORDER | ba_ctz64(rest);

		ba_step(mirror);
		mirror->align_orders[offset] = map->align_orders[offset];
	}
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
