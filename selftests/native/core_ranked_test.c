// SPDX-License-Identifier: MIT
/* The set that keeps its lowest member apart, against a plain list, at every height of its bitmap. */
#include <stdlib.h>

#include "core/lib/ranked.h"
#include "kselftest_harness.h"

#define SEED 2005
#define TURNS 20000
#define MAX_MEMBERS 24

struct list {
	u32 members[MAX_MEMBERS];
	u32 count;
};

static u32 position_of(const struct list *list, u32 member)
{
	u32 i = 0;

	while (i < list->count && list->members[i] != member)
		i++;
	return i;
}

static u32 lowest_of(const struct list *list)
{
	u32 lowest = BA_NONE;

	for (u32 i = 0; i < list->count; i++)
		lowest = ba_min(lowest, list->members[i]);
	return lowest;
}

/* Each level's bit is one of three, so members often share a word, and as often do not. */
static u32 some_index(unsigned int *seed, u32 most)
{
	static const u32 digits[] = { 0, 1, 63 };
	u32 index = 0;

	for (u32 level = 0; level < ba_bitmap_levels(most); level++)
		index = index << 6 | digits[rand_r(seed) % ARRAY_SIZE(digits)];
	return ba_min(index & ba_ones(ba_log2(most) + 1), most);
}

FIXTURE(set)
{
	struct ba_bitmap others;
	void *metadata;
	u64 steps;
};

FIXTURE_VARIANT(set)
{
	u32 most;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(set, one_level) { 63 };
FIXTURE_VARIANT_ADD(set, two_levels) { 64 };
FIXTURE_VARIANT_ADD(set, three_levels) { (1U << 18) - 1 };
FIXTURE_VARIANT_ADD(set, just_four_levels) { 1U << 18 };
FIXTURE_VARIANT_ADD(set, four_levels) { (1U << 24) - 1 };
FIXTURE_VARIANT_ADD(set, five_levels) { (1U << 26) - 1 };
FIXTURE_VARIANT_ADD(set, six_levels) { BA_MAX_GRANULES / 2 };

/* clang-format on */

FIXTURE_SETUP(set)
{
	struct ba_layout layout = {};

	ba_ranked_lay_out(NULL, &layout, variant->most, NULL);
	self->metadata = calloc(1, layout.bytes);
	ASSERT_NE(self->metadata, NULL);
	layout = (struct ba_layout){ .base = self->metadata, .zeroed = true };
	ba_ranked_lay_out(&self->others, &layout, variant->most, &self->steps);
}

FIXTURE_TEARDOWN(set)
{
	free(self->metadata);
}

TEST_F(set, agrees_with_a_list)
{
	unsigned int seed = SEED;
	struct list list = {};
	u32 lowest = BA_NONE;

	for (u32 turn = 0; turn < TURNS; turn++) {
		u32 index = some_index(&seed, variant->most), at = position_of(&list, index);

		ASSERT_EQ(ba_ranked_has(&lowest, &self->others, index), at < list.count);
		if (at == list.count && list.count < MAX_MEMBERS && rand_r(&seed) % 2) {
			ba_ranked_add(&lowest, &self->others, index);
			list.members[list.count++] = index;
		} else if (list.count) {
			at = rand_r(&seed) % list.count;
			ba_ranked_remove(&lowest, &self->others, list.members[at]);
			list.members[at] = list.members[--list.count];
		}
		ASSERT_EQ(lowest, lowest_of(&list));
		ASSERT_EQ(ba_bitmap_empty(&self->others), list.count < 2);
	}
	EXPECT_TRUE(ba_bitmap_check(&self->others, variant->most));
}

TEST_HARNESS_MAIN
