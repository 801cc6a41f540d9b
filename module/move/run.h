/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_RUN_H
#define BUDDY_ARENA_RUN_H

#include "queue.h"

int buddy_run_plan(struct buddy_request *request, const struct ba_plan *plan);

#endif
