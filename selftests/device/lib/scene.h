/* SPDX-License-Identifier: MIT */
/*
 * Lays an empty arena out from a picture, one letter for each equal part, lowest first:
 *
 *	.	free
 *	p k a	a pinned, ask or auto block of the test's own client
 *	P K A	the same, each owned by a root process of its own
 *
 * Blocks are mapped and filled. In "k.p.", say, the only way to serve two units is to move the
 * first block to the last place. The policy must be one that takes the lowest room.
 */
#ifndef SCENE_H
#define SCENE_H

#include "peer.h"

#define SCENE_MAX_UNITS 16

struct scene {
	__u64 unit; /* bytes */
	struct block blocks[SCENE_MAX_UNITS];
	struct peer owners[SCENE_MAX_UNITS];
};

struct scene scene_build(int fd, const char *picture);

/*
 * For a movable block that is alone in the arena and fills a quarter of it: makes a request that
 * takes it to the other half, and frees again. Returns that request's result.
 */
int move_across(int fd, const struct block *block);
/* Takes all the free memory, looks at it, and gives it back. */
bool free_memory_is_zero(int fd);

#endif
