// SPDX-License-Identifier: MIT
/* An operation is stored as two or four numbers, seven bits to a byte. */
#include "trace.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TAIL_BYTES CAPACITY(4U << 20, 256U)
#define MAX_OP_BYTES 40

static void put_number(struct trace *trace, uint64_t value)
{
	unsigned char *out = trace->tail + trace->tail_bytes;

	for (; value >= 0x80; value >>= 7)
		*out++ = value | 0x80;
	*out++ = value;
	trace->tail_bytes = out - trace->tail;
}

void trace_append(struct trace *trace, const struct trace_op *op)
{
	if (!trace->tail)
		trace->tail = xcalloc(TAIL_BYTES, 1);
	if (trace->tail_bytes > TAIL_BYTES - MAX_OP_BYTES) {
		if (!trace->spooled_bytes)
			trace->fd = temp_file();
		temp_write(trace->fd, trace->tail, trace->tail_bytes);
		trace->spooled_bytes += trace->tail_bytes;
		trace->tail_bytes = 0;
	}

	trace->ops++;
	put_number(trace, op->slot << 1 | op->is_free);
	put_number(trace, op->bytes);
	if (op->is_free)
		return;
	put_number(trace, op->id);
	put_number(trace, op->line);
	trace->requests++;
	trace->max_live_blocks = max_u64(trace->max_live_blocks, op->slot + 1);
	trace->max_request_bytes = max_u64(trace->max_request_bytes, op->bytes);
}

void trace_destroy(struct trace *trace)
{
	if (trace->spooled_bytes)
		close(trace->fd);
	free(trace->tail);
	free(trace->failures);
}

/* Each piece in the file ends with a whole operation, so one load always suffices. */
static void load(struct trace_cursor *cursor)
{
	const struct trace *trace = cursor->trace;
	size_t kept = cursor->end - cursor->at;
	size_t bytes = sizeof(cursor->buffer) - kept;
	uint64_t from = cursor->loaded_bytes;

	memmove(cursor->buffer, cursor->buffer + cursor->at, kept);
	if (from < trace->spooled_bytes) {
		bytes = min_u64(bytes, trace->spooled_bytes - from);
		temp_read(trace->fd, cursor->buffer + kept, bytes, from);
	} else {
		from -= trace->spooled_bytes;
		bytes = min_u64(bytes, trace->tail_bytes - from);
		if (bytes)
			memcpy(cursor->buffer + kept, trace->tail + from, bytes);
	}
	cursor->loaded_bytes += bytes;
	cursor->at = 0;
	cursor->end = kept + bytes;
}

static uint64_t get_number(struct trace_cursor *cursor)
{
	uint64_t value = 0;

	for (unsigned int shift = 0;; shift += 7) {
		uint64_t byte = cursor->buffer[cursor->at++];

		value |= (byte & 0x7f) << shift;
		if (byte < 0x80)
			return value;
	}
}

bool trace_next(struct trace_cursor *cursor, struct trace_op *op)
{
	uint64_t head;

	if (cursor->end - cursor->at < MAX_OP_BYTES)
		load(cursor);
	if (cursor->at == cursor->end)
		return false;
	head = get_number(cursor);
	op->is_free = head & 1;
	op->slot = head >> 1;
	op->bytes = get_number(cursor);
	op->id = op->is_free ? 0 : get_number(cursor);
	op->line = op->is_free ? 0 : get_number(cursor);
	return true;
}

uint64_t trace_peak_by(const struct trace *trace, trace_rounding *round, const void *how)
{
	struct trace_cursor cursor = { .trace = trace };
	uint64_t live_bytes = 0, peak_bytes = 0;
	struct trace_op op;

	while (peak_bytes != UINT64_MAX && trace_next(&cursor, &op)) {
		uint64_t bytes = round(op.bytes, how);

		live_bytes = op.is_free ? live_bytes - bytes : add_saturating(live_bytes, bytes);
		peak_bytes = max_u64(peak_bytes, live_bytes);
	}
	return peak_bytes;
}

static uint64_t to_granules(uint64_t bytes, const void *granule_bytes)
{
	return round_bytes(bytes, *(const uint64_t *)granule_bytes, false);
}

static uint64_t to_powers(uint64_t bytes, const void *granule_bytes)
{
	return round_bytes(bytes, *(const uint64_t *)granule_bytes, true);
}

uint64_t trace_peak_bytes(const struct trace *trace, uint64_t granule_bytes, bool power_of_two)
{
	return trace_peak_by(trace, power_of_two ? to_powers : to_granules, &granule_bytes);
}
