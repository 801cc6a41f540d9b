/* SPDX-License-Identifier: MIT */
/*
 * This process's own tracefs instance, so that nobody else's tracing is disturbed. It is removed
 * at exit at the latest. These functions die with advice.
 */
#ifndef BUDDYCTL_TRACEFS_H
#define BUDDYCTL_TRACEFS_H

#include "../base/util.h"

/* Start on the events of that arena. Returns a descriptor of trace_pipe that does not block. */
int tracefs_start(uint32_t arena_index, uint64_t cpu_buffer_bytes);
void tracefs_stop(void);
uint64_t tracefs_lost_events(void);
void tracefs_remove(void);

#endif
