// SPDX-License-Identifier: MIT
#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>

#include "core_rig.h"

void rig_fail(const struct rig *rig, const char *rule, const char *file, int line)
{
	const struct ba_planner_config *config = &rig->config;

	fprintf(stderr, "# %s:%d: %s with %s, %u granules, seed %u: broke %s\n", file, line,
		config->arena.policy->name, config->defrag ? config->defrag->name : "none",
		config->arena.granules, config->seed, rule);
	abort();
}

/* Exactly as large as asked for, so that ASan sees an overrun, and dirty unless promised clean. */
static void *metadata(const struct rig *rig, size_t bytes)
{
	void *buffer;

	rig_require(rig, bytes);
	buffer = malloc(bytes);
	rig_require(rig, buffer);
	return memset(buffer, rig->config.arena.zeroed ? 0 : 0xa5, bytes);
}

struct rig *rig_new(struct ba_config config, const struct ba_defrag *defrag, u32 seed)
{
	struct rig *rig = calloc(1, sizeof(*rig));
	u32 granules = config.granules;
	void *map;

	if (!rig)
		abort();
	config.stats = config.stats ? &rig->stats : NULL;
	rig->config = (struct ba_planner_config){
		.arena = config, .defrag = defrag, .max_blocks = granules, .seed = seed
	};
	rig->arena = ba_arena_init(metadata(rig, ba_arena_bytes(&config)), &config);
	map = metadata(rig, ba_map_bytes(granules));
	rig->map = config.zeroed ? ba_map_init_zeroed(map, granules) : ba_map_init(map, granules);
	if (defrag)
		rig->planner = ba_planner_init(metadata(rig, ba_planner_bytes(&rig->config)),
					       &rig->config);
	rig->owners = calloc(granules, sizeof(*rig->owners));
	rig->blocks = calloc(granules, sizeof(*rig->blocks));
	rig_require(rig, rig->owners && rig->blocks);
	rig->free_granules = granules;
	return rig;
}

struct rig *rig_named(const char *policy, const char *defrag, u32 granules)
{
	struct ba_stats counted;
	struct ba_config config = { .policy = ba_policy_find(policy),
				    .granules = granules,
				    .stats = &counted };
	const struct ba_defrag *found;

	if (!config.policy || ba_defrag_find(defrag, config.policy, &found))
		abort();
	return rig_new(config, found, 0);
}

struct rig *rig_drawn(const char *policy, const char *defrag, const char *picture)
{
	struct rig *rig = rig_named(policy, defrag, strlen(picture));

	for (u32 at = 0, granules; picture[at]; at += granules) {
		granules = strspn(&picture[at], (char[]){ picture[at], 0 });
		if (picture[at] != '.')
			rig_require(rig, rig_take(rig, (struct ba_range){ at, granules }, 0,
						  islower(picture[at])));
	}
	return rig;
}

void rig_finish(struct rig *rig)
{
	u32 granules = rig->config.arena.granules;

	while (rig->nr_blocks)
		rig_free(rig, rig->blocks[rig->nr_blocks / 2].range.offset);
	rig_verify(rig);
	rig_require(rig, ba_take(rig->arena, (struct ba_range){ 0, granules }));
	free(rig->arena);
	free(rig->map);
	free(rig->planner);
	free(rig->owners);
	free(rig->blocks);
	free(rig);
}

static void repaint(struct rig *rig, struct ba_range range, u32 from, u32 to)
{
	rig_require(rig, (u64)range.offset + range.granules <= rig->config.arena.granules);
	for (u32 i = 0; i < range.granules; i++) {
		rig_require(rig, rig->owners[range.offset + i] == from);
		rig->owners[range.offset + i] = to;
	}
	rig->free_granules += range.granules * ((to == RIG_FREE) - (from == RIG_FREE));
}

static bool is_awkward(const struct rig_block *block)
{
	return !block->movable || block->align_order;
}

static void require_aligned(const struct rig *rig, const struct rig_block *block)
{
	rig_require(rig, block->range.offset % (1U << block->align_order) == 0);
	if (rig->config.arena.policy->family == BA_BUDDY)
		rig_require(rig, block->range.offset % block->range.granules == 0);
}

