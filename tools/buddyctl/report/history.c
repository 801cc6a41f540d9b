// SPDX-License-Identifier: MIT
/* The observer behind replay --report. */
#include <stdlib.h>

#include "../print/output_file.h"
#include "../base/hash_table.h"
#include "report.h"

struct report {
	struct observer observer;
	struct output *output;
	struct history history;
	struct table open_stays; /* by slot, while all stays are kept */

	/* The state, which has been entered for the operations before @done_ops. */
	uint64_t live_bytes, largest_free_bytes;
	uint64_t done_ops;
};

static void widen(struct extent *extent, uint64_t value)
{
	extent->least = min_u64(extent->least, value);
	extent->most = max_u64(extent->most, value);
}

/* Enter the present state for all time up to @op. */
static void advance(struct report *report, uint64_t op)
{
	struct history *history = &report->history;

	while (report->done_ops < op) {
		unsigned int index = history->raster.columns;
		uint64_t end = column_start(history, index + 1);

		widen(&history->columns[index].live_bytes, report->live_bytes);
		widen(&history->columns[index].largest_free_bytes, report->largest_free_bytes);
		report->done_ops = min_u64(op, end);
		if (report->done_ops == end)
			raster_close_column(&history->raster, end - column_start(history, index));
	}
}

/* Returns the column of the operation at hand. */
static struct column *begin_event(struct report *report, const struct replay *replay)
{
	advance(report, replay->op_index);
	report->live_bytes = replay->live_bytes;
	report->largest_free_bytes = replay_largest_free_bytes(replay);
	return &report->history.columns[report->history.raster.columns];
}

static void paint(struct history *history, const struct replay *replay, uint64_t offset,
		  uint64_t bytes, int sign)
{
	unsigned int shift = order_of(replay->setup.granule_bytes);

	widen(&history->block_orders, order_of(bytes >> shift));
	raster_change(&history->raster, offset >> shift, bytes >> shift, sign,
		      replay->op_index - column_start(history, history->raster.columns));
}

static void arrive(struct report *report, const struct replay *replay,
		   const struct replay_block *block)
{
	struct history *history = &report->history;
	uint64_t index = history->nr_stays++;

	paint(history, replay, block->offset, block->bytes, 1);
	if (index >= MAX_STAYS)
		return;
	history->stays[index] = (struct stay){ *block, replay->op_index, history->ops };
	table_put(&report->open_stays, 0, block - replay->blocks, index);
}

static void leave(struct report *report, const struct replay *replay,
		  const struct replay_block *block, uint64_t offset)
{
	struct history *history = &report->history;

	paint(history, replay, offset, block->bytes, -1);
	if (history->nr_stays <= MAX_STAYS)
		history->stays[table_take(&report->open_stays, 0, block - replay->blocks)].to_op =
			replay->op_index;
}

static void served(struct observer *self, const struct replay *replay,
		   const struct replay_block *block)
{
	struct report *report = (struct report *)self;
	struct column *column = begin_event(report, replay);

	column->largest_served_bytes = max_u64(column->largest_served_bytes, block->bytes);
	arrive(report, replay, block);
}

static void refused(struct observer *self, const struct replay *replay,
		    const struct replay_block *block)
{
	struct report *report = (struct report *)self;
	struct column *column = begin_event(report, replay);

	column->refusals++;
	column->largest_refused_bytes = max_u64(column->largest_refused_bytes, block->bytes);
	if (replay->refused <= MAX_REFUSALS)
		report->history.refusals[replay->refused - 1] = (struct refused){
			.block = *block,
			.free_bytes = replay->setup.arena_bytes - replay->live_bytes,
			.largest_free_bytes = report->largest_free_bytes,
			.op = replay->op_index,
		};
}

static void moved(struct observer *self, const struct replay *replay,
		  const struct replay_block *block, uint64_t from_offset)
{
	struct move move = { *block, from_offset, replay->op_index };
	struct report *report = (struct report *)self;
	struct column *column = begin_event(report, replay);

	column->moves++;
	if (block->bytes > column->largest_move.block.bytes)
		column->largest_move = move;
	if (replay->moved_blocks <= MAX_MOVES)
		report->history.moves[replay->moved_blocks - 1] = move;
	leave(report, replay, block, from_offset);
	arrive(report, replay, block);
}

static void freed(struct observer *self, const struct replay *replay,
		  const struct replay_block *block)
{
	struct report *report = (struct report *)self;

	begin_event(report, replay);
	leave(report, replay, block, block->offset);
}

static void end(struct observer *self, const struct replay *replay)
{
	struct report *report = (struct report *)self;

	advance(report, report->history.ops);
	page_write(report->output->file, &report->history, replay);
	output_close(report->output);
	table_destroy(&report->open_stays);
	free(report);
}

struct observer *report_observer(const char *path, const char *trace_path,
				 const struct trace *trace)
{
	const struct extent empty = { .least = UINT64_MAX };
	struct output *output = output_open(path, trace_path);
	struct report *report = xcalloc(1, sizeof(*report));
	struct history *history = &report->history;

	report->observer = (struct observer){ served, refused, moved, freed, end, NULL };
	report->output = output;
	history->ops = trace->ops;
	history->nr_columns = min_u64(trace->ops, RASTER_COLUMNS);
	history->block_orders = empty;
	for (unsigned int i = 0; i < history->nr_columns; i++)
		history->columns[i].live_bytes = history->columns[i].largest_free_bytes = empty;
	return &report->observer;
}
