// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "../lib/buddy_word.h"
#include "live_tree.h"

#define FIXED_WEIGHT (1ULL << 32)

void ba_chunks_lay_out(struct ba_chunks *chunks, struct ba_planner *planner,
		       struct ba_layout *layout, u32 granules)
{
	u32 last_leaf = ba_last_leaf(granules - 1);

	chunks->planner = planner;
	chunks->root_order = ba_max(ba_order(granules), BA_LEAF_ORDER);
	chunks->first_leaf = 1U << (chunks->root_order - BA_LEAF_ORDER);
	chunks->nodes = ba_carve_zeroed(layout, 2 * chunks->first_leaf, sizeof(*chunks->nodes));
	chunks->reserved = ba_carve_zeroed(layout, last_leaf + 1, sizeof(*chunks->reserved));
	for (u32 order = BA_LEAF_ORDER; order <= chunks->root_order; order++)
		chunks->least[order] =
			ba_carve(layout, 2U << (chunks->root_order - order), sizeof(u32));
	if (!planner)
		return;
	/* What lies wholly past the arena's end is reserved for good. */
	for (u32 node = chunks->first_leaf + last_leaf; node > 1; node /= 2)
		if (!(node & 1))
			chunks->nodes[node + 1] =
				(struct ba_chunk_node){ .floors = ~0ULL, .reserved = true };
	ba_bitmap_set(&planner->mirror.stale, last_leaf);
}

static u32 node_at(const struct ba_chunks *chunks, u32 offset, u32 order)
{
	return (1U << (chunks->root_order - order)) + (offset >> order);
}

static u32 node_offset(const struct ba_chunks *chunks, u32 node, u32 order)
{
	return (node << order) - (chunks->first_leaf << BA_LEAF_ORDER);
}

/* Whether a node of @order is reserved or full, so that no chunk in it is of use. */
static inline bool is_shut(const struct ba_chunk_node *node, u32 order)
{
	return node->reserved || (u32)node->weight >> order;
}

static u32 node_cost(const struct ba_chunks *chunks, u32 node, u32 order)
{
	const struct ba_chunk_node *chunk = &chunks->nodes[node];

	if (chunk->reserved || chunk->weight >> order ||
	    node_offset(chunks, node, order) + (1U << order) > chunks->planner->mirror.granules)
		return BA_UNUSABLE;
	return (u32)chunk->weight;
}

