/* SPDX-License-Identifier: MIT */
/* The smallest arena that serves a trace, found by replaying it. */
#ifndef BUDDYCTL_SMALLEST_H
#define BUDDYCTL_SMALLEST_H

#include "../replay/setup.h"

struct smallest {
	struct setup setup; /* its arena serves the trace, and one granule less does not */
	uint64_t moved_bytes;
	bool exhaustive; /* every smaller arena was tried, or is below the peak */
};

/*
 * Set @result->setup.arena_bytes. Returns false if no arena serves the trace, or if a policy with
 * no time bound takes too long.
 */
bool find_smallest(const struct trace *trace, struct smallest *result);

#endif