static u32 add_block(struct rig *rig, struct ba_range range, u32 from, u32 flags, bool movable)
{
	struct rig_block block = { range, flags & BA_ALIGN_MASK, movable, false };

	require_aligned(rig, &block);
	repaint(rig, range, from, rig->nr_blocks + 1);
	rig->blocks[rig->nr_blocks++] = block;
	rig->nr_awkward += is_awkward(&block);
	ba_map_add(rig->map, range, block.align_order, movable);
	return range.offset;
}

static struct rig_block *block_at(const struct rig *rig, u32 offset)
{
	u32 index = rig->owners[offset] - 1;

	rig_require(rig, index < rig->nr_blocks && rig->blocks[index].range.offset == offset);
	return &rig->blocks[index];
}

static void require_bounded(const struct rig *rig, u64 steps_before, bool range)
{
	const struct ba_config *config = &rig->config.arena;
	u64 most = range ? ba_worst_range_steps(config) : ba_worst_steps(config);

	rig_require(rig, ba_steps(rig->arena) - steps_before <= most);
}

static u64 served(const struct ba_stats *stats)
{
	return stats->served_at_once + stats->served_by_split + stats->served_by_join;
}

u32 rig_alloc(struct rig *rig, u32 granules, u32 flags, bool movable)
{
	u32 largest = ba_largest_free(rig->arena);
	struct ba_stats before = rig->stats;
	u64 steps = ba_steps(rig->arena);
	struct ba_range got = ba_alloc(rig->arena, granules, flags);

	require_bounded(rig, steps, false);
	/* A policy that never splits may refuse what is smaller than its largest block. */
	if (!(flags & BA_ALIGN_MASK) &&
	    (granules == largest ||
	     strcmp(rig->config.arena.policy->name, "simple-segregated") != 0))
		rig_require(rig, !!got.granules == (granules <= largest));
	rig_check_placement(rig, granules, flags, got);
	if (!got.granules) {
		rig_require(rig, !memcmp(&before, &rig->stats, sizeof(before)));
		return RIG_NOWHERE;
	}
	if (rig->config.arena.stats) {
		rig_require(rig, served(&rig->stats) == served(&before) + 1);
		rig_require(rig, rig->stats.searched_nodes > before.searched_nodes);
	}
	return add_block(rig, got, RIG_FREE, flags, movable);
}

static bool take(struct rig *rig, struct ba_range range)
{
	u64 steps = ba_steps(rig->arena);
	bool taken = ba_take(rig->arena, range);

	require_bounded(rig, steps, true);
	rig_require(rig, taken == rig_is_free(rig, range));
	if (taken)
		repaint(rig, range, RIG_FREE, RIG_CLAIMED);
	return taken;
}

static void give(struct rig *rig, struct ba_range range)
{
	u64 steps = ba_steps(rig->arena);

	repaint(rig, range, RIG_CLAIMED, RIG_FREE);
	ba_give(rig->arena, range);
	require_bounded(rig, steps, true);
}

bool rig_take(struct rig *rig, struct ba_range range, u32 align_order, bool movable)
{
	if (!take(rig, range))
		return false;
	add_block(rig, range, RIG_CLAIMED, align_order, movable);
	return true;
}

void rig_borrow(struct rig *rig, struct ba_range range, u32 first_granules)
{
	struct ba_range rest = { range.offset + first_granules, range.granules - first_granules };

	if (!take(rig, range))
		return;
	give(rig, (struct ba_range){ range.offset, first_granules });
	rig_verify(rig);
	if (!rest.granules)
		return;
	repaint(rig, rest, RIG_CLAIMED, RIG_FREE);
	ba_free(rig->arena, rest);
}

void rig_free(struct rig *rig, u32 offset)
{
	struct rig_block *block = block_at(rig, offset), *last = &rig->blocks[rig->nr_blocks - 1];
	u64 steps = ba_steps(rig->arena), frees = rig->stats.frees;
	u32 owner = rig->owners[offset];

	ba_free(rig->arena, block->range);
	require_bounded(rig, steps, false);
	rig_require(rig, rig->stats.frees == frees + !!rig->config.arena.stats);
	ba_map_remove(rig->map, block->range);
	repaint(rig, block->range, owner, RIG_FREE);
	rig->nr_awkward -= is_awkward(block);
	if (block != last)
		repaint(rig, last->range, rig->nr_blocks, owner);
	*block = *last;
	rig->nr_blocks--;
}

