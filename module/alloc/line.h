/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_LINE_H
#define BUDDY_ARENA_LINE_H

#include "queue.h"

void buddy_line_join(struct buddy_request *request);
void buddy_line_leave(struct buddy_request *request);
struct buddy_request *buddy_line_next(struct buddy_queue *queue);

#endif