/* The sum of each aligned field of 2^@order bits, in that field. */
static inline u64 field_sums(u64 bits, u32 order)
{
	if (order > 0)
		bits -= bits >> 1 & 0x5555555555555555ULL;
	if (order > 1)
		bits = (bits & 0x3333333333333333ULL) + (bits >> 2 & 0x3333333333333333ULL);
	if (order > 2)
		bits = (bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0fULL;
	if (order > 3)
		bits = (bits + (bits >> 8)) & 0x00ff00ff00ff00ffULL;
	if (order > 4)
		bits = (bits + (bits >> 16)) & 0x0000ffff0000ffffULL;
	return bits;
}

/* A leaf's granules that no chunk may hold. */
static inline u64 barred_in(const struct ba_chunks *chunks, u32 index)
{
	const struct ba_mirror *mirror = &chunks->planner->mirror;
	u32 inside = mirror->granules - (index << BA_LEAF_ORDER);
	u64 barred = mirror->leaves[index].fixed | chunks->reserved[index];

	return inside < BA_LEAF_GRANULES ? barred | ~0ULL << inside : barred;
}

/* A leaf's granules in use, where a chunk of @order that is of no use counts as full. */
static inline u64 leaf_load(const struct ba_chunks *chunks, u32 index, u32 order)
{
	u64 tops = ba_run_starts(order) << ((1U << order) - 1), barred = barred_in(chunks, index);

	/* Carry any barred bit to the top of its chunk, and spread it down from there. */
	barred = (((barred & ~tops) + ~tops) | barred) & tops;
	return chunks->planner->mirror.leaves[index].used | barred |
	       (barred - (barred >> ((1U << order) - 1)));
}

/* The top bit of each field whose sum is at most @cost, which is less than a full chunk's. */
static inline u64 fields_within(u64 sums, u32 order, u32 cost)
{
	u64 starts = ba_run_starts(order), tops = starts << ((1U << order) - 1);

	return (((starts * cost) | tops) - (sums & ~tops)) & ~sums & tops;
}

/* The least of @sums among the fields that start at @usable, bit by bit from the top. */
static inline u32 least_of_many(u64 sums, u64 usable, u32 order)
{
	usable &= ~sums >> order;
	if (!usable)
		return 1U << order;
	if (order > 2)
		usable = usable & ~sums >> 2 ?: usable;
	if (order > 1)
		usable = usable & ~sums >> 1 ?: usable;
	usable = usable & ~sums ?: usable;
	return sums >> ba_ctz64(usable) & ba_ones(order);
}

/* The same for the two largest orders, whose fields are few enough to compare. */
static inline u32 least_of_few(u64 sums, u64 usable, u32 order)
{
	sums |= (ba_run_starts(order) & ~usable) << order;
	if (order == 5)
		return ba_min(ba_min(sums, sums >> 32), 32);
	return ba_min(
		ba_min(ba_min((u16)sums, (u16)(sums >> 16)), ba_min((u16)(sums >> 32), sums >> 48)),
		16);
}

/*
 * One order's part of a leaf's floors. @usable has the starts of the chunks one order smaller that
 * have nothing barred, and is brought up to this order.
 */
static inline u64 floors_of_order(u64 used, u64 *usable, u32 order)
{
	u64 sums = field_sums(used, order);
	u32 size = 1U << order, least;

	*usable &= *usable >> size / 2 & ba_run_starts(order);
	least = order < 4 ? least_of_many(sums, *usable, order) :
			    least_of_few(sums, *usable, order);
	return (ba_bit(least) - 1) << size;
}

static inline u64 leaf_floors(u64 used, u64 barred)
{
	u64 usable = ~barred, floors;

	if (!(usable & ~used))
		return ~0ULL;
	floors = floors_of_order(used, &usable, 1);
	floors |= floors_of_order(used, &usable, 2);
	floors |= floors_of_order(used, &usable, 3);
	floors |= floors_of_order(used, &usable, 4);
	return floors | floors_of_order(used, &usable, 5);
}

static inline void update_leaf(struct ba_chunks *chunks, u32 index)
{
	const struct ba_leaf *leaf = &chunks->planner->mirror.leaves[index];
	struct ba_chunk_node *node = &chunks->nodes[chunks->first_leaf + index];
	u64 barred = node->reserved ? ~0ULL : barred_in(chunks, index);

	node->weight = ba_leaf_live(leaf) + (leaf->fixed ? FIXED_WEIGHT : 0);
	node->floors = leaf_floors(leaf->used, barred);
	node->fresh = 0;
}

static inline void update_parent(struct ba_chunk_node *nodes, size_t node, u32 order)
{
	const struct ba_chunk_node *children = &nodes[2 * node];

	nodes[node].weight = children[0].weight + children[1].weight;
	nodes[node].floors =
		is_shut(&nodes[node], order) ? ~0ULL : children[0].floors & children[1].floors;
	nodes[node].fresh = 0;
}

bool ba_chunks_refresh(struct ba_chunks *chunks)
{
	struct ba_planner *planner = chunks->planner;
	struct ba_leaf_set set = ba_mirror_take_stale(&planner->mirror);

	while (set.members) {
		u32 index = ba_leaf_set_pop(&set), top = chunks->root_order;
		size_t node = chunks->first_leaf + index;

		ba_plan_turn(planner);
		if (!set.members && !planner->abandoned)
			set = ba_mirror_take_stale(&planner->mirror);
		/* The next leaf will see to the nodes that are above both. */
		if (set.members)
			top = BA_LEAF_ORDER + ba_log2(index ^ ba_leaf_set_lowest(set));
		update_leaf(chunks, index);
		for (u32 order = BA_LEAF_ORDER; order < top;) {
			ba_step(planner);
			node /= 2;
			update_parent(chunks->nodes, node, ++order);
		}
	}
	return !planner->abandoned;
}

void ba_chunks_reserve(struct ba_chunks *chunks, u32 offset, u32 order, bool reserved)
{
	u32 index = offset >> BA_LEAF_ORDER;

	if (order < BA_LEAF_ORDER) {
		ba_assert(!(chunks->reserved[index] & ba_bit(offset)) == reserved);
		chunks->reserved[index] ^= ba_run_bits(offset, order);
	} else {
		ba_assert(chunks->nodes[node_at(chunks, offset, order)].reserved != reserved);
		chunks->nodes[node_at(chunks, offset, order)].reserved = reserved;
	}
	ba_bitmap_set(&chunks->planner->mirror.stale, index);
}

/* Whether some chunk of @order in @node costs at most @cost, as of the last ba_chunks_least(). */
static inline bool has_within(const struct ba_chunks *chunks, size_t node, u32 order, u32 cost)
{
	if (order < BA_LEAF_ORDER)
		return !(chunks->nodes[node].floors & ba_bit((1U << order) + cost));
	return chunks->least[order][node] <= cost;
}

/* The first chunk of a leaf, from @offset on, that costs at most @cost. */
static inline u32 leaf_next(const struct ba_chunks *chunks, u32 offset, u32 order, u32 cost)
{
	u64 sums = field_sums(leaf_load(chunks, offset >> BA_LEAF_ORDER, order), order);
	u64 found = fields_within(sums, order, cost) >> (offset & 63);

	return found ? ba_align_down(offset + ba_ctz64(found), order) : BA_NONE;
}

u32 ba_chunks_cost(const struct ba_chunks *chunks, u32 offset, u32 order)
{
	u32 size = 1U << order, base = ba_max(order, BA_LEAF_ORDER), cost;

	for (u32 above = base; above <= chunks->root_order; above++) {
		ba_step(chunks->planner);
		if (is_shut(&chunks->nodes[node_at(chunks, offset, above)], above))
			return BA_UNUSABLE;
	}
	if (order == base)
		return node_cost(chunks, node_at(chunks, offset, order), order);
	cost = ba_popcount(leaf_load(chunks, offset >> BA_LEAF_ORDER, order) >> (offset & 63) &
			   ba_ones(size));
	return cost < size ? cost : BA_UNUSABLE;
}

static u32 least_of_nodes(struct ba_chunks *chunks, u32 order)
{
	u32 *least = chunks->least[order], fresh = 1U << order;
	size_t first = node_at(chunks, 0, order), node = 1;
	struct ba_chunk_node *nodes = chunks->nodes;

	/* Depth first through the stale nodes, with the node's number for a stack. */
	for (u32 node_order = chunks->root_order; ba_plan_turn(chunks->planner); node ^= 1) {
		u32 cost;

		while (node < first && !(nodes[node].fresh & fresh) &&
		       !is_shut(&nodes[node], node_order)) {
			ba_step(chunks->planner);
			node = 2 * node + !!(nodes[2 * node].fresh & fresh);
			node_order--;
		}
		if (nodes[node].fresh & fresh)
			cost = least[node];
		else if (is_shut(&nodes[node], node_order))
			cost = BA_UNUSABLE;
		else
			cost = node_cost(chunks, node, order);

		for (;; node /= 2, node_order++) {
			ba_step(chunks->planner);
			least[node] = cost;
			nodes[node].fresh |= fresh;
			if (node == 1)
				return cost;
			if (!(nodes[node ^ 1].fresh & fresh))
				break;
			cost = ba_min(cost, least[node ^ 1]);
		}
	}
	return BA_UNUSABLE;
}

u32 ba_chunks_least(struct ba_chunks *chunks, u32 order)
{
	u64 costs;

	if (!ba_chunks_refresh(chunks))
		return BA_UNUSABLE;
	if (order >= BA_LEAF_ORDER)
		return least_of_nodes(chunks, order);
	costs = ~chunks->nodes[1].floors >> (1U << order) & ba_ones(1U << order);
	return costs ? ba_ctz64(costs) : BA_UNUSABLE;
}

/* The first chunk that costs at most @cost in @node, which has one. */
static u32 first_within(const struct ba_chunks *chunks, size_t node, u32 order, u32 cost)
{
	u32 base = ba_max(order, BA_LEAF_ORDER), first = node_at(chunks, 0, base), offset;

	for (; node < first; node = 2 * node + !has_within(chunks, 2 * node, order, cost))
		ba_step(chunks->planner);
	offset = (node - first) << base;
	return order < base ? leaf_next(chunks, offset, order, cost) : offset;
}

u32 ba_chunks_first(const struct ba_chunks *chunks, u32 order, u32 cost)
{
	return first_within(chunks, 1, order, cost);
}

/* The first chunk that costs at most @cost and lies beyond @node, above which all is known. */
static u32 next_beyond(const struct ba_chunks *chunks, u32 node, u32 order, u32 cost)
{
	for (; node & 1 || !has_within(chunks, node + 1, order, cost); node /= 2) {
		ba_step(chunks->planner);
		if (node == 1)
			return BA_NONE;
	}
	return first_within(chunks, node + 1, order, cost);
}

u32 ba_chunks_next(const struct ba_chunks *chunks, u32 offset, u32 order, u32 cost)
{
	u32 base = ba_max(order, BA_LEAF_ORDER), node_order = chunks->root_order, node = 1;
	u32 found = BA_NONE;

	if (offset >= chunks->planner->mirror.granules)
		return BA_NONE;
	/* From the root, as nothing is known below a node that is shut. */
	while (node_order > base && has_within(chunks, node, order, cost)) {
		ba_step(chunks->planner);
		node = 2 * node + (offset >> --node_order & 1);
	}
	if (has_within(chunks, node, order, cost))
		found = order < base ? leaf_next(chunks, offset, order, cost) : offset;
	return found != BA_NONE ? found : next_beyond(chunks, node, order, cost);
}

u32 ba_chunks_after(const struct ba_chunks *chunks, u32 last, u32 order, u32 cost)
{
	u32 offset = last + (1U << order),
	    node = node_at(chunks, last, ba_max(order, BA_LEAF_ORDER));
	u32 found = offset & 63 ? leaf_next(chunks, offset, order, cost) : BA_NONE;

	return found != BA_NONE ? found : next_beyond(chunks, node, order, cost);
}

/* The sums alone lead there. A descent is in vain only at the arena's end, or by a reservation. */
struct ba_vacancies ba_chunks_vacancies(const struct ba_chunks *chunks, u32 last)
{
	u32 node = last == BA_NONE ? 1 : node_at(chunks, last, BA_LEAF_ORDER);
	u32 order = last == BA_NONE ? chunks->root_order : BA_LEAF_ORDER;

	for (bool done = last != BA_NONE;;) {
		ba_step(chunks->planner);
		if (done && node & 1) {
			node /= 2;
			order++;
		} else if (done) {
			node++;
			done = false;
		} else if (is_shut(&chunks->nodes[node], order)) {
			done = true;
		} else if (order > BA_LEAF_ORDER) {
			node *= 2;
			order--;
		} else {
			u32 index = node - chunks->first_leaf;
			u64 vacant = ~leaf_load(chunks, index, 0);

			if (vacant)
				return (struct ba_vacancies){ index << BA_LEAF_ORDER, vacant };
			done = true;
		}
	}
}
