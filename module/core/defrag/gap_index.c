// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "gap_index.h"

/* Each size up to this has a class of its own. Above it, four classes share a power of two. */
#define EXACT_ORDER 5
#define EXACT_CLASSES (1U << EXACT_ORDER)

/* How many gaps of a class ba_gaps_place() compares. */
#define LOOKS 8

static inline u32 class_of(u32 granules)
{
	u32 order;

	ba_assert(granules);
	if (granules <= EXACT_CLASSES)
		return granules - 1;
	order = ba_log2(granules - 1);
	return ba_min(EXACT_CLASSES + 4 * (order - EXACT_ORDER) +
			      ((granules - 1) >> (order - 2) & 3),
		      BA_GAP_CLASSES - 1);
}

void ba_gaps_lay_out(struct ba_gap_index *gaps, struct ba_planner *planner,
		     struct ba_layout *layout, u32 granules)
{
	u32 leaves = ba_last_leaf(granules) + 1, first_leaf = 1U << ba_order(leaves);
	u64 *classes = ba_carve_zeroed(layout, first_leaf + leaves + 1, sizeof(*classes));
	u64 *filled = ba_carve_zeroed(layout, leaves, sizeof(*filled));
	u8 *counts = ba_carve_zeroed(layout, leaves, sizeof(*counts));

	if (!gaps)
		return;
	gaps->planner = planner;
	gaps->first_leaf = first_leaf;
	gaps->classes = classes;
	gaps->filled = filled;
	gaps->counts = counts;
	/* An empty arena has one gap. */
	ba_bitmap_set(&planner->mirror.stale, leaves - 1);
}

/* The bits of a leaf at which a gap ends. At its first block, the gap may have no size. */
static inline u64 gap_ends(const struct ba_mirror *mirror, u32 index)
{
	const struct ba_leaf *leaf = &mirror->leaves[index];
	u64 arena_end = index == ba_last_leaf(mirror->granules) ? ba_bit(mirror->granules) : 0;

	return (leaf->starts | arena_end) & ~(leaf->used << 1);
}

/* The end of the last block that starts below leaf @index, or 0. */
static inline u32 edge_below(const struct ba_mirror *mirror, u32 index)
{
	const struct ba_leaf *leaf;

	if (!index--)
		return 0;
	if (!mirror->leaves[index].used)
		index = ba_bitmap_prev(&mirror->occupied, index);
	if (index == BA_NONE)
		return 0;
	leaf = &mirror->leaves[index];
	return (index << BA_LEAF_ORDER) + ba_log2_64(leaf->used) + 1 + leaf->overhang;
}

/* The classes of the gaps that follow a block of @leaf and end at @ends. Adds them to @count. */
static inline u64 inner_classes(const struct ba_leaf *leaf, u64 ends, u32 *count)
{
	u64 singles = ends & leaf->used << 2, sizes = 0, starts;

	/* A leaf can have 32 gaps of one granule, so take those all at once. */
	if (singles) {
		sizes = ba_bit(1);
		*count += ba_popcount(singles);
		ends ^= singles;
	}
	for (starts = ~leaf->used & leaf->used << 1 & ~(singles >> 1); ends; ++*count) {
		sizes |= ba_bit(ba_ctz64(ends) - ba_ctz64(starts));
		ends &= ends - 1;
		starts &= starts - 1;
	}
	/* There is room for only one that is too large for a class of its own. */
	sizes >>= 1;
	if (sizes >> EXACT_CLASSES)
		return (sizes & ba_ones(EXACT_CLASSES)) | ba_bit(class_of(ba_log2_64(sizes) + 1));
	return sizes;
}

static void index_leaf(struct ba_gap_index *gaps, u32 index)
{
	const struct ba_mirror *mirror = &gaps->planner->mirror;
	const struct ba_leaf *leaf = &mirror->leaves[index];
	u64 ends = gap_ends(mirror, index), classes = 0, *tree = gaps->classes;
	/* The end of the gap that reaches in from below, which may have no size. */
	u64 first = ends & (leaf->used ^ (leaf->used - 1));
	u32 count = 0;

	ba_assert(!gaps->filled[index]);
	if (first) {
		u32 granules =
			(index << BA_LEAF_ORDER) + ba_ctz64(first) - edge_below(mirror, index);

		count = !!granules;
		classes = granules ? ba_bit(class_of(granules)) : 0;
	}
	classes |= inner_classes(leaf, ends ^ first, &count);

	gaps->nr_gaps += count - gaps->counts[index];
	gaps->counts[index] = count;
	for (size_t node = gaps->first_leaf + index; node && tree[node] != classes; node /= 2) {
		ba_step(mirror);
		tree[node] = classes;
		classes |= tree[node ^ 1];
	}
}

