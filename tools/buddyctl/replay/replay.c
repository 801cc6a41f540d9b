// SPDX-License-Identifier: MIT
#include "replay.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#define NOTIFY(replay, event, ...)                                                 \
	for (struct observer *each = (replay)->observers; each; each = each->next) \
		if (each->event)                                                   \
	each->event(each, replay, __VA_ARGS__)

void replay_observe(struct replay *replay, struct observer *observer)
{
	observer->next = replay->observers;
	replay->observers = observer;
}

uint64_t replay_largest_free_bytes(const struct replay *replay)
{
	struct buddy_arena_info info = { 0 };

	replay->backend->info(replay, &info);
	return info.largest_free_bytes;
}

static void raise_high_water(struct replay *replay, const struct replay_block *block)
{
	replay->high_water_bytes = max_u64(replay->high_water_bytes, block->offset + block->bytes);
}

void replay_moved(struct replay *replay, uint32_t slot, uint64_t to_offset)
{
	struct replay_block *block = &replay->blocks[slot];
	uint64_t from_offset = block->offset;

	block->offset = to_offset;
	replay->moved_blocks++;
	replay->moved_bytes += block->bytes;
	raise_high_water(replay, block);
	NOTIFY(replay, moved, block, from_offset);
}

/* The library's words would miss this policy's rounding, and advise moves that it cannot make. */
static void explain_own_sizes(const struct replay *replay, const struct buddy_arena_info *info,
			      uint64_t bytes, struct refusal *refusal)
{
	snprintf(
		refusal->why, sizeof(refusal->why),
		"no room for %.16s (%.16s after rounding): %.16s of %.16s free; policy %.32s moves no block, so give a larger arena or try " EXACT_POLICY,
		human_bytes(bytes).text, human_bytes(setup_round_bytes(&replay->setup, bytes)).text,
		human_bytes(info->free_bytes).text, human_bytes(info->arena_bytes).text,
		replay->setup.policy->name);
}

static void explain(struct replay *replay, const struct trace_op *op, int error)
{
	struct refusal refusal = { .line = op->line, .op_index = replay->op_index };
	struct buddyarena_request request = { .size = op->bytes };
	struct buddy_arena_info info = { 0 };
	bool by_rounding;

	replay->backend->info(replay, &info);
	by_rounding = buddyarena_explain_info(&info, replay->padding_bytes, &request, error,
					      refusal.why, sizeof(refusal.why)) == 1;
	if (replay->setup.policy->family == BA_OWN_SIZES && (error == -EBUSY || error == -ENOSPC))
		explain_own_sizes(replay, &info, op->bytes, &refusal);
	if (error == -EBUSY && rounds_to_powers(replay->setup.policy))
		replay->refused_amid_padding +=
			replay->padding_bytes ||
			round_bytes(op->bytes, info.granule_bytes, true) !=
				round_bytes(op->bytes, info.granule_bytes, false);
	if (!replay->refused++)
		replay->first_refusal = refusal;
	if (by_rounding && !replay->refused_by_rounding++)
		replay->first_by_rounding = refusal;
}

static uint64_t padding_of(const struct replay *replay, const struct trace_op *op)
{
	return replay->blocks[op->slot].bytes -
	       round_bytes(op->bytes, replay->setup.granule_bytes, false);
}

static void request(struct replay *replay, const struct trace_op *op)
{
	struct replay_block *block = &replay->blocks[op->slot];
	uint64_t moved_before = replay->moved_blocks;
	const struct setup *setup = &replay->setup;
	int error;

	*block = (struct replay_block){ .id = op->id };
	error = replay->backend->alloc(replay, op->slot, op->bytes);
	replay->requests++;
	replay->sizes[order_of(op->bytes)]++;
	replay->free_chunks_sum += replay->backend->free_chunks(replay);
	if (error) {
		explain(replay, op, error);
		block->bytes = setup_round_bytes(setup, op->bytes);
		NOTIFY(replay, refused, block);
		block->bytes = 0;
		return;
	}

	replay->served_after_moves += replay->moved_blocks != moved_before;
	replay->requested_bytes = add_saturating(replay->requested_bytes, op->bytes);
	replay->granted_bytes = add_saturating(replay->granted_bytes, block->bytes);
	replay->live_bytes += block->bytes;
	replay->padding_bytes += padding_of(replay, op);
	replay->peak_live_bytes = max_u64(replay->peak_live_bytes, replay->live_bytes);
	raise_high_water(replay, block);
	NOTIFY(replay, served, block);
}

static void release(struct replay *replay, const struct trace_op *op)
{
	struct replay_block *block = &replay->blocks[op->slot];

	if (!block->bytes)
		return;
	replay->backend->free(replay, op->slot);
	replay->live_bytes -= block->bytes;
	replay->padding_bytes -= padding_of(replay, op);
	NOTIFY(replay, freed, block);
	block->bytes = 0;
}

/* An operation takes anything from nanoseconds to seconds, so the stride follows the pace. */
struct pace {
	uint64_t next_op;
	uint64_t stride;
	uint64_t last_ns;
};

static bool may_go_on(const struct replay *replay, struct pace *pace)
{
	uint64_t now;

	if (signal_pending() || (replay->stop_at_refusal && replay->refused))
		return false;
	if (replay->op_index < pace->next_op)
		return true;
	now = now_ns();
	pace->stride = now - pace->last_ns < 1000000 ? min_u64(2 * pace->stride, 256) : 1;
	pace->next_op = replay->op_index + pace->stride;
	pace->last_ns = now;
	if (replay->activity)
		progress(replay->activity, replay->op_index, replay->trace->ops);
	return !replay->deadline_ns || now < replay->deadline_ns;
}

void replay_run(struct replay *replay)
{
	struct trace_cursor cursor = { .trace = replay->trace };
	struct pace pace = { .stride = 1 };
	struct trace_op op;

	replay->blocks = xcalloc(replay->trace->max_live_blocks, sizeof(*replay->blocks));
	for (; may_go_on(replay, &pace) && trace_next(&cursor, &op); replay->op_index++) {
		if (op.is_free)
			release(replay, &op);
		else
			request(replay, &op);
	}
	if (replay->activity)
		progress_clear();

	while (replay->observers && !signal_pending()) {
		struct observer *observer = replay->observers;

		replay->observers = observer->next;
		if (observer->end)
			observer->end(observer, replay);
	}
	replay->backend->close(replay);
	free(replay->blocks);
	replay->blocks = NULL;
}
