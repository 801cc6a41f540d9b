/* SPDX-License-Identifier: MIT */
/* The cost of an operation in the heap, in the core and in malloc, measured by the same loop. */
#ifndef BUDDYCTL_TIMING_H
#define BUDDYCTL_TIMING_H

#include "setup.h"

#define TIMING_MAX_OPS (1U << 22) /* a longer trace is timed on its start */

/* Which calls a policy is timed through. */
enum timed_calls {
	TIME_CORE,
	TIME_CORE_COUNTED, /* as the driver runs it */
	TIME_HEAP, /* the library's public calls, as they are by default */
	TIME_HEAP_NO_LOCK, /* and with no defragmenter */
	TIME_HEAP_BY_POINTER,
};

struct timing {
	struct setup setup; /* no policy stands for malloc; the defragmenter is not used */
	enum timed_calls calls;
	double ns_per_op; /* NAN if the trace is too large for it */
	uint64_t ops; /* fewer than the trace has, if a pass took too long */
	unsigned int passes;
};

/*
 * Time each of @timings, in turns, and keep each one's best time for each part of the trace. An
 * arena that refuses a request is doubled until it does not.
 */
void time_trace(const struct trace *trace, struct timing *timings, size_t count);

/* A time or a ratio for a table, or "-" where there was nothing to time. */
struct words timing_words(double value, int decimals, const char *unit);

#endif
