// SPDX-License-Identifier: GPL-2.0-only OR MIT
#include "sweep.h"

static struct ba_range between(u32 packed, u32 edge, bool up)
{
	return up ? ba_range(edge, packed - edge) : ba_range(packed, edge - packed);
}

u32 ba_sweep(struct ba_planner *planner, struct ba_request request, struct ba_sweep sweep)
{
	u32 packed = sweep.start, seen = sweep.start, room = BA_NONE;
	bool up = sweep.upwards;
	struct ba_block block;

	ba_plan_clear(planner);
	do {
		u32 facing, to;

		block = up ? ba_mirror_prev(&planner->mirror, seen) :
			     ba_mirror_next(&planner->mirror, seen);
		seen = up ? block.offset : ba_block_end(block);
		facing = up ? block.granules : 0;
		to = block.fixed ? block.offset :
				   ba_fit(between(packed, seen, up), block.granules,
					  block.align_order, up);
		ba_assert(to != BA_NONE);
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
	} while (block.granules && ba_plan_turn(planner));
	return room;
}
