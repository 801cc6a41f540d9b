/* SPDX-License-Identifier: MIT */
/* What buddyctl run and its preloaded library agree on. */
#ifndef RUN_ENVIRONMENT_H
#define RUN_ENVIRONMENT_H

#define RUN_LIBRARY "libbuddyarena-run.so"

/* The options travel in the environment, so that they reach the program's children too. */
#define RUN_DEVICE "BUDDY_ARENA_RUN_DEVICE"
#define RUN_MAX_BUFFERS "BUDDY_ARENA_RUN_MAX_BUFFERS"
#define RUN_CACHED "BUDDY_ARENA_RUN_CACHED"
#define RUN_VERBOSE "BUDDY_ARENA_RUN_VERBOSE"

#endif
