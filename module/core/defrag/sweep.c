// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "sweep.h"

static ba_inline struct ba_range between(u32 packed, u32 edge, bool up)
{
	return up ? ba_range(edge, packed - edge) : ba_range(packed, edge - packed);
}

static ba_inline u32 sweep_towards(struct ba_planner *planner, struct ba_request request,
				   struct ba_sweep sweep, bool up)
{
	u32 packed = sweep.start, seen = sweep.start, room = BA_NONE, turns = 0;
	struct ba_block block;

	ba_plan_clear(planner);
	do {
		u32 facing, to;

		ba_plan_turn(planner, &turns);
		block = up ? ba_mirror_prev(&planner->mirror, seen) :
			     ba_mirror_next(&planner->mirror, seen);
		seen = up ? block.offset : ba_block_end(block);
		facing = up ? block.granules : 0;
		to = block.fixed ? block.offset :
				   ba_fit(between(packed, seen, up), block.granules,
					  block.align_order, up);
		if (room == BA_NONE) {
			u32 edge = (sweep.stops_at_room ? block.offset : to) + facing;

			room = ba_fit(between(packed, edge, up), request.granules,
				      request.align_order, up);
			if (room != BA_NONE && sweep.stops_at_room)
				break;
		}
		if (to != block.offset)
			ba_plan_add(planner, block.offset, to, block.granules);
		packed = to + block.granules - facing;
	} while (block.granules);
	return room;
}

u32 ba_sweep(struct ba_planner *planner, struct ba_request request, struct ba_sweep sweep)
{
	return sweep.upwards ? sweep_towards(planner, request, sweep, true) :
			       sweep_towards(planner, request, sweep, false);
}
