// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "compact.h"

void ba_compaction_lay_out(struct ba_planner *planner, struct ba_layout *layout,
			   const struct ba_planner_config *config)
{
	u32 most = ba_min(config->max_blocks, config->arena.granules) + 1;
	struct ba_filler *blocks = ba_carve(layout, most, sizeof(*blocks));
	struct ba_filler_state *states = ba_carve(layout, most, sizeof(*states));
	struct ba_compaction *co = (struct ba_compaction *)planner;

	if (!co)
		return;
	co->blocks = blocks;
	co->states = states;
}

static void list_blocks(struct ba_compaction *co)
{
	struct ba_block block = {};
	u32 last[BA_ORDERS];

	co->orders = 0;
	for (u32 i = 0; ba_plan_turn(&co->planner); i++) {
		u32 order;

		block = ba_mirror_next(&co->planner.mirror, ba_block_end(block));
		order = ba_log2(block.granules | 1);
		co->blocks[i] = (struct ba_filler){ block.offset, BA_NONE };
		co->states[i] = (struct ba_filler_state){ .order = order };
		if (!block.granules)
			return;
		if (block.fixed || block.align_order > order)
			continue;
		if (!(co->orders >> order & 1)) {
			co->queues[order] = i;
		} else if (co->from_top) {
			co->blocks[i].next = co->queues[order];
			co->queues[order] = i;
		} else {
			co->blocks[last[order]].next = i;
		}
		last[order] = i;
		co->orders |= 1U << order;
	}
}

/* The block to put in a free one of @hole_order, from among block @nearest and those above it. */
static u32 choose_filler(struct ba_compaction *co, u32 hole_order, u32 nearest)
{
	u32 best = BA_NONE;

	for (u32 orders = co->orders & ((2U << hole_order) - 1); orders; orders &= orders - 1) {
		u32 *queue = &co->queues[ba_ctz32(orders)];

		do {
			ba_plan_turn(&co->planner);
			if (*queue >= nearest && !co->states[*queue].moved)
				break;
			*queue = co->blocks[*queue].next;
		} while (*queue != BA_NONE);
		if (*queue == BA_NONE)
			co->orders &= ~(orders & -orders);
		else if (best == BA_NONE || (*queue > best) == co->from_top)
			best = *queue;
	}
	return best;
}

u32 ba_compact(struct ba_planner *planner, struct ba_request request, bool from_top)
{
	struct ba_compaction *co = (struct ba_compaction *)planner;
	u32 at = 0, nearest = 0, room = BA_NONE;

	co->from_top = from_top;
	list_blocks(co);
	while (at < planner->mirror.granules && ba_plan_turn(planner)) {
		struct ba_filler_state state = co->states[nearest];
		u32 offset = co->blocks[nearest].offset, order, filler;

		ba_assert(state.moved || offset >= at);
		if (state.moved || offset == at) {
			at += state.moved ? 0 : 1U << state.order;
			nearest++;
			continue;
		}
		order = ba_first_order(ba_range(at, offset - at));
		filler = choose_filler(co, order, nearest);
		if (filler != BA_NONE) {
			co->states[filler].moved = true;
			order = co->states[filler].order;
			ba_plan_add(planner, co->blocks[filler].offset, at, 1U << order);
		} else if (room == BA_NONE) {
			room = ba_fit(ba_range(at, 1U << order), request.granules,
				      request.align_order, false);
		}
		at += 1U << order;
	}
	return room;
}