void rig_set_movable(struct rig *rig, u32 offset, bool movable)
{
	struct rig_block *block = block_at(rig, offset);

	rig->nr_awkward -= is_awkward(block);
	block->movable = movable;
	rig->nr_awkward += is_awkward(block);
	ba_map_set_movable(rig->map, block->range, movable);
}

const struct ba_plan *rig_plan(struct rig *rig, u32 granules, u32 flags)
{
	u32 rounded = ba_round(rig->config.arena.policy, granules);
	const struct ba_plan *plan;
	u64 moved_granules = 0;

	while (!ba_planner_sync(rig->planner, rig->map))
		;
	plan = ba_plan_make(rig->planner, granules, flags);
	rig->planned_granules = granules;
	if (rig->config.defrag->complete && !rig->nr_awkward && !(flags & BA_ALIGN_MASK))
		rig_require(rig, !!plan == (rounded <= rig->free_granules));
	if (!(flags & BA_ALIGN_MASK))
		rig_check_plan(rig, rounded, plan);
	if (!plan)
		return NULL;
	rig_require(rig, plan->room.granules == rounded);
	for (u32 i = 0; i < plan->nr_moves; i++) {
		block_at(rig, plan->moves[i].from)->moved = false;
		moved_granules += plan->moves[i].granules;
	}
	rig_require(rig, plan->moved_granules == moved_granules);
	return plan;
}

static void make_move(struct rig *rig, const struct ba_move *move)
{
	struct rig_block *block = block_at(rig, move->from);
	u32 owner = rig->owners[move->from];

	rig_require(rig, block->movable && !block->moved);
	rig_require(rig, move->granules == block->range.granules && move->to != move->from);
	repaint(rig, block->range, owner, RIG_CLAIMED);
	ba_map_remove(rig->map, block->range);
	block->range.offset = move->to;
	block->moved = true;
	require_aligned(rig, block);
	repaint(rig, block->range, RIG_CLAIMED, owner);
	ba_map_add(rig->map, block->range, block->align_order, true);
	ba_plan_moved(rig->planner, move);
	rig->moved_blocks++;
	rig->moved_granules += move->granules;
}

static void carry_out(struct rig *rig, const struct ba_plan *plan, u32 stages)
{
	struct ba_range range;

	for (; stages && ba_plan_next_claim(rig->planner, &range); stages--) {
		rig_require(rig, range.granules && take(rig, range));
		ba_plan_claimed(rig->planner, range);
	}
	for (u32 i = 0; stages && i < plan->nr_moves; i++, stages--)
		make_move(rig, &plan->moves[i]);
}

static void give_spares(struct rig *rig)
{
	struct ba_range range;

	while (ba_plan_next_spare(rig->planner, &range))
		give(rig, range);
}

void rig_drop(struct rig *rig, const struct ba_plan *plan, u32 stages)
{
	u32 free_granules = rig->free_granules;

	carry_out(rig, plan, stages);
	give_spares(rig);
	rig_require(rig, rig->free_granules == free_granules);
	rig->dropped_plans++;
}

u32 rig_request(struct rig *rig, u32 granules, u32 flags, bool movable)
{
	u32 offset = rig_alloc(rig, granules, flags, movable), free_granules = rig->free_granules;
	const struct ba_plan *plan;

	if (offset != RIG_NOWHERE || !rig->planner)
		return offset;
	plan = rig_plan(rig, granules, flags);
	if (!plan)
		return RIG_NOWHERE;
	carry_out(rig, plan, ~0U);
	ba_plan_grant(rig->planner, rig->arena);
	rig->flipped ^= !strcmp(rig->config.defrag->name, "scavenge");
	add_block(rig, plan->room, RIG_CLAIMED, flags, movable);
	give_spares(rig);
	rig_require(rig, rig->free_granules == free_granules - plan->room.granules);
	return plan->room.offset;
}

void rig_verify(const struct rig *rig)
{
	rig_require(rig, ba_check(rig->arena));
	rig_require(rig, ba_free_granules(rig->arena) == rig->free_granules);
	rig_check_totals(rig);
}