bool ba_gaps_refresh(struct ba_gap_index *gaps)
{
	struct ba_planner *planner = gaps->planner;
	struct ba_mirror *mirror = &planner->mirror;
	u32 last_leaf = ba_last_leaf(mirror->granules);
	struct ba_leaf_set set;

	while (!planner->abandoned && (set = ba_mirror_take_stale(mirror)).members) {
		while (set.members) {
			u32 index = ba_leaf_set_pop(&set);

			ba_plan_turn(planner);
			index_leaf(gaps, index);
			/* The gap after a leaf's last block belongs to a later leaf. */
			if (set.members ? ba_leaf_set_lowest(set) == index + 1 : index == last_leaf)
				continue;
			index = ba_bitmap_next(&mirror->occupied, index + 1);
			index_leaf(gaps, ba_min(index, last_leaf));
		}
	}
	gaps->left = gaps->classes[1];
	memset(gaps->after, 0, sizeof(gaps->after));
	return !planner->abandoned;
}

/* The first leaf after @index that may have a gap of @class, or BA_NONE. */
static u32 next_leaf(const struct ba_gap_index *gaps, u32 index, u32 class)
{
	size_t node = gaps->first_leaf + index;
	const u64 *tree = gaps->classes;
	u64 wanted = ba_bit(class);

	do {
		ba_step(gaps->planner);
		node >>= ba_ctz64(~(u64)node);
		if (!node++)
			return BA_NONE;
	} while (!(tree[node] & wanted));
	while (node < gaps->first_leaf) {
		ba_step(gaps->planner);
		node = 2 * node + !(tree[2 * node] & wanted);
	}
	return node - gaps->first_leaf;
}

/* The lowest gap of @class that ends after @offset, if there is one. */
static inline struct ba_range next_gap(const struct ba_gap_index *gaps, u32 class, u32 offset)
{
	const struct ba_mirror *mirror = &gaps->planner->mirror;
	u64 wanted = ~1ULL << (offset & 63);

	for (u32 index = offset >> BA_LEAF_ORDER; index != BA_NONE;
	     index = next_leaf(gaps, index, class)) {
		u32 base = index << BA_LEAF_ORDER;
		u64 used = mirror->leaves[index].used, ends = gap_ends(mirror, index) & wanted;

		/* But for the leaf's first, a gap of an exact size has a block just before it. */
		if (class < EXACT_CLASSES)
			ends &= used << 2 << class | (used ^ (used - 1));
		for (; ends; ends &= ends - 1) {
			u64 below = used & (ends ^ (ends - 1)) >> 1;
			u32 start =
				below ? base + ba_log2_64(below) + 1 : edge_below(mirror, index);
			u32 end = base + ba_ctz64(ends);

			ba_step(mirror);
			if (end > start && class_of(end - start) == class)
				return ba_range(start, end - start);
		}
		wanted = ~0ULL;
	}
	return BA_NO_RANGE;
}

static inline struct ba_range first_gap(struct ba_gap_index *gaps, u32 class)
{
	struct ba_range gap = next_gap(gaps, class, gaps->after[class]);

	if (gap.granules)
		gaps->after[class] = ba_end(gap) - 1;
	else
		gaps->left &= ~ba_bit(class);
	return gap;
}

struct ba_range ba_gaps_next_largest(struct ba_gap_index *gaps, struct ba_range last)
{
	struct ba_range gap = BA_NO_RANGE;
	u64 classes = gaps->left;

	if (last.granules) {
		gap = next_gap(gaps, class_of(last.granules), ba_end(last));
		classes &= ba_bit(class_of(last.granules)) - 1;
	}
	for (; classes && !gap.granules; classes ^= ba_bit(ba_log2_64(classes)))
		gap = first_gap(gaps, ba_log2_64(classes));
	return gap;
}

struct ba_range ba_gaps_tightest(struct ba_gap_index *gaps, struct ba_request request, u32 looks)
{
	u64 classes = gaps->left & ~0ULL << class_of(request.granules);
	struct ba_range best = BA_NO_RANGE;

	for (; classes && !best.granules; classes &= classes - 1) {
		u32 class = ba_ctz64(classes);
		struct ba_range gap = first_gap(gaps, class);

		for (u32 i = 0; i < looks && gap.granules && ba_plan_turn(gaps->planner); i++) {
			if (ba_fit(gap, request.granules, request.align_order, false) != BA_NONE) {
				if (class < EXACT_CLASSES || gap.granules == request.granules)
					return gap;
				if (!best.granules || gap.granules < best.granules)
					best = gap;
			}
			gap = next_gap(gaps, class, ba_end(gap));
		}
	}
	return best;
}

/* Part of a gap has been filled, and this is left. */
static void add_gap(struct ba_gap_index *gaps, u32 start, u32 end)
{
	size_t node = gaps->first_leaf + (end >> BA_LEAF_ORDER);
	u32 class = class_of(end - start);

	gaps->left |= ba_bit(class);
	gaps->after[class] = ba_min(gaps->after[class], end - 1);
	for (; node && !(gaps->classes[node] & ba_bit(class)); node /= 2) {
		ba_step(gaps->planner);
		gaps->classes[node] |= ba_bit(class);
	}
}

