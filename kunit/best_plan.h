/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BA_BEST_PLAN_H
#define BA_BEST_PLAN_H

#include "adversary.h"

#define BEST_PLAN_MAX_GRANULES 64

/* The fewest granules that any plan must move to serve a request, found without the core. */
u32 best_plan_granules(const struct victim *victim, u32 granules);

#endif
