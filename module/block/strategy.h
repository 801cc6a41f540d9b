/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_STRATEGY_H
#define BUDDY_ARENA_STRATEGY_H

#include "types.h"

int buddy_strategy_set_policy(struct buddy_strategy *strategy, const char *name);
int buddy_strategy_check(const struct buddy_strategy *strategy);
ssize_t buddy_list_policies(char *buf, size_t size);
ssize_t buddy_list_defrags(char *buf, size_t size, const struct ba_policy *policy);
const char *buddy_defrag_name(const struct buddy_core *core);
struct buddy_core *buddy_core_create(const struct buddy_arena *arena,
				     const struct buddy_strategy *strategy);

#endif
