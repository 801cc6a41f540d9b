/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_DMA_HEAP_H
#define BUDDY_ARENA_DMA_HEAP_H

#include "types.h"

bool buddy_is_heap_ioctl(unsigned int cmd);
long buddy_heap_ioctl(struct buddy_client *client, unsigned int cmd, void __user *uarg);

#endif
