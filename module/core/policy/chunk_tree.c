// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The kernel's rbtree would do, but the core also runs where there is no kernel. Indices instead of
 * pointers halve a node, too.
 */
#include "chunk_tree.h"

void ba_tree_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct ba_tree *tree = (struct ba_tree *)arena;
	struct ba_tree_node *nodes = ba_carve(layout, (granules + 1) / 2 + 1, sizeof(*nodes));

	if (!tree)
		return;
	tree->nodes = nodes;
	nodes[0] = (struct ba_tree_node){};
}

static inline u32 largest_in(const struct ba_tree_node *node)
{
	return ba_max(node->chunk.granules, ba_max(node->largest[0], node->largest[1]));
}

static inline u32 height_of(const struct ba_tree_node *node)
{
	return ba_max(node->heights[0], node->heights[1]) + 1;
}

static inline bool is_balanced(const struct ba_tree_node *node)
{
	return (u32)(node->heights[0] - node->heights[1] + 1) <= 2;
}

/* Make @index a child of @parent, or for no parent the root. */
static inline void hang(struct ba_tree *tree, u32 parent, size_t side, u32 index)
{
	struct ba_tree_node *node = &tree->nodes[index], *above = &tree->nodes[parent];

	node->parent = parent;
	node->side = side;
	if (!parent) {
		tree->root = index;
		tree->largest = largest_in(node);
		return;
	}
	above->child[side] = index;
	above->largest[side] = largest_in(node);
	above->heights[side] = node->height;
}

/* Lift the child on @side above its parent @index, and return it. It is left to be hung. */
static inline u32 rotate(struct ba_tree_node *nodes, u32 index, size_t side)
{
	struct ba_tree_node *node = &nodes[index];
	u32 lifted = node->child[side];
	struct ba_tree_node *top = &nodes[lifted], *inner = &nodes[top->child[!side]];

	node->child[side] = top->child[!side];
	node->largest[side] = top->largest[!side];
	node->heights[side] = top->heights[!side];
	inner->parent = index;
	inner->side = side;

	node->height = height_of(node);
	node->parent = lifted;
	node->side = !side;
	top->child[!side] = index;
	top->largest[!side] = largest_in(node);
	top->heights[!side] = node->height;
	top->height = height_of(top);
	return lifted;
}

/* Bring down the node @index, whose @side is two levels taller. Returns the one that is lifted. */
static ba_inline u32 lower(struct ba_tree_node *nodes, u32 index, size_t side)
{
	struct ba_tree_node *node = &nodes[index];
	u32 tall = node->child[side];

	ba_assert(node->heights[side] == node->heights[!side] + 2);
	if (nodes[tall].heights[!side] > nodes[tall].heights[side])
		node->child[side] = rotate(nodes, tall, !side);
	return rotate(nodes, index, side);
}

/*
 * Rotate a node whose sides differ by two levels. Returns the node that takes its place, whose height
 * and largest chunk the parent has yet to learn.
 */
static inline u32 straighten(struct ba_tree *tree, u32 index)
{
	struct ba_tree_node *nodes = tree->nodes, *node = &nodes[index];
	u32 parent = node->parent, place = node->side;

	/* With a constant side, the costliest free is a tenth shorter. */
	if (node->heights[1] > node->heights[0])
		index = lower(nodes, index, 1);
	else
		index = lower(nodes, index, 0);
	ba_assert(is_balanced(&nodes[index]));
	nodes[index].parent = parent;
	nodes[index].side = place;
	*(parent ? &nodes[parent].child[place] : &tree->root) = index;
	return index;
}

/* After a chunk at or below @node changed its size, and the tree kept its shape. */
static void resized(struct ba_tree *tree, struct ba_tree_node *node)
{
	struct ba_tree_node *nodes = tree->nodes;
	u32 largest = largest_in(node);

	while (node->parent) {
		size_t side = node->side;

		ba_step(&tree->arena);
		node = &nodes[node->parent];
		if (node->largest[side] == largest)
			return;
		node->largest[side] = largest;
		largest = largest_in(node);
	}
	tree->largest = largest;
}

