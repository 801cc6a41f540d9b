/* SPDX-License-Identifier: MIT */
/*
 * replay --report: history.c gathers a replay into fixed memory, and page.c, map.c and charts.c
 * draw it. Time counts operations, and what operation N leaves holds from time N to N + 1.
 */
#ifndef BUDDYCTL_REPORT_H
#define BUDDYCTL_REPORT_H

#include <stdio.h>

#include "../replay/replay.h"
#include "raster.h"

/* Up to these many are kept one by one. They bound the page's size. */
#define MAX_STAYS 12000
#define MAX_MOVES 300
#define MAX_REFUSALS 10

/* One block at one place. */
struct stay {
	struct replay_block block;
	uint64_t from_op, to_op;
};

struct move {
	struct replay_block block;
	uint64_t from_offset;
	uint64_t op;
};

struct refused {
	struct replay_block block;
	uint64_t free_bytes, largest_free_bytes;
	uint64_t op;
};

struct extent {
	uint64_t least, most;
};

/* A stretch of time. */
struct column {
	struct extent live_bytes, largest_free_bytes;
	uint64_t moves, refusals;
	struct move largest_move;
	uint64_t largest_served_bytes, largest_refused_bytes;
};

struct history {
	uint64_t ops;
	unsigned int nr_columns;
	struct column columns[RASTER_COLUMNS];
	struct raster raster;
	struct extent block_orders; /* of granules, among those served */
	uint64_t nr_stays; /* also those that were not kept */
	struct stay stays[MAX_STAYS];
	struct move moves[MAX_MOVES];
	struct refused refusals[MAX_REFUSALS];
};

static inline uint64_t column_start(const struct history *history, unsigned int column)
{
	return history->ops * column / history->nr_columns;
}

struct page {
	FILE *file;
	const struct history *history;
	const struct replay *replay;
	uint64_t bound_bytes; /* in which address-ordered never refuses; 0 if beyond any arena */
};

void page_write(FILE *file, const struct history *history, const struct replay *replay);
void map_draw(const struct page *page);
void memory_draw(const struct page *page);
void room_draw(const struct page *page);
void sizes_draw(const struct page *page);

#endif
