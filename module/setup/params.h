/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_PARAMS_H
#define BUDDY_ARENA_PARAMS_H

#include "arena.h"

#define BUDDY_MAX_ARENAS 8

int buddy_params_count(bool device_tree);
int buddy_params_for_device_tree(struct buddy_setup *setup);
int buddy_params_setup(unsigned int i, struct buddy_setup *setup);
int buddy_params_memory(unsigned int i, struct buddy_memory *memory, bool *prefer_32_bits);

#endif
