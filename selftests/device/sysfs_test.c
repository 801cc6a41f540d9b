// SPDX-License-Identifier: MIT
/* State and counters in sysfs, and changing an arena's settings. */
#include <glob.h>

#include "fixture.h"

ARENA_FIXTURE(sysfs, pages(16), "");

static bool strategy_is(int fd, const char *policy, const char *defrag)
{
	struct buddy_arena_info info = info_of(fd);

	return !strcmp(info.policy, policy) && !strcmp(info.defrag, defrag) &&
	       !strcmp(sysfs_text("policy"), policy);
}

TEST_F(sysfs, state_follows_the_blocks)
{
	struct scene scene = scene_build(self->fd, "p.P...p.");

	EXPECT_EQ(pages(16), sysfs("arena_bytes"));
	EXPECT_EQ(pages(1), sysfs("granule_bytes"));
	EXPECT_EQ(3 * scene.unit, sysfs("live_bytes"));
	EXPECT_EQ(5 * scene.unit, sysfs("free_bytes"));
	EXPECT_EQ(2 * scene.unit, sysfs("largest_free_bytes"));
	EXPECT_EQ(pages(16), sysfs("peak_live_bytes"));
	EXPECT_EQ(3, sysfs("blocks"));
	EXPECT_EQ(2, sysfs("clients"));
	EXPECT_EQ(4, sysfs("stats/free_chunks"));
	EXPECT_GT(sysfs("metadata_bytes"), 0);
	EXPECT_TRUE(bytes_add_up());
}

TEST_F(sysfs, counters_count_requests_and_frees)
{
	struct block split = ALLOC(self->fd, .size = pages(3));
	struct block buddy = ALLOC(self->fd, .size = pages(4) - 1);

	ASSERT_EQ(0, free_block(self->fd, split.handle));
	ASSERT_EQ(0, free_block(self->fd, buddy.handle));
	EXPECT_EQ(pages(7) - 1, counted("requested_bytes"));
	EXPECT_EQ(pages(8), counted("granted_bytes"));
	ASSERT_EQ(-ENOSPC, TRY_ALLOC(self->fd, .size = pages(17)));
	ASSERT_EQ(-EINVAL, TRY_ALLOC(self->fd, .size = 0));

	EXPECT_EQ(3, counted("requests"));
	EXPECT_EQ(2, counted("served"));
	EXPECT_EQ(1, counted("served_by_split"));
	EXPECT_EQ(1, counted("served_at_once"));
	EXPECT_EQ(1, counted("refused"));
	EXPECT_EQ(2, counted("frees"));
	EXPECT_EQ(1, counted("frees_joined"));
	EXPECT_EQ(0, counted("plans"));
}

TEST_F(sysfs, counters_of_searching_and_fragmentation_start_again_with_a_policy)
{
	struct block blocks[16];

	ASSERT_EQ(0, configure(self->fd, "tree-first-fit", "none"));
	for (int i = 0; i < 16; i++)
		blocks[i] = ALLOC(self->fd, .size = 1);
	for (int i = 0; i < 16; i++) {
		ASSERT_EQ(0, free_block(self->fd, blocks[i % 8 * 2 + i / 8].handle));
	}
	EXPECT_EQ(15, sysfs("stats/served_by_split"));
	EXPECT_EQ(1, sysfs("stats/served_at_once"));
	EXPECT_EQ(8, sysfs("stats/frees_joined"));
	EXPECT_EQ(8, sysfs("stats/free_chunks_most"));
	EXPECT_EQ(1, sysfs("stats/free_chunks"));
	EXPECT_GE(sysfs("stats/searched_nodes"), 16);
	EXPECT_LE(sysfs("stats/searched_nodes"), 16 * sysfs("stats/searched_most"));
	EXPECT_LT(sysfs("stats/searched_most"), sysfs("stats/searched_nodes"));

	ASSERT_EQ(0, configure(self->fd, "best-fit", "none"));
	EXPECT_EQ(0, sysfs("stats/searched_nodes") + sysfs("stats/frees_joined"));
	EXPECT_EQ(1, sysfs("stats/free_chunks_most"));
	EXPECT_EQ(16, counted("served"));
}

TEST_F(sysfs, a_policy_that_joins_late_counts_requests_that_joined)
{
	ASSERT_EQ(0, configure(self->fd, "estranged", "none"));
	scene_build(self->fd, "..");
	EXPECT_EQ(0, sysfs("stats/frees_joined"));
	ALLOC(self->fd, .size = pages(16));
	EXPECT_EQ(1, sysfs("stats/served_by_join"));
}

TEST_F(sysfs, the_ioctl_changes_the_policy_of_an_empty_arena)
{
	ASSERT_EQ(0, configure(self->fd, "best-fit", "none"));
	EXPECT_TRUE(strategy_is(self->fd, "best-fit", "none"));
	EXPECT_STREQ("none", sysfs_text("defrag"));

	/* The lowest room would be at 0. */
	scene_build(self->fd, "..p.");
	EXPECT_EQ(pages(12), ALLOC(self->fd, .size = pages(4)).offset);
}

