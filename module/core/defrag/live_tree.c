// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "../lib/buddy_word.h"
#include "live_tree.h"

#define FIXED_WEIGHT (1ULL << 32)

void ba_chunks_lay_out(struct ba_chunks *chunks, struct ba_layout *layout, u32 granules)
{
	chunks->root_order = ba_max(ba_order(granules), BA_LEAF_ORDER);
	chunks->first_leaf = 1U << (chunks->root_order - BA_LEAF_ORDER);
	chunks->nodes = ba_carve_zeroed(layout, 2 * chunks->first_leaf, sizeof(*chunks->nodes));
	chunks->reserved = ba_carve_zeroed(layout, chunks->first_leaf, sizeof(*chunks->reserved));
	for (u32 order = 0; order <= chunks->root_order; order++) {
		u32 nodes = 2U << (chunks->root_order - ba_max(order, BA_LEAF_ORDER));

		chunks->least[order] = ba_carve(layout, nodes, sizeof(u32));
	}
	if (!chunks->nodes)
		return;
	/* What lies wholly past the arena's end is reserved for good. */
	for (u32 node = chunks->first_leaf + ba_last_leaf(granules - 1); node > 1; node /= 2)
		chunks->nodes[node ^ 1].reserved = !(node & 1);
}

static u32 node_at(const struct ba_chunks *chunks, u32 offset, u32 order)
{
	return (1U << (chunks->root_order - order)) + (offset >> order);
}

static u32 node_offset(const struct ba_chunks *chunks, u32 node, u32 order)
{
	return (node << order) - (chunks->first_leaf << BA_LEAF_ORDER);
}

static u64 leaf_weight(const struct ba_leaf *leaf)
{
	return ba_leaf_live(leaf) + (leaf->fixed ? FIXED_WEIGHT : 0);
}

void ba_chunks_leaf_changes(struct ba_chunks *chunks, u32 index, const struct ba_leaf *leaf)
{
	struct ba_chunk_node *nodes = chunks->nodes;
	size_t node = chunks->first_leaf + index;
	u64 change = leaf_weight(leaf) - nodes[node].weight;

	for (; node; node >>= 1) {
		ba_step(chunks->mirror);
		nodes[node].weight += change;
		nodes[node].fresh = 0;
	}
}

void ba_chunks_reserve(struct ba_chunks *chunks, u32 offset, u32 order, bool reserved)
{
	size_t node = node_at(chunks, offset, ba_max(order, BA_LEAF_ORDER));
	struct ba_chunk_node *nodes = chunks->nodes;
	u32 affected = (2U << order) - 1;

	if (order < BA_LEAF_ORDER) {
		u64 *word = &chunks->reserved[offset >> BA_LEAF_ORDER];
		u64 bits = ba_run_bits(offset, order);

		*word = reserved ? *word | bits : *word & ~bits;
	} else {
		nodes[node].reserved = reserved;
	}
	/* Above a stale node, one that is fresh never needed it. */
	do {
		ba_step(chunks->mirror);
		nodes[node].fresh &= ~affected;
		node >>= 1;
	} while (nodes[node].fresh & affected);
}

/* Whether a node of @order is reserved or full, so that no chunk in it is of use. */
static ba_inline bool is_shut(const struct ba_chunk_node *node, u32 order)
{
	return node->reserved || (u32)node->weight >> order;
}

static u32 node_cost(const struct ba_chunks *chunks, u32 node, u32 order)
{
	const struct ba_chunk_node *chunk = &chunks->nodes[node];

	if (chunk->reserved || chunk->weight >> order ||
	    node_offset(chunks, node, order) + (1U << order) > chunks->mirror->granules)
		return BA_UNUSABLE;
	return (u32)chunk->weight;
}

/* The sum of each aligned field of 2^@order bits, in that field. */
static ba_inline u64 field_sums(u64 bits, u32 order)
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

/* A leaf's granules in use, where a chunk of @order that is of no use counts as full. */
static ba_inline u64 leaf_load(const struct ba_chunks *chunks, u32 index, u32 order)
{
	u32 inside = chunks->mirror->granules - (index << BA_LEAF_ORDER);
	const struct ba_leaf *leaf = &chunks->mirror->leaves[index];
	u64 barred = leaf->fixed | chunks->reserved[index];
	u64 tops = ba_run_starts(order) << ((1U << order) - 1);

	if (inside < BA_LEAF_GRANULES)
		barred |= ~0ULL << inside;
	/* Carry any barred bit to the top of its chunk, and spread it down from there. */
	barred = (((barred & ~tops) + ~tops) | barred) & tops;
	return leaf->used | barred | (barred - (barred >> ((1U << order) - 1)));
}

/* The top bit of each field whose sum is at most @cost, which is less than a full chunk's. */
static ba_inline u64 fields_within(u64 sums, u32 order, u32 cost)
{
	u64 starts = ba_run_starts(order), tops = starts << ((1U << order) - 1);

	return (((starts * cost) | tops) - (sums & ~tops)) & ~sums & tops;
}