/* Make each run of @bits a fixed block of leaf @index. */
static inline void fill_bits(struct ba_gap_index *gaps, u32 index, u64 bits)
{
	struct ba_mirror *mirror = &gaps->planner->mirror;
	struct ba_leaf *leaf = &mirror->leaves[index];
	u64 starts = bits & ~(bits << 1);

	ba_assert(bits && !(bits & leaf->used));
	if (!gaps->filled[index]) {
		ba_bitmap_set(&mirror->stale, index);
		ba_bitmap_set(&mirror->occupied, index);
	}
	gaps->filled[index] |= bits;
	leaf->used |= bits;
	leaf->starts |= starts;
	leaf->fixed |= starts;
}

static inline void fill_part(struct ba_gap_index *gaps, struct ba_range gap, struct ba_range part)
{
	u32 index = part.offset >> BA_LEAF_ORDER, end = (part.offset & 63) + part.granules;

	ba_assert(part.offset >= gap.offset && ba_end(part) <= ba_end(gap));
	fill_bits(gaps, index, (end < BA_LEAF_GRANULES ? ba_bit(end) : 0) - ba_bit(part.offset));
	if (end > BA_LEAF_GRANULES)
		gaps->planner->mirror.leaves[index].overhang = end - BA_LEAF_GRANULES;
	if (part.offset > gap.offset)
		add_gap(gaps, gap.offset, part.offset);
	if (ba_end(part) < ba_end(gap))
		add_gap(gaps, ba_end(part), ba_end(gap));
}

/* Small gaps come in crowds, so the leaf of the last one that was used often has another. */
static inline u32 fill_exactly_nearby(struct ba_gap_index *gaps, u32 granules)
{
	u32 index = gaps->after[class_of(granules)] >> BA_LEAF_ORDER;
	const struct ba_leaf *leaf = &gaps->planner->mirror.leaves[index];
	u64 ends = leaf->starts & ~(leaf->used << 1) & leaf->used << 1 << granules;
	u64 end = ends & -ends, bits = end - (end >> granules);

	if (!ends || bits & leaf->used)
		return BA_NONE;
	fill_bits(gaps, index, bits);
	return (index << BA_LEAF_ORDER) + ba_ctz64(bits);
}

u32 ba_gaps_place(struct ba_gap_index *gaps, struct ba_request request)
{
	u32 offset = BA_NONE;
	struct ba_range gap;

	if (request.granules <= EXACT_CLASSES && !request.align_order)
		offset = fill_exactly_nearby(gaps, request.granules);
	if (offset != BA_NONE)
		return offset;
	gap = ba_gaps_tightest(gaps, request, LOOKS);
	if (!gap.granules)
		return BA_NONE;
	offset = ba_align_up(gap.offset, request.align_order);
	fill_part(gaps, gap, ba_range(offset, request.granules));
	return offset;
}

void ba_gaps_fill(struct ba_gap_index *gaps, struct ba_range range)
{
	struct ba_mirror *mirror = &gaps->planner->mirror;
	u32 edge = ba_mirror_edge(mirror, range.offset), end = ba_end(range);

	while (edge < end && ba_plan_turn(gaps->planner)) {
		struct ba_block block = ba_mirror_next(mirror, edge);
		u32 from = ba_max(edge, range.offset), to = ba_min(block.offset, end);
		u32 index = block.offset >> BA_LEAF_ORDER;

		if (from < to)
			fill_part(gaps, ba_range(edge, block.offset - edge),
				  ba_range(from, to - from));
		edge = ba_block_end(block);
		/* In a leaf that ends within the range, fill up to the last block all at once. */
		if (index < end >> BA_LEAF_ORDER && block.granules &&
		    block.offset >= range.offset) {
			const struct ba_leaf *leaf = &mirror->leaves[index];
			u32 last = ba_log2_64(leaf->used);
			u64 bits = ~leaf->used & (ba_bit(last) - ba_bit(block.offset));

			if (bits)
				fill_bits(gaps, index, bits);
			edge = (index << BA_LEAF_ORDER) + last + 1 + leaf->overhang;
		}
	}
}

/* The leaves that have changed since the last refresh are those with something filled. */
void ba_gaps_unfill(struct ba_gap_index *gaps)
{
	struct ba_mirror *mirror = &gaps->planner->mirror;

	for (u32 index = 0; (index = ba_bitmap_next(&mirror->stale, index)) != BA_NONE; index++) {
		struct ba_leaf *leaf = &mirror->leaves[index];
		u64 filled = gaps->filled[index];

		ba_plan_turn(gaps->planner);
		gaps->filled[index] = 0;
		leaf->used &= ~filled;
		leaf->starts &= ~filled;
		leaf->fixed &= ~filled;
		if (filled >> 63)
			leaf->overhang = 0;
		if (!leaf->starts)
			ba_bitmap_clear(&mirror->occupied, index);
	}
}
