/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_LIST_H
#define BUDDY_ARENA_LIST_H

#include "types.h"

int buddy_list(struct buddy_client *client, struct buddy_arena_list *args);

#endif
