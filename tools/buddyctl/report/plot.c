// SPDX-License-Identifier: MIT
#include "plot.h"

#include <math.h>

#define LEFT_MARGIN 76
#define RIGHT_MARGIN 24
#define BOTTOM_MARGIN 26

struct words grouped(uint64_t number)
{
	struct words words = { "" };
	char digits[24], *out = words.text;
	int count = snprintf(digits, sizeof(digits), "%" PRIu64, number);

	for (int i = 0; i < count; i++) {
		if (i && (count - i) % 3 == 0)
			*out++ = ',';
		*out++ = digits[i];
	}
	return words;
}

void legend_key(FILE *file, const char *class, const char *text)
{
	fprintf(file, "<span><i class='%s'></i>%s</span>\n", class, text);
}

void svg_begin(FILE *file, const char *id, const char *label, int height, int headroom)
{
	fprintf(file, "<svg id='%s' role='img' aria-label='%s' viewBox='%d %d %d %d'>\n", id, label,
		-LEFT_MARGIN, -headroom, LEFT_MARGIN + PLOT_WIDTH + RIGHT_MARGIN,
		headroom + height + BOTTOM_MARGIN);
}

double plot_x(const struct plot *plot, double op)
{
	return PLOT_WIDTH * op / (double)plot->history->ops;
}

double plot_column_x(const struct plot *plot, unsigned int column)
{
	return plot_x(plot, column_start(plot->history, column));
}

double plot_y(const struct plot *plot, uint64_t bytes)
{
	uint64_t bottom = plot->bottom_bytes;

	bytes = min_u64(max_u64(bytes, bottom), plot->top_bytes);
	if (!bottom)
		return plot->height * (1 - ratio(bytes, plot->top_bytes));
	return plot->height *
	       (1 - log2(ratio(bytes, bottom)) / log2(ratio(plot->top_bytes, bottom)));
}

static void byte_tick(const struct plot *plot, uint64_t bytes)
{
	double y = plot_y(plot, bytes);

	fprintf(plot->file,
		"<path class='grid' d='M-4 %.1fH%d'/><text class='end' x='-8' y='%.1f'>%s</text>\n",
		y, PLOT_WIDTH, y + 4, bytes ? human_bytes(bytes).text : "0");
}

static void byte_axis(const struct plot *plot)
{
	unsigned int low = order_of(plot->bottom_bytes), high = order_of(plot->top_bytes);
	uint64_t step = 1ULL << order_of(plot->top_bytes / 8);

	if (!plot->bottom_bytes) {
		for (uint64_t i = 0; i <= plot->top_bytes / step; i++)
			byte_tick(plot, i * step);
		return;
	}
	for (unsigned int order = low + 1; order < high; order += (high - low) / 8 + 1)
		byte_tick(plot, 1ULL << order);
}

static void time_axis(const struct plot *plot)
{
	uint64_t ops = plot->history->ops, step = 1;

	/* 1, 2, 5, 10, 20 and so on */
	for (int i = 0; ops / step > 10; i++)
		step = i % 3 == 1 ? step / 2 * 5 : step * 2;
	fprintf(plot->file, "<text x='0' y='%d'>operation 0</text>\n", plot->height + 18);
	for (uint64_t op = step; op <= ops; op += step) {
		double x = plot_x(plot, op);

		fprintf(plot->file,
			"<path class='frame' d='M%.1f %dv5'/><text class='%s' x='%.1f' y='%d'>%s</text>\n",
			x, plot->height, x > PLOT_WIDTH - 20 ? "end" : "middle", x,
			plot->height + 18, grouped(op).text);
	}
}

void plot_axes(const struct plot *plot)
{
	byte_axis(plot);
	time_axis(plot);
	fprintf(plot->file, "<path class='frame' d='M0 0V%dH%d'/>\n", plot->height, PLOT_WIDTH);
}
