/* SPDX-License-Identifier: MIT */
/* A live arena at about one moment: it does not stand still while it is read. */
#ifndef BUDDYCTL_SNAPSHOT_H
#define BUDDYCTL_SNAPSHOT_H

#include "entry.h"
#include "watch.h"

#define NR_LETTERS 26
#define NO_LETTER '*'
#define FREED_LETTER '~'

struct client {
	uint64_t owner; /* as owner_of() tells them apart */
	const struct buddy_arena_entry *blocks; /* largest first */
	size_t nr_blocks;
	uint64_t bytes, immovable_bytes;
	char letter; /* on the map; the largest clients have one each, and keep it */
};

struct counters {
	uint64_t served, refused, moved_blocks;
	uint64_t after_moves, no_space, immovable, over_quota, timed_out;
};

/* Start it from zero, and take it any number of times. */
struct snapshot {
	struct buddyarena *arena;
	const char *device;
	struct buddy_arena_info info;
	struct counters now, before; /* at the first take, the two are alike */
	uint64_t takes;

	struct entries blocks;
	uint64_t unlisted_blocks;
	struct client *clients; /* largest first */
	size_t nr_clients, clients_capacity;
	uint64_t letter_owners[NR_LETTERS];
};

void snapshot_take(struct snapshot *snapshot);
void snapshot_destroy(struct snapshot *snapshot);

struct screen {
	unsigned int columns;
	unsigned int rows; /* 0 for no limit */
	bool terminal, colour;
};

void screen_draw(const struct screen *screen, const struct snapshot *snapshot);

#endif
