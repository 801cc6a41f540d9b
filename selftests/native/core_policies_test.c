// SPDX-License-Identifier: MIT
/* What the model cannot say: each policy's own rules, and the limits of the core. */
#include <signal.h>
#include <sys/mman.h>

#include "core/policy/policy.h"
#include "core_rig.h"
#include "kselftest_harness.h"

#define PAGE_BYTES 4096

static u32 place(struct rig *rig, u32 granules)
{
	return rig_alloc(rig, granules, 0, true);
}

TEST(names_lead_to_their_entries)
{
	const struct ba_policy *buddy = ba_policy_find("knuth");
	const struct ba_policy *exact = ba_policy_find("segregated");
	const struct ba_defrag *defrag;

	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++)
		EXPECT_EQ(ba_policy_find((*policy)->name), *policy);
	EXPECT_EQ(ba_policy_find("address-ordered"), ba_policies[0]);
	EXPECT_EQ(ba_policy_find("Knuth"), NULL);

	ASSERT_EQ(ba_defrag_find("auto", buddy, &defrag), 0);
	EXPECT_STREQ(defrag->name, "greedy");
	ASSERT_EQ(ba_defrag_find("auto", exact, &defrag), 0);
	EXPECT_STREQ(defrag->name, "window");
	EXPECT_EQ(ba_defrag_find("slide", buddy, &defrag), -EINVAL);
	EXPECT_EQ(ba_defrag_find("greedy", exact, &defrag), -EINVAL);
	EXPECT_EQ(ba_defrag_find("", exact, &defrag), -ENOENT);
	ASSERT_EQ(ba_defrag_find("none", exact, &defrag), 0);
	EXPECT_EQ(defrag, NULL);

	defrag = ba_defrags[0];
	ASSERT_EQ(ba_defrag_find("auto", ba_policy_find("double-buddy"), &defrag), 0);
	EXPECT_EQ(defrag, NULL);
	EXPECT_EQ(ba_defrag_find("greedy", ba_policy_find("double-buddy"), &defrag), -EINVAL);
}

TEST(a_bad_configuration_has_no_size)
{
	const struct ba_config bad[] = { { .granules = 1 },
					 { .policy = ba_policies[0] },
					 { .policy = ba_policies[0],
					   .granules = BA_MAX_GRANULES + 1 } };
	struct ba_planner_config config = { .defrag = ba_defrags[0], .max_blocks = 1 };

	for (u32 i = 0; i < ARRAY_SIZE(bad); i++) {
		config.arena = bad[i];
		EXPECT_EQ(ba_arena_bytes(&bad[i]), 0);
		EXPECT_EQ(ba_planner_bytes(&config), 0);
	}
	config.arena = (struct ba_config){ .policy = ba_policy_find("segregated"), .granules = 1 };
	EXPECT_EQ(ba_planner_bytes(&config), 0);
	config.defrag = NULL;
	EXPECT_EQ(ba_planner_bytes(&config), 0);
	EXPECT_EQ(ba_map_bytes(0), 0);
	EXPECT_EQ(ba_map_bytes(BA_MAX_GRANULES + 1), 0);
}

TEST(metadata_is_at_most_a_hundredth_of_an_arena_of_pages)
{
	/* Just over a power of two is the worst case for what is laid out as a full tree. */
	static const u32 sizes[] = { 4096, 4097, 262144, 262145, 699050, (1U << 24) + 1 };

	for (u32 i = 0; i < ARRAY_SIZE(sizes); i++) {
		for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
			struct ba_planner_config config = { .max_blocks = sizes[i] };

			config.arena =
				(struct ba_config){ .policy = *policy, .granules = sizes[i] };
			for (u32 d = 0; (config.defrag = ba_defrags[d]); d++)
				EXPECT_LE(ba_arena_bytes(&config.arena) + ba_map_bytes(sizes[i]) +
						  ba_planner_bytes(&config),
					  (u64)sizes[i] * PAGE_BYTES / 100);
		}
	}
}

TEST(bitmap_policies_take_at_most_four_bits_a_granule)
{
	static const u32 sizes[] = { 16384, 16385, 699050, BA_MAX_GRANULES };
	static const char *const names[] = { "address-ordered", "best-fit" };

	for (u32 i = 0; i < ARRAY_SIZE(sizes); i++) {
		for (u32 n = 0; n < ARRAY_SIZE(names); n++) {
			struct ba_config config = { .policy = ba_policy_find(names[n]),
						    .granules = sizes[i] };

			EXPECT_GT(ba_arena_bytes(&config), 0);
			EXPECT_LE(ba_arena_bytes(&config), sizes[i] / 2);
		}
	}
}