static ba_inline u32 least_of_order(const struct ba_chunks *chunks, u32 index, u32 order)
{
	u64 sums = field_sums(leaf_load(chunks, index, order), order);
	u32 least = 0;

	if (!fields_within(sums, order, (1U << order) - 1))
		return BA_UNUSABLE;
	for (u32 half = 1U << order >> 1; half; half >>= 1) {
		ba_step(chunks->mirror);
		if (!fields_within(sums, order, least + half - 1))
			least += half;
	}
	return least;
}

/* A constant order turns the masks into constants. */
static ba_inline u32 leaf_least(const struct ba_chunks *chunks, u32 index, u32 order)
{
	if (order < 3)
		return order == 0 ? least_of_order(chunks, index, 0) :
		       order == 1 ? least_of_order(chunks, index, 1) :
				    least_of_order(chunks, index, 2);
	return order == 3 ? least_of_order(chunks, index, 3) :
	       order == 4 ? least_of_order(chunks, index, 4) :
			    least_of_order(chunks, index, 5);
}

/* The first chunk of a leaf, from @offset on, that costs at most @cost. */
static ba_inline u32 leaf_next(const struct ba_chunks *chunks, u32 offset, u32 order, u32 cost)
{
	u64 sums = field_sums(leaf_load(chunks, offset >> BA_LEAF_ORDER, order), order);
	u64 found = fields_within(sums, order, cost) >> (offset & 63);

	return found ? ba_align_down(offset + ba_ctz64(found), order) : BA_NONE;
}

u32 ba_chunks_cost(const struct ba_chunks *chunks, u32 offset, u32 order)
{
	u32 size = 1U << order, base = ba_max(order, BA_LEAF_ORDER), cost;

	for (u32 above = base; above <= chunks->root_order; above++) {
		ba_step(chunks->mirror);
		if (is_shut(&chunks->nodes[node_at(chunks, offset, above)], above))
			return BA_UNUSABLE;
	}
	if (order == base)
		return node_cost(chunks, node_at(chunks, offset, order), order);
	cost = ba_popcount(leaf_load(chunks, offset >> BA_LEAF_ORDER, order) >> (offset & 63) &
			   ba_ones(size));
	return cost < size ? cost : BA_UNUSABLE;
}

u32 ba_chunks_least(struct ba_chunks *chunks, u32 order)
{
	u32 *least = chunks->least[order], fresh = 1U << order, turns = 0;
	size_t first = node_at(chunks, 0, ba_max(order, BA_LEAF_ORDER)), node = 1;
	struct ba_chunk_node *nodes = chunks->nodes;

	/* Depth first through the stale nodes, with the node's number for a stack. */
	for (u32 node_order = chunks->root_order;; node ^= 1) {
		u32 cost;

		while (node < first && !(nodes[node].fresh & fresh) &&
		       !is_shut(&nodes[node], node_order)) {
			ba_step(chunks->mirror);
			node = 2 * node + !!(nodes[2 * node].fresh & fresh);
			node_order--;
		}
		if (nodes[node].fresh & fresh)
			cost = least[node];
		else if (is_shut(&nodes[node], node_order))
			cost = BA_UNUSABLE;
		else if (order < BA_LEAF_ORDER)
			cost = leaf_least(chunks, node - first, order);
		else
			cost = node_cost(chunks, node, order);

		for (;; node /= 2, node_order++) {
			ba_step(chunks->mirror);
			least[node] = cost;
			nodes[node].fresh |= fresh;
			if (node == 1)
				return cost;
			if (!(nodes[node ^ 1].fresh & fresh))
				break;
			cost = ba_min(cost, least[node ^ 1]);
		}
		if (!(++turns & 1023))
			ba_relax();
	}
}

/* The first chunk that costs at most @cost in @node, which has one. */
static u32 first_within(const struct ba_chunks *chunks, size_t node, u32 order, u32 cost)
{
	u32 base = ba_max(order, BA_LEAF_ORDER), first = node_at(chunks, 0, base), offset;
	const u32 *least = chunks->least[order];

	for (; node < first; node = 2 * node + (least[2 * node] > cost))
		ba_step(chunks->mirror);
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
	const u32 *least = chunks->least[order];

	for (; node & 1 || least[node + 1] > cost; node /= 2) {
		ba_step(chunks->mirror);
		if (node == 1)
			return BA_NONE;
	}
	return first_within(chunks, node + 1, order, cost);
}

u32 ba_chunks_next(const struct ba_chunks *chunks, u32 offset, u32 order, u32 cost)
{
	u32 base = ba_max(order, BA_LEAF_ORDER), node_order = chunks->root_order, node = 1;
	const u32 *least = chunks->least[order];
	u32 found = BA_NONE;

	if (offset >= chunks->mirror->granules)
		return BA_NONE;
	/* From the root, as nothing is known below a node that is shut. */
	while (node_order > base && least[node] <= cost) {
		ba_step(chunks->mirror);
		node = 2 * node + (offset >> --node_order & 1);
	}
	if (least[node] <= cost)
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
		ba_step(chunks->mirror);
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
