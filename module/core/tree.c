// SPDX-License-Identifier: GPL-2.0-only OR MIT
/*
 * The kernel's rbtree would do, but the core also runs where there is no kernel. Indices instead of
 * pointers halve a node, too.
 */
#include "tree.h"

void ba_tree_lay_out(struct ba_arena *arena, struct ba_layout *layout, u32 granules)
{
	struct ba_tree *tree = (struct ba_tree *)arena;
	struct ba_tree_node *nodes = ba_carve(layout, (granules + 1) / 2 + 1, sizeof(*nodes));

	if (!tree)
		return;
	tree->nodes = nodes;
	nodes[0] = (struct ba_tree_node){};
}

static ba_inline u32 largest_below(const struct ba_tree_node *nodes,
				   const struct ba_tree_node *node)
{
	return ba_max(node->chunk.granules,
		      ba_max(nodes[node->child[0]].largest, nodes[node->child[1]].largest));
}

static ba_inline u32 height_of(const struct ba_tree_node *nodes, const struct ba_tree_node *node)
{
	return ba_max(nodes[node->child[0]].height, nodes[node->child[1]].height) + 1;
}

/* How much taller the higher side is. */
static ba_inline int lean(const struct ba_tree_node *nodes, const struct ba_tree_node *node)
{
	return (int)nodes[node->child[1]].height - (int)nodes[node->child[0]].height;
}

static ba_inline void summarise(struct ba_tree_node *nodes, u32 index)
{
	nodes[index].largest = largest_below(nodes, &nodes[index]);
	nodes[index].height = height_of(nodes, &nodes[index]);
}

/* Hang @heir where @index hangs. */
static ba_inline void replace(struct ba_tree *tree, u32 index, u32 heir)
{
	u32 parent = tree->nodes[index].parent;
	u32 *child = tree->nodes[parent].child;

	tree->nodes[heir].parent = parent;
	if (parent)
		child[child[1] == index] = heir;
	else
		tree->root = heir;
}

/* Lift the child on @side above its parent @index, and return it. */
static u32 rotate(struct ba_tree *tree, u32 index, bool side)
{
	struct ba_tree_node *nodes = tree->nodes;
	u32 lifted = nodes[index].child[side], inner = nodes[lifted].child[!side];

	replace(tree, index, lifted);
	nodes[index].child[side] = inner;
	nodes[inner].parent = index;
	nodes[lifted].child[!side] = index;
	nodes[index].parent = lifted;
	summarise(nodes, index);
	summarise(nodes, lifted);
	return lifted;
}

/* After a chunk at or below @index changed its size, and the tree kept its shape. */
static void resized(struct ba_tree *tree, u32 index)
{
	struct ba_tree_node *nodes = tree->nodes;

	for (; index; index = nodes[index].parent) {
		u32 largest = largest_below(nodes, &nodes[index]);

		ba_step(&tree->arena);
		if (largest == nodes[index].largest)
			return;
		nodes[index].largest = largest;
	}
}

/* After @index gained or lost a child. */
static void rebalance(struct ba_tree *tree, u32 index)
{
	struct ba_tree_node *nodes = tree->nodes;

	while (index) {
		u32 height = nodes[index].height;
		int tilt = lean(nodes, &nodes[index]);
		bool side = tilt > 0;

		ba_step(&tree->arena);
		if (tilt * tilt > 1) {
			u32 tall = nodes[index].child[side];

			if (lean(nodes, &nodes[tall]) * tilt < 0)
				rotate(tree, tall, !side);
			index = rotate(tree, index, side);
		} else {
			summarise(nodes, index);
		}
		if (nodes[index].height == height) {
			resized(tree, nodes[index].parent);
			return;
		}
		index = nodes[index].parent;
	}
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
	tree->nodes[index] = (struct ba_tree_node){
		.largest = chunk.granules, .chunk = chunk, .parent = parent, .height = 1
	};
	if (parent)
		tree->nodes[parent].child[side] = index;
	else
		tree->root = index;
	rebalance(tree, parent);
}

/* Remove a node that has at most one child. */
static void detach(struct ba_tree *tree, u32 index)
{
	struct ba_tree_node *node = &tree->nodes[index];

	replace(tree, index, node->child[0] | node->child[1]);
	rebalance(tree, node->parent);
	node->parent = tree->unused;
	tree->unused = index;
}

static void set_chunk(struct ba_tree *tree, u32 index, struct ba_range chunk)
{
	tree->nodes[index].chunk = chunk;
	resized(tree, index);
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
	set_chunk(tree, index, head.granules ? head : tail);
	if (head.granules && tail.granules)
		attach(tree, higher ? furthest(tree, higher, 0) : index, !higher, tail);
}

/*
 * The last chunk that starts at or before an offset and the first after it, either of which may be
 * node 0. The deeper of the two has no child on the side that faces the offset.
 */
struct neighbours {
	u32 below;
	u32 above;
	u32 deeper;
};

static ba_inline struct neighbours find_neighbours(struct ba_tree *tree, u32 offset)
{
	struct neighbours found = {};

	for (u32 index = tree->root; index;) {
		bool higher = tree->nodes[index].chunk.offset <= offset;

		ba_step(&tree->arena);
		found.below = higher ? index : found.below;
		found.above = higher ? found.above : index;
		found.deeper = index;
		index = tree->nodes[index].child[higher];
	}
	return found;
}

/* Returns how many neighbours the range joined. */
static u32 release(struct ba_tree *tree, struct ba_range range)
{
	struct neighbours near = find_neighbours(tree, range.offset);
	struct ba_range below = tree->nodes[near.below].chunk,
			above = tree->nodes[near.above].chunk;
	bool joins_below = near.below && ba_end(below) == range.offset;
	bool joins_above = above.offset == ba_end(range);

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
	ba_count_free(arena, release((struct ba_tree *)arena, block));
}

void ba_tree_give(struct ba_arena *arena, struct ba_range range)
{
	ba_count_chunks(arena, 1, release((struct ba_tree *)arena, range));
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
	const struct ba_tree *tree = (const struct ba_tree *)arena;

	return tree->nodes[tree->root].largest;
}

static bool check_node(const struct ba_tree_node *nodes, u32 index)
{
	const struct ba_tree_node *node = &nodes[index];
	int tilt = lean(nodes, node);
	bool sound = tilt * tilt <= 1;

	for (u32 side = 0; side < 2; side++)
		sound &= !node->child[side] || nodes[node->child[side]].parent == index;
	sound &= node->height == height_of(nodes, node);
	sound &= node->largest == largest_below(nodes, node);
	return sound & (node->chunk.granules > 0);
}

bool ba_tree_check(const struct ba_arena *arena)
{
	const struct ba_tree *tree = (const struct ba_tree *)arena;
	const struct ba_tree_node *nodes = tree->nodes;
	u32 index = tree->root, from = 0, earliest = 0;
	struct ba_tally tally = {};
	bool sound = true;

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
	/* An AVL tree of n nodes is less than 1.45 log (n + 2) high. */
	u64 height = (ba_log2(granules) + 1) * 3 / 2 + 1;

	return height * (ranges ? 4 : 5);
}
