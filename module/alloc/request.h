/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_REQUEST_H
#define BUDDY_ARENA_REQUEST_H

#include "types.h"

int buddy_request_submit(struct buddy_client *client, struct buddy_want *want,
			 struct buddy_arena_alloc *args);

#endif
