// SPDX-License-Identifier: MIT
/* Generated arenas that have enough free memory for a request, and no room for it. */
#include "layouts.h"

#define SEED 2005
#define LARGEST_RANDOM_ORDER 3

static void add(struct layout *layout, u32 offset, u32 pages)
{
	layout->blocks[layout->nr_blocks++] = (struct ba_range){ offset, pages };
}

/* The worst case of B3: every chunk holds a half, a quarter and so on, and one free page. */
static void lay_out_halves(struct layout *layout, u32 request_pages)
{
	layout->pages = request_pages * request_pages;
	for (u32 chunk = 0; chunk < layout->pages; chunk += request_pages)
		for (u32 pages = request_pages / 2; pages; pages /= 2)
			add(layout, chunk + request_pages - 2 * pages, pages);
}

static void lay_out_alternate(struct layout *layout, u32 request_pages)
{
	(void)request_pages;
	for (u32 offset = 0; offset < layout->pages; offset += 2)
		add(layout, offset, 1);
}

/* Small blocks, a quarter of them free, but never two in a row: no free run reaches 16 pages. */
static void lay_out_random(struct layout *layout, u32 request_pages)
{
	struct victim dice = { .random = SEED };
	bool after_hole = false;

	(void)request_pages;
	for (u32 offset = 0, pages; offset < layout->pages; offset += pages) {
		pages = 1U << victim_random(&dice, LARGEST_RANDOM_ORDER + 1);
		while (offset % pages || offset + pages > layout->pages)
			pages /= 2;
		after_hole = !after_hole && !victim_random(&dice, 3);
		if (!after_hole)
			add(layout, offset, pages);
	}
}

const struct layout_kind layout_kinds[] = {
	{ "B3's worst case", lay_out_halves },
	{ "every other page", lay_out_alternate },
	{ "random blocks", lay_out_random },
	{},
};

struct layout layout_make(const struct layout_kind *kind, u32 pages, u32 request_pages)
{
	struct layout layout = { .pages = pages };

	layout.blocks = xcalloc(pages, sizeof(*layout.blocks));
	if (request_pages <= pages / request_pages || kind->lay_out != lay_out_halves)
		kind->lay_out(&layout, request_pages);
	return layout;
}
