// SPDX-License-Identifier: GPL-2.0-only
/* What a plan costs, beside the copies that it orders. */
#include <linux/ktime.h>
#include <linux/module.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

#include "bench.h"
#include "core/plan.h"

/* The least of these is one that no interrupt fell into, if a plan is short enough for that. */
#define REPEATS 3

struct scene {
	struct ba_map *map;
	struct ba_planner *planner;
	void *scratch; /* twice the request, for the copies */
};

/* All that the driver does to learn what to reserve and what to move. */
static const struct ba_plan *timed_plan(struct scene *scene, u32 pages, u64 *ns)
{
	u64 start_ns = ktime_get_ns();
	const struct ba_plan *plan;
	struct ba_range range;

	while (!ba_planner_sync(scene->planner, scene->map))
		;
	plan = ba_plan_make(scene->planner, pages, 0);
	while (plan && ba_plan_next_claim(scene->planner, &range))
		;
	*ns = min(*ns, ktime_get_ns() - start_ns);
	return plan;
}

/* The copies alone: no unmapping, no events, and no wipe of what is left behind. */
static void timed_copies(struct scene *scene, const struct ba_plan *plan, u64 *ns)
{
	size_t room_bytes = (size_t)plan->room.granules << PAGE_SHIFT;
	u64 start_ns = ktime_get_ns();

	for (u32 i = 0; i < plan->nr_moves; i++)
		memmove(scene->scratch, scene->scratch + room_bytes,
			min((size_t)plan->moves[i].granules << PAGE_SHIFT, room_bytes));
	*ns = min(*ns, ktime_get_ns() - start_ns);
}

/* Leave the layout as it is, but give the planner a plan's worth of changes to catch up with. */
static void touch_moved_blocks(struct scene *scene, const struct ba_plan *plan)
{
	for (u32 i = 0; i < plan->nr_moves; i++) {
		struct ba_range from = { plan->moves[i].from, plan->moves[i].granules };

		ba_map_remove(scene->map, from);
		ba_map_add(scene->map, from, 0, true);
	}
}

static int measure(struct scene *scene, struct bench_plan *args)
{
	const struct ba_plan *plan;

	plan = timed_plan(scene, args->request_pages, &args->first_ns);
	if (plan) {
		args->moved_pages = plan->moved_granules;
		timed_copies(scene, plan, &args->copy_ns);
		touch_moved_blocks(scene, plan);
		plan = timed_plan(scene, args->request_pages, &args->again_ns);
	}
	return plan ? 0 : -ENOSPC;
}

/* Blocks come in the order of their offsets. */
static int fill_map(struct ba_map *map, const struct bench_plan *args)
{
	const struct ba_range __user *blocks = u64_to_user_ptr(args->blocks);
	struct ba_range block;
	u64 end = 0;

	for (u32 i = 0; i < args->nr_blocks; i++) {
		if (copy_from_user(&block, &blocks[i], sizeof(block)))
			return -EFAULT;
		if (block.offset < end || !block.granules)
			return -EINVAL;
		end = (u64)block.offset + block.granules;
		if (end > args->arena_pages)
			return -EINVAL;
		ba_map_add(map, block, 0, true);
	}
	return 0;
}

int bench_plan(struct bench_plan *args)
{
	struct ba_planner_config config = { .max_blocks = args->arena_pages };
	void *map_metadata, *planner_metadata;
	struct scene scene;
	int err = -ENOMEM;

	args->policy[BENCH_NAME_LEN - 1] = '\0';
	config.arena = (struct ba_config){ ba_policy_find(args->policy), args->arena_pages };
	if (!config.arena.policy || ba_defrag_find("auto", config.arena.policy, &config.defrag))
		return -ENOENT;
	if (args->arena_pages > BENCH_MAX_ITEMS || !is_power_of_2(args->request_pages) ||
	    args->request_pages > args->arena_pages)
		return -EINVAL;

	map_metadata = kvmalloc(ba_map_bytes(args->arena_pages), GFP_KERNEL);
	planner_metadata = kvmalloc(ba_planner_bytes(&config), GFP_KERNEL);
	scene.scratch = kvcalloc(2 * args->request_pages, PAGE_SIZE, GFP_KERNEL);
	if (map_metadata && planner_metadata && scene.scratch)
		err = 0;
	args->first_ns = U64_MAX;
	args->again_ns = U64_MAX;
	args->copy_ns = U64_MAX;
	for (int i = 0; !err && i < REPEATS; i++) {
		scene.map = ba_map_init(map_metadata, args->arena_pages);
		scene.planner = ba_planner_init(planner_metadata, &config);
		err = fill_map(scene.map, args) ?: measure(&scene, args);
	}
	kvfree(scene.scratch);
	kvfree(planner_metadata);
	kvfree(map_metadata);
	return err;
}
