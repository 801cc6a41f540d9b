/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_RESERVE_H
#define BUDDY_ARENA_RESERVE_H

#include "memory.h"

int buddy_pages_take(struct buddy_memory *memory, bool prefer_32_bits);

#endif