/* After @node gained or lost a child. */
static void rebalance(struct ba_tree *tree, struct ba_tree_node *node)
{
	struct ba_tree_node *nodes = tree->nodes;

	for (;;) {
		u32 before = node->height, largest, height;
		size_t side = node->side;

		ba_step(&tree->arena);
		if (ba_unlikely(!is_balanced(node)))
			node = &nodes[straighten(tree, node - nodes)];
		else
			node->height = height_of(node);
		height = node->height;
		if (height == before || !node->parent)
			break;
		largest = largest_in(node);
		node = &nodes[node->parent];
		node->largest[side] = largest;
		node->heights[side] = height;
	}
	resized(tree, node);
}

static u32 furthest(struct ba_tree *tree, u32 index, bool side)
{
	for (; tree->nodes[index].child[side]; index = tree->nodes[index].child[side])
		ba_step(&tree->arena);
	return index;
}

static void attach(struct ba_tree *tree, u32 parent, bool side, struct ba_range chunk)
{
	u32 index = tree->unused;

	if (index)
		tree->unused = tree->nodes[index].parent;
	else
		index = ++tree->last_used;
	ba_assert(index <= (tree->arena.granules + 1) / 2);
	ba_assert(parent ? !tree->nodes[parent].child[side] : !tree->root);
	tree->nodes[index] = (struct ba_tree_node){ .chunk = chunk, .height = 1 };
	hang(tree, parent, side, index);
	if (parent)
		rebalance(tree, &tree->nodes[parent]);
}

/* Remove a node that has at most one child. */
static void detach(struct ba_tree *tree, u32 index)
{
	struct ba_tree_node *node = &tree->nodes[index];

	ba_assert(!node->child[0] || !node->child[1]);
	hang(tree, node->parent, node->side, node->child[0] | node->child[1]);
	if (node->parent)
		rebalance(tree, &tree->nodes[node->parent]);
	node->parent = tree->unused;
	tree->unused = index;
}

static void set_chunk(struct ba_tree *tree, u32 index, struct ba_range chunk)
{
	tree->nodes[index].chunk = chunk;
	resized(tree, &tree->nodes[index]);
}

static void erase(struct ba_tree *tree, u32 index)
{
	struct ba_tree_node *node = &tree->nodes[index];

	if (node->child[0] && node->child[1]) {
		u32 next = furthest(tree, node->child[1], 0);

		set_chunk(tree, index, tree->nodes[next].chunk);
		index = next;
	}
	detach(tree, index);
}

void ba_tree_cut(struct ba_arena *arena, const struct ba_search *search, struct ba_range block)
{
	struct ba_range head = ba_before(search->chunk, block),
			tail = ba_after(search->chunk, block);
	struct ba_tree *tree = (struct ba_tree *)arena;
	u32 index = search->node, higher = tree->nodes[index].child[1];

	if (!head.granules && !tail.granules) {
		erase(tree, index);
		return;
	}
	/* In this order, the largest chunk changes only once on the way to the root. */
	if (head.granules && tail.granules)
		attach(tree, higher ? furthest(tree, higher, 0) : index, !higher, tail);
	set_chunk(tree, index, head.granules ? head : tail);
}

/*
 * The last chunk that starts at or before an offset and the first after it, either of which may be
 * node 0. The deeper of the two has no child on the side that faces the offset.
 */
struct neighbours {
	u32 below;
	u32 above;
	u32 deeper;
	u32 searched;
};

static inline struct neighbours find_neighbours(struct ba_tree *tree, u32 offset)
{
	struct neighbours found = {};

	for (u32 index = tree->root; index;) {
		bool higher = tree->nodes[index].chunk.offset <= offset;

		ba_step(&tree->arena);
		found.below = higher ? index : found.below;
		found.above = higher ? found.above : index;
		found.deeper = index;
		found.searched++;
		index = tree->nodes[index].child[higher];
	}
	return found;
}

