/* SPDX-License-Identifier: MIT */
/* What the report's pictures share: an SVG frame, with time along it and bytes up it. */
#ifndef BUDDYCTL_PLOT_H
#define BUDDYCTL_PLOT_H

#include "report.h"

#define PLOT_WIDTH 1000

/* The frame's top left corner is at 0, 0. */
struct plot {
	FILE *file;
	const struct history *history;
	int height;
	uint64_t top_bytes;
	uint64_t bottom_bytes; /* 0 for a linear scale, else a logarithmic one starts here */
};

/* @headroom is the space above the frame. */
void svg_begin(FILE *file, const char *id, const char *label, int height, int headroom);
void plot_axes(const struct plot *plot);
double plot_x(const struct plot *plot, double op);
double plot_column_x(const struct plot *plot, unsigned int column);
double plot_y(const struct plot *plot, uint64_t bytes);

/* An entry of a legend. */
void legend_key(FILE *file, const char *class, const char *text);

struct words grouped(uint64_t number); /* "1,234,567" */

#endif
