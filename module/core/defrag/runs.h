/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Finding runs: neighbouring blocks whose gaps add up to a request, so that sliding serves it. */
#ifndef BA_RUNS_H
#define BA_RUNS_H

#include "gap_index.h"

/* A run that starts with the gap at @start, or with BA_NONE there, no run. */
struct ba_run {
	u32 start;
	u32 live;
};

/*
 * The run with the least live memory, if that is below @live_below, and of those the lowest. Among
 * more than BA_FEW_GAPS it is only the lightest near the largest ones; but with no limit, a run is
 * found if there is any. With @aligned_stay, a block that has an alignment ends a run as a fixed
 * one does.
 */
struct ba_run ba_lightest_run(struct ba_gap_index *gaps, struct ba_request request, u32 live_below,
			      bool aligned_stay);

#endif
