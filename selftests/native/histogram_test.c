// SPDX-License-Identifier: MIT
/* The percentiles of buddyctl latency, against a sorted array. */
#include <stdlib.h>

#include "kselftest_harness.h"

#include "../../tools/buddyctl/base/hash_table.h"
#include "../../tools/buddyctl/watch/histogram.h"

static struct histogram histogram;

static int ascending(const void *left, const void *right)
{
	uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;

	return (a > b) - (a < b);
}

TEST(percentiles_err_upwards_by_less_than_one_part_in_256)
{
	uint64_t values[300], seed = 0;

	for (size_t count = 1; count <= LENGTH(values); count += 1 + count / 8) {
		memset(&histogram, 0, sizeof(histogram));
		for (size_t i = 0; i < count; i++) {
			seed++;
			values[i] = scramble(seed) >> scramble(~seed) % 64;
			histogram_add(&histogram, values[i]);
		}
		qsort(values, count, sizeof(*values), ascending);
		for (size_t percent = 1, rank = 1; percent <= 100; percent++) {
			uint64_t seen = histogram_percentile(&histogram, percent);

			while (100 * rank < percent * count)
				rank++;
			ASSERT_GE(seen, values[rank - 1]);
			ASSERT_LE(seen - values[rank - 1], values[rank - 1] / 256);
		}
		ASSERT_EQ(values[count - 1], histogram_percentile(&histogram, 100));
	}
}

TEST(the_extremes_fit)
{
	histogram_add(&histogram, 0);
	histogram_add(&histogram, UINT64_MAX);
	EXPECT_EQ(0, histogram_percentile(&histogram, 50));
	EXPECT_EQ(UINT64_MAX, histogram_percentile(&histogram, 99));
}

TEST_HARNESS_MAIN
