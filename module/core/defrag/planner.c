// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The table of defragmenters, and what all plans share: syncing, claims and spares. */
#include "../policy/policy.h"
#include "defrag.h"

/* What one call of ba_planner_sync() copies, which bounds how long its caller holds a lock. */
#define SYNC_LEAVES 4

/* clang-format off */
const struct ba_defrag *const ba_defrags[] = {
#define BA_DEFRAG(name) (&ba_##name),
#include "list.h"
#undef BA_DEFRAG
	NULL
};

/* clang-format on */

int ba_defrag_find(const char *name, const struct ba_policy *policy,
		   const struct ba_defrag **defrag)
{
	bool automatic = !strcmp(name, "auto");

	if (!strcmp(name, "none")) {
		*defrag = NULL;
		return 0;
	}
	for (const struct ba_defrag *const *entry = ba_defrags; *entry; entry++) {
		bool suits = (*entry)->family == policy->family;

		if (automatic ? !suits : strcmp((*entry)->name, name) != 0)
			continue;
		if (!suits)
			return -EINVAL;
		*defrag = *entry;
		return 0;
	}
	if (!automatic)
		return -ENOENT;
	*defrag = NULL;
	return 0;
}

static struct ba_planner *planner_lay_out(struct ba_layout *layout,
					  const struct ba_planner_config *config)
{
	const struct ba_defrag_ops *ops = config->defrag->ops;
	struct ba_planner *planner = ba_carve_zeroed(layout, 1, ops->state_bytes);
	u64 *steps = ba_steps_of(planner);
	u32 granules = config->arena.granules;
	struct ba_planner made = {
		.defrag = config->defrag,
		.max_blocks = ba_min(config->max_blocks, granules),
		.seed = config->seed,
		.abandon = config->abandon,
	};

	ba_mirror_lay_out(&made.mirror, layout, granules, steps);
	ba_bitmap_lay_out(&made.held, layout, granules, steps);
	made.moves = ba_carve(layout, made.max_blocks, sizeof(*made.moves));
	made.plan.moves = made.moves;
	if (planner)
		*planner = made;
	if (ops->lay_out)
		ops->lay_out(planner, layout, config);
	return planner;
}

size_t ba_planner_bytes(const struct ba_planner_config *config)
{
	struct ba_layout layout = {};

	if (!ba_config_valid(&config->arena) || !config->defrag ||
	    config->defrag->family != config->arena.policy->family)
		return 0;
	planner_lay_out(&layout, config);
	return ba_layout_bytes(&layout);
}

struct ba_planner *ba_planner_init(void *metadata, const struct ba_planner_config *config)
{
	struct ba_layout layout = { .base = metadata, .zeroed = config->arena.zeroed };

	return planner_lay_out(&layout, config);
}

bool ba_planner_sync(struct ba_planner *planner, struct ba_map *map)
{
	const struct ba_defrag_ops *ops = planner->defrag->ops;
	struct ba_mirror *mirror = &planner->mirror;

	for (u32 copied = 0; copied < SYNC_LEAVES; copied++) {
		u32 index = ba_bitmap_pop(&map->changed);
		const struct ba_leaf *leaf;

		if (index == BA_NONE)
			return true;
		ba_step(planner);
		leaf = &map->leaves[index];
		if (ops->leaf_changes)
			ops->leaf_changes(planner, index, leaf);
		mirror->live += ba_leaf_live(leaf) - ba_leaf_live(&mirror->leaves[index]);
		ba_mirror_copy_leaf(mirror, map, index);
	}
	return ba_bitmap_empty(&map->changed);
}

const struct ba_plan *ba_plan_make(struct ba_planner *planner, u32 granules, u32 flags)
{
	struct ba_request request = { granules, flags & BA_ALIGN_MASK };
	u32 free_granules = planner->mirror.granules - planner->mirror.live;
	u32 offset;

	planner->abandoned =
		planner->abandon && __atomic_load_n(planner->abandon, __ATOMIC_RELAXED);
	if (planner->abandoned || granules - 1 >= free_granules)
		return NULL;
	if (planner->defrag->family == BA_BUDDY) {
		request.granules = 1U << ba_order(granules);
		request.align_order = ba_max(request.align_order, ba_order(granules));
		if (request.granules > free_granules)
			return NULL;
	}
	ba_plan_clear(planner);
	offset = planner->defrag->ops->make(planner, request);
	if (offset == BA_NONE)
		return NULL;
	planner->plan.room = ba_range(offset, request.granules);
	planner->claim = BA_NO_RANGE;
	planner->next_claim = 0;
	return &planner->plan;
}

bool ba_plan_abandoned(const struct ba_planner *planner)
{
	return planner->abandoned;
}

/* The next run of destinations that touch, so that a gap under several is claimed once. */
static struct ba_range next_destinations(struct ba_planner *planner)
{
	const struct ba_plan *plan = &planner->plan;
	u32 next = planner->next_claim++;
	struct ba_range run;

	if (next == plan->nr_moves)
		return plan->room;
	run = ba_range(plan->moves[next].to, plan->moves[next].granules);
	for (; planner->next_claim < plan->nr_moves; planner->next_claim++) {
		const struct ba_move *move = &plan->moves[planner->next_claim];

		ba_step(planner);
		if (move->to + move->granules == run.offset)
			run.offset = move->to;
		else if (move->to != ba_end(run))
			break;
		run.granules += move->granules;
	}
	return run;
}

bool ba_plan_next_claim(struct ba_planner *planner, struct ba_range *range)
{
	for (struct ba_range claim = planner->claim, gap;; claim.granules = 0) {
		ba_step(planner);
		if (!claim.granules) {
			if (planner->next_claim > planner->plan.nr_moves)
				return false;
			claim = next_destinations(planner);
		}
		gap = ba_mirror_gap(&planner->mirror, claim.offset, ba_end(claim));
		if (gap.granules) {
			planner->claim = ba_range(ba_end(gap), ba_end(claim) - ba_end(gap));
			*range = gap;
			return true;
		}
	}
}

static ba_inline void toggle_edge(struct ba_bitmap *edges, u32 offset)
{
	if (ba_bitmap_test(edges, offset))
		ba_bitmap_clear(edges, offset);
	else
		ba_bitmap_set(edges, offset);
}

/* Whatever was held of the range no longer is, and the other way round. */
static void toggle_held(struct ba_planner *planner, struct ba_range range)
{
	toggle_edge(&planner->held, ba_end(range));
	toggle_edge(&planner->held, range.offset);
}

void ba_plan_claimed(struct ba_planner *planner, struct ba_range range)
{
	toggle_held(planner, range);
}

void ba_plan_moved(struct ba_planner *planner, const struct ba_move *move)
{
	toggle_held(planner, ba_range(move->from, move->granules));
	toggle_held(planner, ba_range(move->to, move->granules));
}

void ba_plan_grant(struct ba_planner *planner, struct ba_arena *arena)
{
	toggle_held(planner, planner->plan.room);
	planner->seed++;
	planner->flipped ^= planner->flips;
	arena->flipped = planner->flipped;
}

bool ba_plan_next_spare(struct ba_planner *planner, struct ba_range *range)
{
	u32 offset = ba_bitmap_pop(&planner->held);

	if (offset == BA_NONE)
		return false;
	*range = ba_range(offset, ba_bitmap_pop(&planner->held) - offset);
	return true;
}

u64 ba_planner_steps(const struct ba_planner *planner)
{
	return *planner->steps;
}
