/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_EVENT_H
#define BUDDY_ARENA_EVENT_H

#include "types.h"

bool buddy_event_waits(const struct buddy_block *block, unsigned int kind);
struct buddy_client *buddy_event_post(struct buddy_block *block, unsigned int kind);
void buddy_event_signal(struct buddy_client *client);
int buddy_set_eventfd(struct buddy_client *client, int fd);
ssize_t buddy_event_read(struct file *file, char __user *buf, size_t count, loff_t *pos);
__poll_t buddy_event_poll(struct file *file, struct poll_table_struct *wait);

#endif
