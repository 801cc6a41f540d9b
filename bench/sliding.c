// SPDX-License-Identifier: MIT
/* A plain model of first fit with sliding alone, to show what evicting saves. */
#include <err.h>
#include <stdlib.h>

#include "planning.h"

/* Blocks are kept by address, between two of no size at the arena's ends. */
struct placed {
	u32 offset;
	u32 pages;
	u32 slot;
};

struct model {
	struct placed *blocks;
	u32 count;
	u64 moved_pages;
};

static u32 end_of(const struct placed *block)
{
	return block->offset + block->pages;
}

/* Returns the block after which there is room. A gap that fits is the lightest run of all. */
static struct placed *make_room(struct model *model, u32 pages)
{
	struct placed *first = model->blocks, *from = NULL, *to = NULL;
	u32 live = 0, least = UINT32_MAX;

	/* The run is of the blocks after @first, up to @last. */
	for (struct placed *last = first; least && last < model->blocks + model->count - 1;) {
		if (last[1].offset - end_of(first) - live < pages) {
			live += (++last)->pages;
			continue;
		}
		if (live < least) {
			least = live;
			from = first;
			to = last;
		}
		live -= (++first)->pages;
	}
	if (!from)
		errx(2, "the trace does not fit its arena");
	for (; from < to; from++)
		from[1].offset = end_of(from);
	model->moved_pages += least;
	return to;
}

u64 moved_by_sliding(const struct ops *ops, u32 arena_pages)
{
	struct model model = { .blocks = xcalloc(ops->nr_slots + 2, sizeof(*model.blocks)),
			       .count = 2 };

	model.blocks[1].offset = arena_pages;
	for (const struct bench_op *op = ops->list; op < ops->list + ops->count; op++) {
		struct placed *end = model.blocks + model.count, *at = model.blocks + 1;

		if (op->granules) {
			at = make_room(&model, op->granules) + 1;
			memmove(at + 1, at, (end - at) * sizeof(*at));
			*at = (struct placed){ end_of(at - 1), op->granules, op->slot };
			model.count++;
		} else {
			while (at->slot != op->slot)
				at++;
			memmove(at, at + 1, (end - at - 1) * sizeof(*at));
			model.count--;
		}
	}
	free(model.blocks);
	return model.moved_pages;
}
