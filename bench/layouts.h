/* SPDX-License-Identifier: MIT */
#ifndef BENCH_LAYOUTS_H
#define BENCH_LAYOUTS_H

#include "bench.h"

struct layout {
	struct ba_range *blocks; /* in the order of their offsets; the caller frees them */
	u32 nr_blocks;
	u32 pages;
};

struct layout_kind {
	const char *name;
	void (*lay_out)(struct layout *layout, u32 request_pages);
};

/* Ends in an empty entry. */
extern const struct layout_kind layout_kinds[];

/* In an arena of at most @pages. A layout that needs more comes back with no blocks. */
struct layout layout_make(const struct layout_kind *kind, u32 pages, u32 request_pages);

#endif
