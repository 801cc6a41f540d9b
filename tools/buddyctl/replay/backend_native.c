// SPDX-License-Identifier: MIT
/* The backend that runs the core in this process. */
#include <errno.h>
#include <stdlib.h>

#include "replay.h"
#include "../base/hash_table.h"

struct native {
	struct backend backend;
	struct ba_config config;
	unsigned int granule_shift;
	void *arena_memory;
	struct ba_arena *arena;

	/* Made when the first plan is needed, which most replays never come to. */
	void *map_memory, *planner_memory;
	struct ba_map *map;
	struct ba_planner *planner;
	struct table slots; /* by offset */
};

static struct native *native_of(const struct replay *replay)
{
	return (struct native *)replay->backend;
}

static struct ba_range range_of(const struct replay *replay, uint32_t slot)
{
	unsigned int shift = native_of(replay)->granule_shift;

	return (struct ba_range){ replay->blocks[slot].offset >> shift,
				  replay->blocks[slot].bytes >> shift };
}

static void track(struct replay *replay, uint32_t slot, struct ba_range range)
{
	struct native *native = native_of(replay);

	ba_map_add(native->map, range, 0, replay->setup.mobility != BUDDYARENA_PINNED);
	table_put(&native->slots, 0, range.offset, slot);
}

static uint32_t untrack(struct native *native, struct ba_range range)
{
	ba_map_remove(native->map, range);
	return table_take(&native->slots, 0, range.offset);
}

static void start_planner(struct replay *replay)
{
	struct native *native = native_of(replay);
	struct ba_planner_config config = {
		.arena = native->config,
		.defrag = replay->setup.defrag,
		.max_blocks = min_u64(replay->trace->max_live_blocks, native->config.granules),
	};

	native->map_memory = metadata_alloc(ba_map_bytes(config.arena.granules));
	native->map = ba_map_init_zeroed(native->map_memory, config.arena.granules);
	native->planner_memory = metadata_alloc(ba_planner_bytes(&config));
	native->planner = ba_planner_init(native->planner_memory, &config);
	for (uint32_t slot = 0; slot < replay->trace->max_live_blocks; slot++)
		if (replay->blocks[slot].bytes)
			track(replay, slot, range_of(replay, slot));
}

static void carry_out(struct replay *replay, const struct ba_move *move)
{
	struct native *native = native_of(replay);
	uint32_t slot = untrack(native, (struct ba_range){ move->from, move->granules });

	track(replay, slot, (struct ba_range){ move->to, move->granules });
	ba_plan_moved(native->planner, move);
	replay_moved(replay, slot, (uint64_t)move->to << native->granule_shift);
}

static struct ba_range make_room(struct replay *replay, uint32_t granules)
{
	struct native *native = native_of(replay);
	const struct ba_plan *plan;
	struct ba_range range;

	if (!native->planner)
		start_planner(replay);
	while (!ba_planner_sync(native->planner, native->map))
		;
	plan = ba_plan_make(native->planner, granules, 0);
	if (!plan)
		return (struct ba_range){ 0 };
	while (ba_plan_next_claim(native->planner, &range)) {
		if (!ba_take(native->arena, range))
			die("internal error: a plan claims memory that is in use");
		ba_plan_claimed(native->planner, range);
	}
	for (uint32_t i = 0; i < plan->nr_moves; i++)
		carry_out(replay, &plan->moves[i]);
	ba_plan_grant(native->planner, native->arena);
	while (ba_plan_next_spare(native->planner, &range))
		ba_give(native->arena, range);
	return plan->room;
}

static int native_alloc(struct replay *replay, uint32_t slot, uint64_t bytes)
{
	struct native *native = native_of(replay);
	uint64_t granules = ((bytes - 1) >> native->granule_shift) + 1;
	struct ba_range range;

	if (granules > native->config.granules)
		return -ENOSPC;
	range = ba_alloc(native->arena, granules, 0);
	if (!range.granules) {
		if (ba_round(native->config.policy, granules) > ba_free_granules(native->arena))
			return -ENOSPC;
		if (replay->setup.defrag)
			range = make_room(replay, granules);
		if (!range.granules)
			return -EBUSY;
	}
	replay->blocks[slot].offset = (uint64_t)range.offset << native->granule_shift;
	replay->blocks[slot].bytes = (uint64_t)range.granules << native->granule_shift;
	if (native->map)
		track(replay, slot, range);
	return 0;
}

static void native_free(struct replay *replay, uint32_t slot)
{
	struct native *native = native_of(replay);
	struct ba_range range = range_of(replay, slot);

	if (native->map)
		untrack(native, range);
	ba_free(native->arena, range);
}

static void native_info(const struct replay *replay, struct buddy_arena_info *info)
{
	const struct native *native = native_of(replay);

	info->flags = rounds_to_powers(replay->setup.policy) ? BUDDY_ARENA_INFO_POW2 : 0;
	info->granule_bytes = replay->setup.granule_bytes;
	info->arena_bytes = replay->setup.arena_bytes;
	info->free_bytes = (uint64_t)ba_free_granules(native->arena) << native->granule_shift;
	info->largest_free_bytes = (uint64_t)ba_largest_free(native->arena)
				   << native->granule_shift;
}

static uint64_t native_free_chunks(const struct replay *replay)
{
	return replay->stats.free_chunks;
}

static void native_close(struct replay *replay)
{
	struct native *native = native_of(replay);

	table_destroy(&native->slots);
	free(native->planner_memory);
	free(native->map_memory);
	free(native->arena_memory);
	free(native);
	replay->backend = NULL;
}

void backend_native(struct replay *replay)
{
	struct native *native = xcalloc(1, sizeof(*native));

	replay->backend = &native->backend;
	native->backend = (struct backend){ native_alloc, native_free, native_info,
					    native_free_chunks, native_close };
	native->config = setup_config(&replay->setup);
	native->config.stats = &replay->stats;
	native->config.zeroed = true;
	native->granule_shift = order_of(replay->setup.granule_bytes);
	replay->metadata_bytes = ba_arena_bytes(&native->config);
	native->arena_memory = metadata_alloc(replay->metadata_bytes);
	native->arena = ba_arena_init(native->arena_memory, &native->config);
}
