/* SPDX-License-Identifier: MIT */
/* Percentiles of any number of values in fixed memory. Start it from zero. */
#ifndef BUDDYCTL_HISTOGRAM_H
#define BUDDYCTL_HISTOGRAM_H

#include "../base/util.h"

#define HISTOGRAM_BITS 8 /* each power of two is cut into 2^8 equal buckets */

struct histogram {
	uint64_t count, most;
	uint64_t orders[65]; /* values above 2^(i - 1) and up to 2^i */
	uint64_t buckets[(65 - HISTOGRAM_BITS) << HISTOGRAM_BITS];
};

void histogram_add(struct histogram *histogram, uint64_t value);

/* The least value that @percent of all do not exceed. It errs upwards only, by under 0.4%. */
uint64_t histogram_percentile(const struct histogram *histogram, unsigned int percent);

#endif
