/* SPDX-License-Identifier: MIT */
/*
 * A trace that has been read and checked, whatever its format: a stream of requests and frees that
 * can be walked any number of times. A long one lies in a temporary file.
 */
#ifndef BUDDYCTL_TRACE_H
#define BUDDYCTL_TRACE_H

#include "../base/util.h"

#define TRACE_MAX_LIVE_BLOCKS CAPACITY(1U << 24, 100U)
#define TRACE_MAX_BYTES (1ULL << 63) /* anything larger overflows when rounded */

struct trace_op {
	bool is_free;
	uint32_t slot; /* below max_live_blocks, and the block's own while it lives */
	uint64_t bytes; /* as requested */
	uint64_t id; /* requests only */
	uint64_t line; /* requests only */
};

enum cma_cause {
	CMA_UNKNOWN, /* size or fragmentation */
	CMA_SIZE,
	CMA_FRAGMENTATION,
	CMA_BUSY, /* pages that CMA had lent could not be moved out */
	CMA_OTHER,
};

/* The worst failure of one area in the kernel's log. A size that the log does not give is 0. */
struct cma_failure {
	char area[64];
	uint64_t line;
	enum cma_cause cause;
	uint64_t request_bytes;
	uint64_t area_bytes;
	bool has_use; /* the next two are known */
	uint64_t used_bytes;
	uint64_t largest_gap_bytes;
};

struct trace {
	const char *name; /* for messages */
	const char *format;
	uint64_t ops;
	uint64_t requests;
	uint32_t max_live_blocks;
	uint64_t max_request_bytes;

	/* What a capture lacked, or held and the trace leaves out. */
	uint64_t unknown_frees;
	uint64_t missed_frees;
	uint64_t failed_requests;
	uint64_t lost_events;
	bool cut_last_line;

	uint64_t page_bytes; /* of the machine that it is from, as far as that is known */
	uint64_t counted_failures; /* the failed requests that are among the operations */
	uint64_t failed_span_bytes; /* the CMA areas that failed had, or needed, at least this */
	bool is_snapshot; /* it shows a moment, and no history */
	struct cma_failure *failures;
	uint32_t nr_failures;

	/* The encoded operations: @spooled_bytes in @fd, then @tail_bytes in @tail. */
	int fd;
	uint64_t spooled_bytes;
	unsigned char *tail;
	size_t tail_bytes;
};

struct trace_options {
	const char *format; /* NULL to tell it from the content */
	const char *area; /* the one CMA area, arena or process to keep; NULL for all */
	uint64_t page_bytes; /* of the machine that a CMA capture is from; 0 for 4096 */
	bool with_failed; /* a request that failed in the capture is made and freed at once */
	uint64_t max_failed_bytes; /* unless it is larger than this; 0 for no limit */
};

/*
 * Read @path, or standard input for "-". Returns false after saying what is wrong. Either way the
 * trace is to be destroyed.
 */
bool trace_read(struct trace *trace, const char *path, const struct trace_options *options);

void trace_append(struct trace *trace, const struct trace_op *op);
void trace_destroy(struct trace *trace);

/* Start one as { .trace = trace }. */
struct trace_cursor {
	const struct trace *trace;
	uint64_t loaded_bytes;
	size_t at, end;
	unsigned char buffer[32768];
};

bool trace_next(struct trace_cursor *cursor, struct trace_op *op);

/* The most that is live at once if nothing is refused, as rounded. UINT64_MAX if it overflows. */
uint64_t trace_peak_bytes(const struct trace *trace, uint64_t granule_bytes, bool power_of_two);

/* The same, with any rounding. */
typedef uint64_t trace_rounding(uint64_t bytes, const void *how);
uint64_t trace_peak_by(const struct trace *trace, trace_rounding *round, const void *how);

#endif
