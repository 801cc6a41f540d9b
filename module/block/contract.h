/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_CONTRACT_H
#define BUDDY_ARENA_CONTRACT_H

#include "types.h"

struct buddy_contract *buddy_contract_draft(struct buddy_client *client,
					    struct buddy_arena_contract *args);
int buddy_contract_fill(struct buddy_client *client, struct buddy_contract *contract);
int buddy_contract_sign(struct buddy_client *client, struct buddy_contract *contract);
void buddy_contract_put(struct buddy_contract *contract);
struct ba_range buddy_contract_take(struct buddy_contract *contract, const struct buddy_want *want,
				    u32 *inner_offset);
void buddy_contract_give(struct buddy_contract *contract, const struct buddy_block *block);

#endif
