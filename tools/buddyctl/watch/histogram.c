// SPDX-License-Identifier: MIT
#include "histogram.h"

#define STEPS (1U << HISTOGRAM_BITS)

void histogram_add(struct histogram *histogram, uint64_t value)
{
	unsigned int shift = value < STEPS ? 0 : 63 - __builtin_clzll(value) - HISTOGRAM_BITS;

	histogram->count++;
	histogram->most = max_u64(histogram->most, value);
	histogram->orders[order_of(value)]++;
	histogram->buckets[shift * STEPS + (value >> shift)]++;
}

static uint64_t top_of(uint64_t bucket)
{
	unsigned int shift = bucket < STEPS ? 0 : bucket / STEPS - 1;

	return ((bucket - shift * STEPS + 1) << shift) - 1;
}

uint64_t histogram_percentile(const struct histogram *histogram, unsigned int percent)
{
	uint64_t rank = (histogram->count * percent + 99) / 100, bucket = 0;

	for (uint64_t seen = histogram->buckets[0]; seen < rank;)
		seen += histogram->buckets[++bucket];
	return min_u64(top_of(bucket), histogram->most);
}
