/* SPDX-License-Identifier: GPL-2.0-only OR MIT */
/*
 * Making room in an exact arena by moving blocks into gaps elsewhere. Each of these replaces the
 * plan's moves and returns the room, or BA_NONE.
 */
#ifndef BA_EVICT_H
#define BA_EVICT_H

#include "gap_index.h"

/* Empty the span at @offset, whose blocks can all move. Give up at @moved_below granules. */
u32 ba_empty_span(struct ba_gap_index *gaps, struct ba_request request, u32 offset,
		  u32 moved_below);

/*
 * Evict those blocks of @run that a gap outside it holds, until it has enough free, and slide the
 * others. It starts and ends at the edges of blocks, and has none that is fixed or aligned.
 */
u32 ba_thin_out_run(struct ba_gap_index *gaps, struct ba_request request, struct ba_range run);

#endif
