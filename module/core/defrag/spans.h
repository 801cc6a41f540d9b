/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/* Finding spans: places for a request whose blocks are cheap to move elsewhere. */
#ifndef BA_SPANS_H
#define BA_SPANS_H

#include "gap_index.h"

/**
 * struct ba_span - a place for a request
 * @offset: where it starts
 * @live: the granules of all the blocks that reach into it
 * @cost: @live, and once more for each block that no gap holds, as others must make way for it
 */
struct ba_span {
	u32 offset;
	u32 live;
	u64 cost;
};

/*
 * Fill @spans with up to @most cheap ones whose blocks can all move, the cheapest first, and return
 * how many. It looks around the largest gaps, for at least @least_turns.
 */
u32 ba_find_spans(struct ba_gap_index *gaps, struct ba_request request, u32 least_turns,
		  struct ba_span *spans, u32 most);

#endif