/* Returns how many neighbours the range joined. */
static u32 release(struct ba_tree *tree, struct ba_range range, bool counted)
{
	struct neighbours near = find_neighbours(tree, range.offset);
	struct ba_range below = tree->nodes[near.below].chunk,
			above = tree->nodes[near.above].chunk;
	bool joins_below = near.below && ba_end(below) == range.offset;
	bool joins_above = above.offset == ba_end(range);

	ba_assert(ba_end(below) <= range.offset && (!near.above || ba_end(range) <= above.offset));
	if (counted)
		ba_count_free_search(&tree->arena, near.searched);
	tree->arena.free_granules += range.granules;
	if (joins_below)
		range = ba_range(below.offset, below.granules + range.granules);
	if (joins_above)
		range.granules += above.granules;

	if (joins_below && joins_above) {
		set_chunk(tree, near.below ^ near.above ^ near.deeper, range);
		detach(tree, near.deeper);
	} else if (joins_below || joins_above) {
		set_chunk(tree, joins_below ? near.below : near.above, range);
	} else {
		attach(tree, near.deeper, near.deeper == near.below, range);
	}
	return joins_below + joins_above;
}

void ba_tree_free(struct ba_arena *arena, struct ba_range block)
{
	ba_count_free(arena, release((struct ba_tree *)arena, block, true));
}

void ba_tree_give(struct ba_arena *arena, struct ba_range range)
{
	ba_count_chunks(arena, 1, release((struct ba_tree *)arena, range, false));
}

bool ba_tree_take(struct ba_arena *arena, struct ba_range range)
{
	struct ba_tree *tree = (struct ba_tree *)arena;
	struct ba_search search = { .node = find_neighbours(tree, range.offset).below };

	search.chunk = tree->nodes[search.node].chunk;
	return ba_exact_take(arena, &search, range, ba_tree_cut);
}

u32 ba_tree_largest(const struct ba_arena *arena)
{
	return ((const struct ba_tree *)arena)->largest;
}

static bool check_node(const struct ba_tree_node *nodes, u32 index)
{
	const struct ba_tree_node *node = &nodes[index];
	bool sound = is_balanced(node);

	sound &= node->height == height_of(node);
	for (u32 side = 0; side < 2; side++) {
		const struct ba_tree_node *child = &nodes[node->child[side]];

		sound &= (child == nodes) | ((child->parent == index) & (child->side == side));
		sound &= node->largest[side] == largest_in(child);
		sound &= node->heights[side] == child->height;
	}
	return sound & (node->chunk.granules > 0);
}

bool ba_tree_check(const struct ba_arena *arena)
{
	const struct ba_tree *tree = (const struct ba_tree *)arena;
	const struct ba_tree_node *nodes = tree->nodes;
	u32 index = tree->root, from = 0, earliest = 0;
	struct ba_tally tally = {};
	bool sound = tree->largest == largest_in(&nodes[index]);

	/* In order of address. Where the walk came from says which way it goes on. */
	while (sound && index) {
		const struct ba_tree_node *node = &nodes[index];
		u32 next = node->parent;

		sound = check_node(nodes, index);
		if (from == node->parent && node->child[0]) {
			next = node->child[0];
		} else if (!node->child[1] || from != node->child[1]) {
			sound &= node->chunk.offset >= earliest;
			earliest = ba_end(node->chunk) + 1;
			ba_tally_add(&tally, node->chunk.granules);
			next = node->child[1] ? node->child[1] : next;
		}
		from = index;
		index = next;
	}
	return sound & (earliest <= arena->granules + 1) & ba_tally_agrees(&tally, arena);
}

u64 ba_tree_worst_steps(u32 granules, bool ranges)
{
	u32 height = 0;

	/* The sparsest AVL tree of a height has those of the two heights below as its sides. */
	for (u32 lower = 0, nodes = 1; nodes <= (granules + 1) / 2; height++) {
		u32 higher = 1 + nodes + lower;

		lower = nodes;
		nodes = higher;
	}
	/* A rotation can make a walk one longer. */
	return (height + 1ULL) * (ranges ? 3 : 4);
}
