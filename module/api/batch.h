/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_BATCH_H
#define BUDDY_ARENA_BATCH_H

#include "types.h"

int buddy_alloc_batch(struct buddy_client *client, void __user *array, u32 count);

#endif
