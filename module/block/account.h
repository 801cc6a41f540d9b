/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_ACCOUNT_H
#define BUDDY_ARENA_ACCOUNT_H

#include "types.h"

/* Would this much more take @account over a limit? */
static inline bool buddy_over_limit(const struct buddy_arena *arena,
				    const struct buddy_account *account, s64 granules, s64 handles)
{
	const struct buddy_tunables *limits = &arena->tunables;

	lockdep_assert_held(&arena->lock);
	return (limits->limit_bytes &&
		buddy_bytes(account->granules + granules) > limits->limit_bytes) ||
	       (limits->limit_handles && account->handles + handles > limits->limit_handles);
}

struct buddy_account *buddy_account_get(struct buddy_arena *arena, const struct cred *cred);
void buddy_accounts_exit(struct buddy_arena *arena);
void buddy_account_refund_moves(struct buddy_arena *arena, struct buddy_account *account,
				u64 bytes);
int buddy_account_charge_moves(struct buddy_arena *arena, struct buddy_account *account, u64 bytes);

#endif
