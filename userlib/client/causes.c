// SPDX-License-Identifier: MIT
/*
 * Finding out whose fault an EBUSY was. The kernel does not say. But the library knows when one of
 * its own client's blocks has refused to move, and the arena's counters show when another's has.
 */
#include "client.h"

static struct bac_move_counts read_counts(struct buddyarena *arena)
{
	struct bac_move_counts counts = { 0 };

	/* Without sysfs they stay 0, and nobody else is blamed. */
	buddyarena_sysfs_value(arena, "stats/move_refusals", &counts.refusals);
	buddyarena_sysfs_value(arena, "stats/move_timeouts", &counts.timeouts);
	return counts;
}

void bac_causes_init(struct buddyarena *arena)
{
	arena->causes.seen = read_counts(arena);
}

void bac_note_refused_move(struct buddyarena *arena, const struct bac_record *record)
{
	arena->causes.own_refusals++;
	arena->causes.seen.refusals++;
	arena->causes.last_own = record->callback ? BAC_CALLBACK_REFUSED : BAC_NO_CALLBACK;
}

void bac_note_busy(struct buddyarena *arena, uint64_t own_refusals_before)
{
	struct bac_causes *causes = &arena->causes;

	causes->of_last_busy =
		causes->own_refusals != own_refusals_before ? causes->last_own : BAC_NOT_LOOKED_UP;
}

enum bac_cause bac_cause_of_busy(struct buddyarena *arena)
{
	struct bac_move_counts now = read_counts(arena);
	struct bac_causes *causes = &arena->causes;
	enum bac_cause cause;

	pthread_mutex_lock(&arena->lock);
	if (causes->of_last_busy == BAC_NOT_LOOKED_UP) {
		if (now.refusals > causes->seen.refusals)
			causes->of_last_busy = BAC_OTHER_REFUSED;
		else if (now.timeouts > causes->seen.timeouts)
			causes->of_last_busy = BAC_NO_ANSWER;
		else
			causes->of_last_busy = BAC_NO_OWNER_TO_BLAME;
		causes->seen = now;
	}
	cause = causes->of_last_busy;
	pthread_mutex_unlock(&arena->lock);
	return cause;
}
