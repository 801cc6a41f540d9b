// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "map.h"

static struct ba_map *map_lay_out(struct ba_layout *layout, u32 granules)
{
	struct ba_map *map = ba_carve_zeroed(layout, 1, sizeof(*map));
	struct ba_map made = {};

	ba_bitmap_lay_out(&made.changed, layout, ba_last_leaf(granules), ba_steps_of(map));
	made.leaves = ba_carve_zeroed(layout, ba_last_leaf(granules) + 1, sizeof(*made.leaves));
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

/* Between plans the summaries soon stop changing, so the first level is all that most calls see. */
static inline void mark_changed(struct ba_map *map, u32 index)
{
	u64 *word = &map->changed.level[0][index >> 6], old = *word;

	ba_step(map);
	*word = old | ba_bit(index);
	if (!old && map->changed.top)
		ba_bitmap_set_from(&map->changed, 1, index >> 6);
}

static void keep_alignment(struct ba_leaf *leaf, u32 bit, u32 align_order)
{
	u64 mark = ba_bit(1U << (align_order - 1));

	leaf->aligned |= ba_bit(bit);
	if (bit)
		leaf->align_marks =
			(leaf->align_marks & ~((BA_ALIGN_MARKS & (mark - 1)) << bit)) | mark << bit;
	else
		leaf->first_align_order = align_order;
}

void ba_map_add(struct ba_map *map, struct ba_range block, u32 align_order, bool movable)
{
	u32 index = block.offset >> BA_LEAF_ORDER;
	struct ba_leaf *leaf = &map->leaves[index];

	ba_assert(ba_align_down(block.offset, align_order) == block.offset);
	if (align_order)
		keep_alignment(leaf, block.offset & 63, align_order);
	if (!movable)
		leaf->fixed |= ba_bit(block.offset);
	ba_leaf_add(leaf, block);
	mark_changed(map, index);
}

void ba_map_remove(struct ba_map *map, struct ba_range block)
{
	u32 index = block.offset >> BA_LEAF_ORDER;

	ba_leaf_remove(&map->leaves[index], block);
	mark_changed(map, index);
}

void ba_map_set_movable(struct ba_map *map, struct ba_range block, bool movable)
{
	u32 index = block.offset >> BA_LEAF_ORDER;
	struct ba_leaf *leaf = &map->leaves[index];
	u64 start = ba_bit(block.offset);

	ba_assert(leaf->starts & start);
	leaf->fixed = movable ? leaf->fixed & ~start : leaf->fixed | start;
	mark_changed(map, index);
}
