// SPDX-License-Identifier: MIT
/* Turns numbers into operations, for the property tests and the fuzzer alike. */
#include "core_rig.h"

u64 rig_random(u64 *state)
{
	*state = *state * 6364136223846793005ULL + 1442695040888963407ULL;
	return (*state ^ *state >> 32) * 0xd6e8feb86659fd93ULL >> 1;
}

static u32 roll(u64 *dice, u32 sides)
{
	u32 face = *dice % sides;

	*dice /= sides;
	return face;
}

/* Mostly small, as only many small blocks fragment an arena. */
static u32 roll_size(u64 *dice, u32 most)
{
	u32 orders = 33 - __builtin_clz(most), order = roll(dice, orders);

	if (roll(dice, 4))
		order = roll(dice, order / 2 + 1);
	return 1 + roll(dice, 1U << order);
}

static u32 roll_flags(u64 *dice, bool awkward)
{
	u32 flags = roll(dice, 4) ? 0 : BA_HIGH;

	return awkward && !roll(dice, 8) ? flags | BA_ALIGN(roll(dice, 9)) : flags;
}

static u64 plan_digest(const struct ba_plan *plan)
{
	u64 digest = plan->room.offset;

	for (u32 i = 0; i < plan->nr_moves; i++)
		digest = (digest * 1000003 + plan->moves[i].from) * 1000003 + plan->moves[i].to;
	return digest;
}

/* If no block moved before the plan was dropped, the same plan must come again. */
static void plan_and_drop(struct rig *rig, u32 granules, u32 flags, u32 stages)
{
	const struct ba_plan *plan = rig_plan(rig, granules, flags);
	u64 moved_blocks = rig->moved_blocks, digest;

	if (!plan)
		return;
	digest = plan_digest(plan);
	rig_drop(rig, plan, stages);
	if (rig->moved_blocks != moved_blocks)
		return;
	plan = rig_plan(rig, granules, flags);
	rig_require(rig, plan && plan_digest(plan) == digest);
}

void rig_play(struct rig *rig, u64 dice, bool awkward)
{
	u32 total = rig->config.arena.granules, what = roll(&dice, 32);
	u32 granules = roll_size(&dice, total), flags = roll_flags(&dice, awkward);
	bool movable = !awkward || roll(&dice, 8);

	if (what < 15) {
		rig_request(rig, granules, flags, movable);
	} else if (what == 15) {
		rig_request(rig, 1 + rig->free_granules / (1 + roll(&dice, 4)), flags, movable);
	} else if (what == 16) {
		rig_request(rig, rig->free_granules + !rig->free_granules, flags, movable);
	} else if (what == 17) {
		rig_borrow(rig, (struct ba_range){ roll(&dice, total), granules },
			   roll(&dice, granules + 1));
	} else if (what == 18 && rig->planner) {
		/* Planners remember what they found for the last size. */
		if (rig->planned_granules && roll(&dice, 2))
			granules = rig->planned_granules;
		plan_and_drop(rig, granules, flags, roll(&dice, 12));
	} else if (rig->nr_blocks) {
		u32 offset = rig->blocks[roll(&dice, rig->nr_blocks)].range.offset;

		if (what == 19)
			rig_set_movable(rig, offset, movable);
		else
			rig_free(rig, offset);
	}
}