TEST(the_guarantee_rounds_its_terms_up)
{
	EXPECT_EQ(ba_guaranteed_granules(256, 64), 1024);
	EXPECT_EQ(ba_guaranteed_granules(9, 4), 24);
	EXPECT_EQ(ba_guaranteed_granules(8, 3), 16);
	EXPECT_EQ(ba_guaranteed_granules(7, 1), 7);
	EXPECT_EQ(ba_guaranteed_granules(~0U, ~0U), 33ULL << 31);
	EXPECT_EQ(ba_guaranteed_granules(0, 1), 0);
	EXPECT_EQ(ba_guaranteed_granules(1, 0), 0);
}

TEST(requests_outside_the_arena_change_nothing)
{
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
		struct rig *rig = rig_named((*policy)->name, "none", 100);

		EXPECT_EQ(ba_alloc(rig->arena, 0, 0).granules, 0);
		EXPECT_EQ(ba_alloc(rig->arena, 101, 0).granules, 0);
		EXPECT_EQ(ba_alloc(rig->arena, ~0U, BA_ALIGN(31)).granules, 0);
		EXPECT_FALSE(ba_take(rig->arena, ba_range(99, 2)));
		EXPECT_FALSE(ba_take(rig->arena, ba_range(~0U, 2)));
		EXPECT_TRUE(ba_take(rig->arena, ba_range(100, 0)));
		rig_verify(rig);
		rig_finish(rig);
	}
}

