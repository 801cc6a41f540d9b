// SPDX-License-Identifier: MIT
/* The report's charts of memory, of room for requests, and of sizes. */
#include <math.h>

#include "plot.h"

#define CHART_HEIGHT 200
#define SIZES_HEIGHT 130
#define OFF_SCALE_Y (-22)

/* The band between each column's least and most, so that no peak is averaged away. */
static void draw_band(const struct plot *plot, bool live)
{
	unsigned int count = plot->history->nr_columns;

	fprintf(plot->file, "<path class='band %s' d='", live ? "live" : "room");
	for (unsigned int i = 0; i < 2 * count; i++) {
		bool back = i >= count;
		unsigned int index = back ? 2 * count - 1 - i : i;
		const struct column *column = &plot->history->columns[index];
		struct extent bytes = live ? column->live_bytes : column->largest_free_bytes;

		fprintf(plot->file, "%s%.1fH%.1f", i ? "V" : "M0 ",
			plot_y(plot, back ? bytes.least : bytes.most),
			plot_column_x(plot, index + !back));
	}
	fputs("Z'/>\n", plot->file);
}

/* The two labels go to opposite ends, because the levels can be equal. */
static void draw_level(const struct plot *plot, uint64_t bytes, bool is_bound)
{
	bool off_scale = bytes > plot->top_bytes;
	double y = off_scale ? OFF_SCALE_Y : plot_y(plot, bytes);

	fprintf(plot->file,
		"<path class='level %s' d='M0 %.1fH%d'/>"
		"<text class='label %s' x='%d' y='%.1f'>%s %s%s</text>\n",
		is_bound ? "bound" : "arena", y, PLOT_WIDTH, is_bound ? "end" : "start",
		is_bound ? PLOT_WIDTH : 6, y - 5, is_bound ? "bound" : "arena",
		human_bytes(bytes).text, off_scale ? ", above this scale" : "");
}

void memory_draw(const struct page *page)
{
	uint64_t arena_bytes = page->replay->setup.arena_bytes, bound_bytes = page->bound_bytes;
	struct plot plot = { page->file, page->history, CHART_HEIGHT, arena_bytes, 0 };

	if (bound_bytes / 2 <= arena_bytes)
		plot.top_bytes = max_u64(arena_bytes, bound_bytes);
	fputs("<h2>Memory against the bound</h2>\n<p>", page->file);
	if (bound_bytes)
		fprintf(page->file,
			"In an arena of the bound, %s, address-ordered never refuses a load with "
			"this peak and this largest block, and moves nothing.</p>\n",
			exact_bytes(bound_bytes).text);
	else
		fputs("This load is too large for any arena with this granule, so it has no bound.</p>\n",
		      page->file);
	svg_begin(page->file, "memory", "Live memory and the largest free block", CHART_HEIGHT,
		  20 - (bound_bytes > plot.top_bytes ? OFF_SCALE_Y : 0));
	plot_axes(&plot);
	draw_band(&plot, false);
	draw_band(&plot, true);
	draw_level(&plot, arena_bytes, false);
	if (bound_bytes)
		draw_level(&plot, bound_bytes, true);
	fputs("</svg>\n<p class='legend'>\n", page->file);
	legend_key(page->file, "live", "live, as rounded");
	legend_key(page->file, "room", "the largest free block");
	fputs("</p>\n", page->file);
}

static void draw_requests(const struct plot *plot, bool refused)
{
	fprintf(plot->file, "<path class='dots %s' d='", refused ? "refused" : "served");
	for (unsigned int i = 0; i < plot->history->nr_columns; i++) {
		const struct column *column = &plot->history->columns[i];
		uint64_t bytes =
			refused ? column->largest_refused_bytes : column->largest_served_bytes;

		if (bytes)
			fprintf(plot->file, "M%.1f %.1fh0", plot_column_x(plot, i),
				plot_y(plot, bytes));
	}
	fputs("'/>\n", plot->file);
}

void room_draw(const struct page *page)
{
	const struct setup *setup = &page->replay->setup;
	struct plot plot = { page->file, page->history, CHART_HEIGHT, 2 * setup->arena_bytes,
			     max_u64(setup->granule_bytes / 2, 1) };

	fputs("<h2>Room for requests</h2>\n<p>A request that is larger than the largest free block "
	      "needs moves, or is refused. The scale is logarithmic.</p>\n",
	      page->file);
	svg_begin(page->file, "room", "Requests and the largest free block", CHART_HEIGHT, 8);
	plot_axes(&plot);
	draw_band(&plot, false);
	draw_requests(&plot, false);
	draw_requests(&plot, true);
	fputs("</svg>\n<p class='legend'>\n", page->file);
	legend_key(page->file, "room", "the largest free block");
	legend_key(page->file, "served", "the largest request served at that time");
	legend_key(page->file, "refused", "the largest refused");
	fputs("</p>\n", page->file);
}

void sizes_draw(const struct page *page)
{
	const uint64_t *sizes = page->replay->sizes;
	unsigned int first = 0, last = order_of(page->replay->trace->max_request_bytes), stride;
	uint64_t most = 0;
	double pitch;

	while (!sizes[first])
		first++;
	for (unsigned int order = first; order <= last; order++)
		most = max_u64(most, sizes[order]);
	pitch = fmin(100, (double)PLOT_WIDTH / (last - first + 1));
	stride = ceil(48 / pitch);

	fputs("<h2>The spread of sizes</h2>\n<p>Requests before rounding. A bar counts those above "
	      "half of its size, and up to it.</p>\n",
	      page->file);
	svg_begin(page->file, "sizes", "Requests by size", SIZES_HEIGHT, 20);
	for (unsigned int order = first; order <= last; order++) {
		double height =
			sizes[order] ? 1 + (SIZES_HEIGHT - 1) * ratio(sizes[order], most) : 0;
		struct words count = grouped(sizes[order]), size = human_bytes(1ULL << order);
		double x = pitch * (order - first + 0.5);

		fprintf(page->file,
			"<rect class='live' x='%.1f' y='%.1f' width='%.1f' height='%.1f'>"
			"<title>%s up to %s</title></rect>\n",
			x - 0.4 * pitch, SIZES_HEIGHT - height, 0.8 * pitch, height, count.text,
			size.text);
		if ((order - first) % stride == 0)
			fprintf(page->file, "<text class='middle' x='%.1f' y='%d'>%s</text>\n", x,
				SIZES_HEIGHT + 18, size.text);
		if (sizes[order])
			fprintf(page->file,
				"<text class='middle count' x='%.1f' y='%.1f'>%s</text>\n", x,
				SIZES_HEIGHT - height - 4, count.text);
	}
	fprintf(page->file, "<path class='frame' d='M0 %dH%d'/></svg>\n", SIZES_HEIGHT, PLOT_WIDTH);
}
