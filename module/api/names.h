/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_NAMES_H
#define BUDDY_ARENA_NAMES_H

#include "types.h"

void buddy_names_init(struct buddy_arena *arena);
void buddy_names_exit(struct buddy_arena *arena);
int buddy_name_publish(struct buddy_client *client, const struct buddy_arena_publish *args);
int buddy_name_open(struct buddy_client *client, struct buddy_arena_named *args);
int buddy_name_remove(struct buddy_client *client, const char *text);
int buddy_names_list(struct buddy_client *client, struct buddy_arena_list *args);

#endif
