/* SPDX-License-Identifier: MIT */
/* Runs a trace on a backend, keeps the figures, and tells observers what happens. */
#ifndef BUDDYCTL_REPLAY_H
#define BUDDYCTL_REPLAY_H

#include <buddyarena.h>

#include "setup.h"

struct replay;

struct replay_block {
	uint64_t id;
	uint64_t offset;
	uint64_t bytes; /* as granted, or as rounded if refused; 0 in a slot with no live block */
};

/*
 * Embed one in your own structure. Any call may be NULL. The replay's figures already include
 * the event, and a block's slot is its index in @replay->blocks.
 */
struct observer {
	void (*served)(struct observer *self, const struct replay *replay,
		       const struct replay_block *block);
	void (*refused)(struct observer *self, const struct replay *replay,
			const struct replay_block *block);
	/* Comes before the request that it makes room for. */
	void (*moved)(struct observer *self, const struct replay *replay,
		      const struct replay_block *block, uint64_t from_offset);
	void (*freed)(struct observer *self, const struct replay *replay,
		      const struct replay_block *block);
	/* The trace has been run, and what it left live is still there. Frees the observer. */
	void (*end)(struct observer *self, const struct replay *replay);
	struct observer *next;
};

/* What serves the requests: the core in this process, or a device. */
struct backend {
	/* Set the slot's offset and bytes, or return the negative errno of a refusal. */
	int (*alloc)(struct replay *replay, uint32_t slot, uint64_t bytes);
	void (*free)(struct replay *replay, uint32_t slot);
	/* The fields that buddyarena_explain_info() reads. */
	void (*info)(const struct replay *replay, struct buddy_arena_info *info);
	uint64_t (*free_chunks)(const struct replay *replay);
	/* Fill in the replay's stats, and free the backend. */
	void (*close)(struct replay *replay);
};

struct refusal {
	uint64_t line; /* 0 if there was none */
	uint64_t op_index;
	char why[BUDDYARENA_EXPLAIN_BYTES];
};

/* Set the first group, start the rest from zero, and give it a backend. */
struct replay {
	const struct trace *trace;
	struct setup setup;
	const char *activity; /* what progress is shown as, or NULL for none */
	bool stop_at_refusal;
	uint64_t deadline_ns; /* stop then, unless 0 */

	struct backend *backend;
	struct observer *observers;
	struct replay_block *blocks;
	uint64_t op_index; /* of the operation at hand; afterwards, how many were run */

	uint64_t requests;
	uint64_t refused;
	uint64_t refused_by_rounding;
	uint64_t refused_amid_padding; /* enough was free, and rounding was wasting some */
	uint64_t served_after_moves;
	uint64_t live_bytes;
	uint64_t padding_bytes; /* how much of that is beyond whole granules */
	uint64_t peak_live_bytes;
	uint64_t high_water_bytes;
	uint64_t moved_bytes;
	uint64_t moved_blocks;
	uint64_t requested_bytes; /* these two: by requests that were served */
	uint64_t granted_bytes;
	uint64_t free_chunks_sum; /* after each request */
	uint64_t sizes[64]; /* requests above 2^(i - 1) bytes and up to 2^i */
	uint64_t metadata_bytes;
	struct ba_stats stats;
	struct refusal first_refusal;
	struct refusal first_by_rounding;
};

void backend_native(struct replay *replay);

/* Opens the device, configures it as the options ask, and sets @replay->setup to what it is. */
void backend_device(struct replay *replay, const struct options *options);

void replay_observe(struct replay *replay, struct observer *observer);

/* Run the trace, and close the backend. */
void replay_run(struct replay *replay);

/* For backends: the block in @slot is now at @to_offset. */
void replay_moved(struct replay *replay, uint32_t slot, uint64_t to_offset);

/* For observers: the largest request that needs no move now. */
uint64_t replay_largest_free_bytes(const struct replay *replay);

/* The observer that writes --log. */
struct observer *log_observer(const char *path, const char *trace_path);

/* The one that writes --report. */
struct observer *report_observer(const char *path, const char *trace_path,
				 const struct trace *trace);

double searched_mean(const struct ba_stats *stats);

/* A finished replay, as text or as members of an open JSON object. */
void summary_print(const struct replay *replay);
void summary_json(const struct replay *replay);

/* What reading the trace found, as members of an open JSON object. */
void summary_trace_json(const struct trace *trace);

#endif
