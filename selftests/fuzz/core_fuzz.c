// SPDX-License-Identifier: MIT
/*
 * The head of the input chooses a pair and an arena, and every eight bytes after it are one
 * operation. The rig checks each against the plain model.
 */
#include "../native/core_rig.h"

#define MAX_OPS 256

/* Beyond the 4096 granules at which the bitmaps gain a level. */
#define MAX_GRANULES 4400

struct head {
	u8 policy;
	u8 defrag;
	u16 granules;
	u8 over_allocation;
	u8 high_below;
	u8 warm_up; /* generated operations, so that short inputs meet a fragmented arena */
	u8 large : 1;
	u8 counted : 1;
	u8 zeroed : 1;
	u8 awkward : 1;
};

static const struct ba_policy *nth_policy(u32 n)
{
	const struct ba_policy *const *policy = ba_policies;

	while (n--)
		policy = policy[1] ? policy + 1 : ba_policies;
	return *policy;
}

/* NULL, for no defragmenter, takes its turn too. */
static const struct ba_defrag *nth_defrag(u32 n, const struct ba_policy *policy)
{
	const struct ba_defrag *const *defrag = ba_defrags;

	while ((*defrag && (*defrag)->family != policy->family) || n--)
		defrag = *defrag ? defrag + 1 : ba_defrags;
	return *defrag;
}

static struct rig *rig_of(const struct head *head)
{
	struct ba_stats counted;
	struct ba_config config = {
		.policy = nth_policy(head->policy),
		.granules = 1 + head->granules % (head->large ? MAX_GRANULES : 300),
		.over_allocation = head->over_allocation % 8,
		.high_below = head->high_below % 16,
		.stats = head->counted ? &counted : NULL,
		.zeroed = head->zeroed,
	};

	return rig_new(config, nth_defrag(head->defrag, config.policy), head->warm_up);
}

int LLVMFuzzerTestOneInput(const u8 *data, size_t size)
{
	struct head head;
	struct rig *rig;
	u64 dice;

	if (size < sizeof(head) || size > MAX_OPS * sizeof(dice))
		return -1;
	memcpy(&head, data, sizeof(head));
	rig = rig_of(&head);
	dice = head.granules;
	for (u32 i = 0; i < head.warm_up / 4U; i++)
		rig_play(rig, rig_random(&dice), head.awkward);
	for (size_t at = sizeof(head); at + sizeof(dice) <= size; at += sizeof(dice)) {
		memcpy(&dice, data + at, sizeof(dice));
		rig_play(rig, dice, head.awkward);
		if (!head.large)
			rig_verify(rig);
	}
	rig_verify(rig);
	rig_finish(rig);
	return 0;
}
