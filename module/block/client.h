/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_CLIENT_H
#define BUDDY_ARENA_CLIENT_H

#include "types.h"

void buddy_client_init(struct buddy_client *client, struct buddy_arena *arena,
		       struct buddy_account *account);
struct buddy_client *buddy_client_create(struct buddy_arena *arena, const struct cred *cred);
void buddy_client_put(struct buddy_client *client);
void buddy_client_set_silent(struct buddy_client *client, bool silent);
void buddy_client_each_ask_block(struct buddy_client *client,
				 void (*visit)(struct buddy_block *block, void *data), void *data);

#endif
