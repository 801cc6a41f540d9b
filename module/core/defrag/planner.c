// SPDX-License-Identifier: GPL-2.0-only OR MIT
/* The table of defragmenters, and what all plans share: syncing, claims and spares. */
#include "../policy/policy.h"
#include "defrag.h"

/* A turn takes about a hundred instructions. */
#define TURNS_A_PAUSE 512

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
		.max_moves = ba_min(config->max_blocks, ops->evicts_only ? granules / 2 : granules),
		.seed = config->seed,
		.abandon = config->abandon,
	};

	ba_mirror_lay_out(&made.mirror, layout, granules, steps);
	ba_bitmap_lay_out(&made.held, layout, granules, steps);
	made.moves = ba_carve(layout, made.max_moves, sizeof(*made.moves));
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
	return ba_mirror_sync(&planner->mirror, map);
}

bool ba_plan_pause(struct ba_planner *planner)
{
	ba_relax();
	if (planner->abandon && __atomic_load_n(planner->abandon, __ATOMIC_RELAXED))
		planner->abandoned = true;
	if (!planner->abandoned)
		planner->pause_at = planner->turns + TURNS_A_PAUSE;
	return !planner->abandoned;
}

const struct ba_plan *ba_plan_make(struct ba_planner *planner, u32 granules, u32 flags)
{
	struct ba_request request = { granules, flags & BA_ALIGN_MASK };
	u32 free_granules = planner->mirror.granules - planner->mirror.live;
	u32 offset;

	ba_assert(ba_bitmap_empty(&planner->held));
	planner->abandoned = false;
	planner->turns = 0;
	planner->pause_at = TURNS_A_PAUSE;
	if (granules - 1 >= free_granules)
		return NULL;
	if (planner->defrag->family == BA_BUDDY) {
		request.granules = 1U << ba_order(granules);
		request.align_order = ba_max(request.align_order, ba_order(granules));
		if (request.granules > free_granules)
			return NULL;
	}
	ba_plan_clear(planner);
	offset = planner->defrag->ops->make(planner, request);
	if (offset == BA_NONE || planner->abandoned)
		return NULL;
	ba_assert(ba_align_down(offset, request.align_order) == offset);
	ba_assert(offset <= planner->mirror.granules - request.granules);
	planner->plan.room = ba_range(offset, request.granules);
	planner->claim_at = planner->claim_end;
	planner->next_claim = 0;
	return &planner->plan;
}

bool ba_plan_abandoned(const struct ba_planner *planner)
{
	return planner->abandoned;
}

/* Go on to the next run of destinations that touch, so that a gap under several is claimed once. */
static bool next_destinations(struct ba_planner *planner)
{
	const struct ba_plan *plan = &planner->plan;
	const struct ba_move *move, *last = &plan->moves[plan->nr_moves];
	u32 start = plan->room.offset, end = ba_end(plan->room);

	if (planner->next_claim > plan->nr_moves)
		return false;
	move = &plan->moves[planner->next_claim++];
	if (move < last) {
		start = move->to;
		for (end = start + move->granules; ++move < last; planner->next_claim++) {
			ba_step(planner);
			if (move->to == end)
				end += move->granules;
			else if (move->to + move->granules == start)
				start = move->to;
			else
				break;
		}
	}
	planner->claim_at = start;
	planner->claim_end = end;
	/* Up to its first block, a leaf may be covered by one from further down. */
	if (!(planner->mirror.leaves[start >> BA_LEAF_ORDER].starts << (~start & 63)))
		planner->claim_at =
			ba_max(start, ba_block_end(ba_mirror_prev(&planner->mirror, start)));
	return true;
}

bool ba_plan_next_claim(struct ba_planner *planner, struct ba_range *range)
{
	while (planner->claim_at < planner->claim_end || next_destinations(planner)) {
		u32 at = planner->claim_at, end = planner->claim_end;
		const struct ba_leaf *leaf = &planner->mirror.leaves[at >> BA_LEAF_ORDER];
		u64 unused = ~leaf->used >> (at & 63), starts;

		ba_step(planner);
		at = unused ? at + ba_ctz64(unused) : (at | 63) + 1 + leaf->overhang;
		planner->claim_at = at;
		if (!unused || at >= end)
			continue;
		starts = leaf->starts >> (at & 63);
		if (starts)
			end = ba_min(end, at + ba_ctz64(starts));
		else if (end > (at | 63) + 1)
			end = ba_min(end, ba_mirror_next(&planner->mirror, at).offset);
		planner->claim_at = end;
		*range = ba_range(at, end - at);
		return true;
	}
	return false;
}

static inline void toggle_edge(struct ba_bitmap *edges, u32 offset)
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
	ba_assert(!ba_bitmap_empty(&planner->held));
	*range = ba_range(offset, ba_bitmap_pop(&planner->held) - offset);
	return true;
}

u64 ba_planner_steps(const struct ba_planner *planner)
{
	return *planner->steps;
}
