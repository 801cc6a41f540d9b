/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_SETTING_H
#define BUDDY_ARENA_SETTING_H

#include "types.h"

int buddy_parse_size(const char *text, u64 *bytes);
int buddy_parse_heap_align(const char *text, u64 *bytes);
int buddy_set_heap_align(struct buddy_arena *arena, u64 bytes);

#endif