static void *untouched(size_t bytes)
{
	return mmap(NULL, bytes, PROT_READ | PROT_WRITE,
		    MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

TEST(the_largest_arena_serves_its_first_and_last_granules)
{
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
		struct ba_config config = { .policy = *policy,
					    .granules = BA_MAX_GRANULES,
					    .zeroed = true };
		struct ba_range last = { BA_MAX_GRANULES - 1, 1 }, block;
		size_t bytes = ba_arena_bytes(&config);
		struct ba_arena *arena;

		/* With 32-bit pointers, only the bitmaps can be this large. */
		if (sizeof(size_t) == 4 && !bytes)
			continue;
		arena = untouched(bytes);
		if (arena == MAP_FAILED)
			SKIP(return, "cannot map %zu bytes for %s", bytes, (*policy)->name);
		ba_arena_init(arena, &config);

		ASSERT_TRUE(ba_take(arena, last));
		EXPECT_EQ(ba_alloc(arena, BA_MAX_GRANULES, 0).granules, 0);
		block = ba_alloc(arena, 1, BA_ALIGN(31));
		EXPECT_EQ(block.offset, 0);
		ASSERT_EQ(block.granules, 1);
		ba_free(arena, last);
		ba_free(arena, block);
		if (*policy != &ba_simple_segregated) {
			EXPECT_EQ(ba_largest_free(arena), BA_MAX_GRANULES);
			EXPECT_EQ(ba_alloc(arena, BA_MAX_GRANULES, 0).granules, BA_MAX_GRANULES);
		}
		munmap(arena, bytes);
	}
}

TEST(knuth_takes_the_block_that_was_listed_last)
{
	struct rig *rig = rig_drawn("knuth", "none", "abcdefgh");

	rig_free(rig, 0);
	rig_free(rig, 6);
	rig_free(rig, 3);
	EXPECT_EQ(place(rig, 1), 3);
	EXPECT_EQ(place(rig, 1), 6);
	EXPECT_EQ(place(rig, 1), 0);
	rig_finish(rig);
}

TEST(estranged_tries_its_lists_in_the_published_order)
{
	struct rig *rig = rig_drawn("estranged", "none", "abccddeeffgghhii........jjjjjjjj");

	rig_free(rig, 4);
	rig_free(rig, 8);
	rig_free(rig, 10);
	rig_free(rig, 0);
	rig_free(rig, 1);
	EXPECT_EQ(rig->stats.frees_joined, 0);

	EXPECT_EQ(place(rig, 2), 4);
	EXPECT_EQ(place(rig, 2), 8);
	EXPECT_EQ(place(rig, 2), 10);
	EXPECT_EQ(rig->stats.served_at_once, 3);
	EXPECT_EQ(place(rig, 2), 0);
	EXPECT_EQ(rig->stats.served_by_join, 1);
	EXPECT_EQ(place(rig, 2), 16);
	EXPECT_EQ(rig->stats.served_by_split, 1);
	rig_finish(rig);
}

TEST(estranged_keeps_a_split_until_a_request_needs_it_joined)
{
	struct rig *rig = rig_named("estranged", "none", 64);

	rig_free(rig, place(rig, 1));
	EXPECT_EQ(rig->stats.free_chunks, 7);
	rig_free(rig, place(rig, 1));
	EXPECT_EQ(rig->stats.served_at_once, 1);
	EXPECT_EQ(place(rig, 64), 0);
	EXPECT_EQ(rig->stats.served_by_join, 1);
	rig_finish(rig);
}

TEST(tree_best_fit_descends_towards_the_tighter_side)
{
	struct rig *rig = rig_drawn("tree-best-fit", "none", "......a....b...");

	EXPECT_EQ(place(rig, 3), 12);
	EXPECT_EQ(place(rig, 3), 7);
	rig_finish(rig);
}

TEST(segregated_gives_up_on_a_class_that_is_full_of_near_misses)
{
	struct rig *rig = rig_named("segregated", "auto", 17 + 9 * 17);

	ASSERT_TRUE(rig_take(rig, ba_range(0, 17), 0, true));
	for (u32 at = 17; at < 17 + 9 * 17; at += 17) {
		ASSERT_TRUE(rig_take(rig, ba_range(at, 1), 0, false));
		ASSERT_TRUE(rig_take(rig, ba_range(at + 1, 16), 0, true));
	}
	rig_free(rig, 0);
	for (u32 at = 17; at < 17 + 9 * 17; at += 17)
		rig_free(rig, at + 1);

	EXPECT_EQ(place(rig, 17), RIG_NOWHERE);
	EXPECT_EQ(rig_request(rig, 17, 0, true), 0);
	EXPECT_EQ(rig->moved_blocks, 0);
	rig_finish(rig);
}

TEST(double_buddy_wastes_nothing_between_blocks_of_three)
{
	struct rig *rig = rig_named("double-buddy", "auto", 10 * 768);

	for (u32 frame = 0; frame < 10; frame++)
		EXPECT_EQ(place(rig, 760), frame * 768);
	EXPECT_EQ(rig->free_granules, 0);
	/* What one system frees, the other can have. */
	rig_free(rig, 0);
	rig_free(rig, 768);
	EXPECT_EQ(place(rig, 769), 0);
	EXPECT_EQ(place(rig, 512), 1024);
	rig_finish(rig);
}

TEST(double_buddy_serves_three_from_a_block_of_four)
{
	struct rig *rig = rig_drawn("double-buddy", "none", "aaaa....bbbb");

	EXPECT_EQ(place(rig, 3), 4);
	EXPECT_EQ(place(rig, 1), 7);
	rig_finish(rig);
}

TEST(simple_segregated_neither_splits_nor_joins)
{
	struct rig *rig = rig_named("simple-segregated", "auto", 10);

	EXPECT_EQ(place(rig, 1), 0);
	EXPECT_EQ(place(rig, 3), 1);
	EXPECT_EQ(place(rig, 4), 5);
	rig_free(rig, 1);
	rig_free(rig, 5);
	EXPECT_EQ(place(rig, 8), RIG_NOWHERE);
	EXPECT_EQ(place(rig, 2), RIG_NOWHERE);
	EXPECT_EQ(place(rig, 1), 9);
	EXPECT_EQ(place(rig, 4), 5);
	EXPECT_EQ(place(rig, 4), 1);
	EXPECT_EQ(rig->stats.frees_joined, 0);
	rig_finish(rig);
}

TEST(a_free_counts_the_nodes_on_its_way)
{
	static const char picture[] = ".a.b.c.d.e.f.gh";
	struct rig *list = rig_drawn("list-address-ordered", "none", picture);
	struct rig *tree = rig_drawn("tree-best-fit", "none", picture);

	rig_free(list, 14);
	rig_free(tree, 14);
	EXPECT_EQ(list->stats.free_searched_nodes, 7);
	EXPECT_EQ(tree->stats.free_searched_nodes, 3);
	rig_finish(list);
	rig_finish(tree);
}

/* The other tests lean on ba_check(), so it has to notice damage. */
TEST(the_check_notices_wrong_totals_and_a_chunk_outside_the_arena)
{
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
		struct rig *rig = rig_drawn((*policy)->name, "none", "aaaa..bb........");

		rig->stats.free_chunks++;
		EXPECT_FALSE(ba_check(rig->arena));
		rig->stats.free_chunks--;

		rig->arena->granules--;
		EXPECT_FALSE(ba_check(rig->arena));
		rig->arena->granules++;
		rig_finish(rig);
	}
}

TEST(a_double_free_fails_an_assertion)
{
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
		struct rig *rig = rig_drawn((*policy)->name, "none", "aabbccdd");
		pid_t child;
		int status;

		rig_free(rig, 2);
		child = fork();
		if (!child) {
			close(STDERR_FILENO);
			ba_free(rig->arena, ba_range(2, 2));
			_exit(0);
		}
		ASSERT_EQ(waitpid(child, &status, 0), child);
		EXPECT_TRUE(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT)
		TH_LOG("%s", (*policy)->name);
		rig_finish(rig);
	}
}

TEST_HARNESS_MAIN
