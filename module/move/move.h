/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MOVE_H
#define BUDDY_ARENA_MOVE_H

#include "run_state.h"

bool buddy_move_next(struct buddy_run *run);

#endif
