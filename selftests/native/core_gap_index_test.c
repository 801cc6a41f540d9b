// SPDX-License-Identifier: MIT
/* A planner's copy of the map, and its index of gaps, beside the rig's array of owners. */
#include "core/defrag/gap_index.h"
#include "core_rig.h"
#include "kselftest_harness.h"

#define ROUNDS 60

static const u32 arena_sizes[] = { 5, 64, 127, 128, 700, 4096, 4161 };

/*
 * slide leaves the mirror's stale leaves alone, so the test can have an index of its own follow
 * them.
 */
struct scene {
	struct rig *rig;
	struct ba_gap_index gaps;
	void *metadata;
	u32 granules;
	bool *taken; /* by a block, or by what the test filled */
	u64 dice;
};

static u32 roll(struct scene *scene, u32 sides)
{
	return (rig_random(&scene->dice) >> 16) % sides;
}

static u32 roll_size(struct scene *scene)
{
	return 1 + roll(scene, ba_min(2U << roll(scene, 8), scene->granules));
}

static void begin(struct scene *scene, u32 granules)
{
	struct ba_layout layout = {};

	*scene = (struct scene){ .rig = rig_named("tree-first-fit", "slide", granules),
				 .granules = granules,
				 .taken = calloc(granules, sizeof(bool)),
				 .dice = granules };
	ba_gaps_lay_out(NULL, NULL, &layout, granules);
	scene->metadata = malloc(layout.bytes);
	rig_require(scene->rig, scene->metadata && scene->taken);
	ba_gaps_lay_out(&scene->gaps, scene->rig->planner,
			&(struct ba_layout){ .base = scene->metadata }, granules);
}

static void finish(struct scene *scene)
{
	rig_finish(scene->rig);
	free(scene->metadata);
	free(scene->taken);
}

static void change_blocks(struct scene *scene)
{
	struct rig *rig = scene->rig;

	for (u32 i = roll(scene, 1 + scene->granules / 8); i; i--) {
		u32 align_order = roll(scene, 3) ? 0 : roll(scene, 9);
		u32 offset = ba_align_down(roll(scene, scene->granules), align_order);
		u32 granules = ba_min(roll_size(scene), scene->granules - offset);

		if (rig->nr_blocks && !roll(scene, 4))
			rig_free(rig, rig->blocks[roll(scene, rig->nr_blocks)].range.offset);
		else
			rig_take(rig, ba_range(offset, granules), align_order, roll(scene, 4));
	}
	while (!ba_planner_sync(rig->planner, rig->map))
		;
}

static void require_blocks(const struct rig *rig)
{
	struct ba_walk walk = ba_walk_from(&rig->planner->mirror, 0);
	struct ba_block block;
	u32 count = 0;

	for (; (block = ba_walk_next(&rig->planner->mirror, &walk)).granules; count++) {
		u32 owner = rig->owners[block.offset];
		const struct rig_block *known;

		rig_require(rig, owner != RIG_FREE);
		known = &rig->blocks[owner - 1];
		rig_require(rig, block.offset == known->range.offset);
		rig_require(rig, block.granules == known->range.granules);
		rig_require(rig, block.align_order == known->align_order);
		rig_require(rig, block.fixed != known->movable);
	}
	rig_require(rig, count == rig->nr_blocks);
}

/* The whole gap that holds @offset, or the first after it. */
static struct ba_range gap_at(const struct scene *scene, u32 offset)
{
	u32 end;

	while (offset < scene->granules && scene->taken[offset])
		offset++;
	for (end = offset; end < scene->granules && !scene->taken[end];)
		end++;
	while (end > offset && offset && !scene->taken[offset - 1])
		offset--;
	return ba_range(offset, end - offset);
}

/* Returns how many gaps there are. Within a class, sizes differ by less than a quarter. */
static u32 require_gaps(struct scene *scene)
{
	u32 count = 0, left = 0, smallest = BA_NONE;
	struct ba_range gap = BA_NO_RANGE;

	for (u32 at = 0; at < scene->granules; at++)
		left += !scene->taken[at];
	for (; (gap = ba_gaps_next_largest(&scene->gaps, gap)).granules; count++) {
		struct ba_range known = gap_at(scene, gap.offset);

		rig_require(scene->rig,
			    gap.offset == known.offset && gap.granules == known.granules);
		rig_require(scene->rig,
			    gap.granules - (gap.granules > 32) * gap.granules / 5 <= smallest);
		smallest = ba_min(smallest, gap.granules);
		left -= gap.granules;
	}
	rig_require(scene->rig, !left);
	return count;
}

static u32 tightest_size(const struct scene *scene, struct ba_request request)
{
	u32 least = BA_NONE;

	for (struct ba_range gap = gap_at(scene, 0); gap.granules; gap = gap_at(scene, ba_end(gap)))
		if (ba_fit(gap, request.granules, request.align_order, false) != BA_NONE)
			least = ba_min(least, gap.granules);
	return least;
}

/* Returns whether a block was placed. */
static bool place_one(struct scene *scene)
{
	struct ba_request request = { roll_size(scene), roll(scene, 4) ? 0 : roll(scene, 5) };
	u32 least = tightest_size(scene, request), offset;
	struct ba_range gap = ba_gaps_tightest(&scene->gaps, request, BA_NONE);

	rig_require(scene->rig, (gap.granules ?: BA_NONE) == least);
	offset = ba_gaps_place(&scene->gaps, request);
	if (!request.align_order && least <= 32)
		rig_require(scene->rig,
			    offset != BA_NONE && gap_at(scene, offset).granules == least);
	if (offset == BA_NONE)
		return false;
	rig_require(scene->rig, ba_align_down(offset, request.align_order) == offset);
	for (u32 at = offset; at < offset + request.granules; at++) {
		rig_require(scene->rig, at < scene->granules && !scene->taken[at]);
		scene->taken[at] = true;
	}
	return true;
}

static void fill_some(struct scene *scene)
{
	u32 granules = roll_size(scene), offset = roll(scene, scene->granules - granules + 1);

	ba_gaps_fill(&scene->gaps, ba_range(offset, granules));
	memset(&scene->taken[offset], true, granules);
}

TEST(the_index_follows_changes_and_fills_leave_no_trace)
{
	u32 placed = 0;

	for (u32 i = 0; i < ARRAY_SIZE(arena_sizes); i++) {
		struct scene scene;

		begin(&scene, arena_sizes[i]);
		for (u32 round = 0; round < ROUNDS; round++) {
			ASSERT_TRUE(ba_gaps_refresh(&scene.gaps));
			for (u32 at = 0; at < scene.granules; at++)
				scene.taken[at] = scene.rig->owners[at] != RIG_FREE;
			ASSERT_EQ(require_gaps(&scene), scene.gaps.nr_gaps);
			for (u32 step = 0; step < 12; step++) {
				if (roll(&scene, 4))
					placed += place_one(&scene);
				else
					fill_some(&scene);
				require_gaps(&scene);
			}
			ba_gaps_unfill(&scene.gaps);
			require_blocks(scene.rig);
			change_blocks(&scene);
			require_blocks(scene.rig);
		}
		finish(&scene);
	}
	EXPECT_GT(placed, 500);
}

TEST_HARNESS_MAIN
