/* SPDX-License-Identifier: MIT */
/*
 * How full each part of the arena was in each stretch of time, in fixed memory and in constant time
 * for each block. Rows start one granule high, and double whenever a block ends above the last.
 */
#ifndef BUDDYCTL_RASTER_H
#define BUDDYCTL_RASTER_H

#include "../base/util.h"

#define RASTER_COLUMNS 1000
#define RASTER_ROWS 512

struct raster_cell {
	float fill; /* the share that was live, from 0 to 1 */
	float weighted_order; /* that, times the mean order of the blocks in it */
};

/* A row's sums, less those of the row below. They wrap, and are right once added up. */
struct raster_step {
	uint64_t granules;
	uint64_t weighted_order;
};

/* Start it from zero. */
struct raster {
	unsigned int row_shift; /* a row has 2^row_shift granules */
	unsigned int columns; /* that are closed */
	struct raster_step now[RASTER_ROWS + 2];
	struct raster_step lag[RASTER_ROWS + 2]; /* each change, times the open column's age then */
	struct raster_cell cells[RASTER_COLUMNS][RASTER_ROWS];
};

/* Add (@sign 1) or remove (-1) a block, @age operations into the open column. */
void raster_change(struct raster *raster, uint64_t first, uint64_t granules, int sign,
		   uint64_t age);
void raster_close_column(struct raster *raster, uint64_t ops);

#endif