TEST_F(sysfs, so_do_the_files_and_auto_follows_the_policy)
{
	ASSERT_EQ(0, sysfs_write("policy", "tree-first-fit\n"));
	EXPECT_TRUE(strategy_is(self->fd, "tree-first-fit", "window"));
	EXPECT_FALSE(info_of(self->fd).flags & BUDDY_ARENA_INFO_POW2);
	ASSERT_EQ(0, sysfs_write("defrag", "slide"));
	EXPECT_TRUE(strategy_is(self->fd, "tree-first-fit", "slide"));

	sysfs_set("high_below_bytes", pages(2));
	sysfs_set("over_allocation_bytes", pages(1));
	EXPECT_EQ(pages(2), info_of(self->fd).high_below_bytes);
	EXPECT_EQ(pages(1), info_of(self->fd).over_allocation_bytes);
	EXPECT_EQ(pages(15), ALLOC(self->fd, .size = 1).offset);
	EXPECT_EQ(pages(3), ALLOC(self->fd, .size = pages(3)).bytes);
	EXPECT_EQ(pages(12), ALLOC(self->fd, .size = pages(11)).bytes);
}

TEST_F(sysfs, bad_settings_change_nothing)
{
	static const char *const numbers[] = {
		"ask_timeout_ms", "timeout_ms", "limit_bytes", "limit_handles", "limit_move_bytes",
	};

	EXPECT_EQ(-EINVAL, configure(self->fd, "worst-fit", "auto"));
	EXPECT_EQ(-EINVAL, configure(self->fd, "list-first-fit", "auto"));
	EXPECT_EQ(-EINVAL, configure(self->fd, "best-fit", "window"));
	EXPECT_EQ(-EINVAL, configure(self->fd, "best-fit", "shuffle"));
	EXPECT_EQ(-EINVAL, sysfs_write("policy", "best-fit and more than thirty-two bytes"));
	EXPECT_EQ(-EINVAL, sysfs_write("policy", "\n"));
	EXPECT_EQ(-EINVAL, sysfs_write("defrag", "slide"));
	EXPECT_EQ(-EINVAL, sysfs_write("high_below_bytes", "lots"));
	EXPECT_TRUE(strategy_is(self->fd, "address-ordered", "greedy"));

	for (size_t i = 0; i < ARRAY_SIZE(numbers); i++) {
		__u64 before = sysfs(numbers[i]);

		EXPECT_EQ(-EINVAL, sysfs_write(numbers[i], "-1"));
		EXPECT_EQ(-EINVAL, sysfs_write(numbers[i], "12x"));
		EXPECT_NE(0, sysfs_write(numbers[i], "18446744073709551617"));
		EXPECT_EQ(before, sysfs(numbers[i]));
	}
}

TEST_F(sysfs, an_arena_in_use_keeps_its_policy_but_not_its_deadlines)
{
	struct block block = ALLOC(self->fd, .size = 1);

	EXPECT_EQ(-ENOTEMPTY, sysfs_write("policy", "best-fit"));
	EXPECT_EQ(-ENOTEMPTY, sysfs_write("defrag", "none"));
	EXPECT_TRUE(strategy_is(self->fd, "address-ordered", "greedy"));
	sysfs_set("timeout_ms", 1234);
	EXPECT_EQ(1234, sysfs("timeout_ms"));

	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(0, sysfs_write("policy", "best-fit"));
	ALLOC(self->fd, .size = 1);
	EXPECT_EQ(-ESTALE, free_block(self->fd, block.handle));
}

TEST_F(sysfs, a_user_may_look_and_not_touch)
{
	int policy = open(sysfs_path(0, "policy"), O_WRONLY);

	become(NOBODY);
	EXPECT_EQ(-EPERM, configure(open_arena(0, O_RDWR), "best-fit", "auto"));
	EXPECT_EQ(-EACCES, sysfs_write("policy", "best-fit"));
	EXPECT_EQ(-EACCES, sysfs_write("limit_bytes", "0"));
	EXPECT_EQ(-1, write(policy, "best-fit", 8));
	EXPECT_EQ(EPERM, errno);
	EXPECT_TRUE(strategy_is(self->fd, "address-ordered", "greedy"));
}

/* The build gathers the "What:" lines of docs/ABI. */
TEST_F(sysfs, the_documents_name_every_file_and_no_other)
{
	static const char *const not_ours[] = { "dev",   "device",    "power",
						"stats", "subsystem", "uevent" };
	const size_t directory_length = strlen(sysfs_path(0, ""));
	static char documented[16384];
	int unmatched = 0;
	glob64_t files;

	if (read_text("documented-files", documented, sizeof(documented)))
		SKIP(return, "the documents were not brought along");
	for (const char *line = documented; (line = strstr(line, "/sys/class/misc/")); line++)
		unmatched++;

	ASSERT_EQ(0, glob64(sysfs_path(0, "*"), 0, NULL, &files));
	ASSERT_EQ(0, glob64(sysfs_path(0, "stats/*"), GLOB_APPEND, NULL, &files));
	for (char **path = files.gl_pathv; *path; path++) {
		const char *name = *path + directory_length;
		bool ours = true;

		for (size_t i = 0; i < ARRAY_SIZE(not_ours); i++)
			ours &= !!strcmp(name, not_ours[i]);
		if (!ours)
			continue;
		EXPECT_TRUE(matches(documented, "/sys/class/misc/buddy_arena[^/]*/%s$", name));
		unmatched--;
	}
	globfree64(&files);
	EXPECT_EQ(0, unmatched);
}

TEST_HARNESS_MAIN
