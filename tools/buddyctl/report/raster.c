// SPDX-License-Identifier: MIT
#include "raster.h"

#include <string.h>

static void add(struct raster_step *sum, struct raster_step step, uint64_t times)
{
	sum->granules += step.granules * times;
	sum->weighted_order += step.weighted_order * times;
}

/* Where two rows become one, the step into an odd row is shared with the next pair. */
static void fold_steps(struct raster_step *steps)
{
	struct raster_step folded[RASTER_ROWS + 2] = { 0 };

	for (size_t row = 0; row < LENGTH(folded); row++) {
		add(&folded[row / 2], steps[row], 1);
		add(&folded[(row + 1) / 2], steps[row], 1);
	}
	memcpy(steps, folded, sizeof(folded));
}

static void fold_cells(struct raster_cell *cells)
{
	for (size_t row = 0; row < RASTER_ROWS / 2; row++) {
		struct raster_cell low = cells[2 * row], high = cells[2 * row + 1];

		cells[row].fill = (low.fill + high.fill) / 2;
		cells[row].weighted_order = (low.weighted_order + high.weighted_order) / 2;
	}
	memset(cells + RASTER_ROWS / 2, 0, RASTER_ROWS / 2 * sizeof(*cells));
}

static void double_rows(struct raster *raster)
{
	fold_steps(raster->now);
	fold_steps(raster->lag);
	for (unsigned int column = 0; column < raster->columns; column++)
		fold_cells(raster->cells[column]);
	raster->row_shift++;
}

/* Add @weight to every granule from @first upwards. */
static void add_edge(struct raster *raster, uint64_t first, struct raster_step weight, uint64_t age)
{
	uint64_t row_granules = 1ULL << raster->row_shift;
	uint64_t row = first >> raster->row_shift, below = first & (row_granules - 1);

	add(&raster->now[row], weight, row_granules - below);
	add(&raster->now[row + 1], weight, below);
	add(&raster->lag[row], weight, (row_granules - below) * age);
	add(&raster->lag[row + 1], weight, below * age);
}

void raster_change(struct raster *raster, uint64_t first, uint64_t granules, int sign, uint64_t age)
{
	struct raster_step weight = { sign, (uint64_t)sign * order_of(granules) };

	while (first + granules > (uint64_t)RASTER_ROWS << raster->row_shift)
		double_rows(raster);
	add_edge(raster, first, weight, age);
	add_edge(raster, first + granules,
		 (struct raster_step){ -weight.granules, -weight.weighted_order }, age);
}

void raster_close_column(struct raster *raster, uint64_t ops)
{
	struct raster_cell *cells = raster->cells[raster->columns++];
	struct raster_step sum = { 0 };

	for (size_t row = 0; row < RASTER_ROWS; row++) {
		add(&sum, raster->now[row], ops);
		add(&sum, raster->lag[row], -1);
		cells[row].fill = ratio(sum.granules, ops << raster->row_shift);
		cells[row].weighted_order = ratio(sum.weighted_order, ops << raster->row_shift);
	}
	memset(raster->lag, 0, sizeof(raster->lag));
}
