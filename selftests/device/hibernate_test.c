// SPDX-License-Identifier: MIT
/*
 * A hibernation image leaves no-map memory out, so blocks there would be lost. The kernel's test mode
 * goes as far as freezing the devices, and comes back.
 */
#include "clean.h"
#include "fixture.h"

UNLOADED_FIXTURE(hibernation);

static int hibernate(void)
{
	return write_text("/sys/power/state", "disk");
}

TEST_F(hibernation, is_refused_while_a_no_map_arena_has_blocks_and_only_then)
{
	struct block unsaved, saved;
	char states[64];
	int fd, log;

	SKIP_WITHOUT_NODE("unsaved-arena");
	if (read_text("/sys/power/state", states, sizeof(states)) || !strstr(states, "disk") ||
	    access("/sys/power/pm_test", F_OK))
		SKIP(return, "the kernel has no test mode for hibernation");
	set_for_test("/sys/power/pm_test", "devices", "none");

	ASSERT_EQ(0, module_load("size=2M"));
	fd = open_arena(0, O_RDWR);
	unsaved = alloc_filled(fd, pages(1), BUDDY_ARENA_PINNED);
	saved = alloc_filled(open_arena(1, O_RDWR), pages(1), BUDDY_ARENA_PINNED);
	log = log_open();
	EXPECT_EQ(-EBUSY, hibernate());
	EXPECT_TRUE(matches(log_read(log), "cannot hibernate: .*no-map"));
	EXPECT_TRUE(is_intact(&unsaved));

	ASSERT_EQ(0, free_block(fd, unsaved.handle));
	EXPECT_EQ(0, hibernate());
	EXPECT_TRUE(is_intact(&saved));
	alloc_filled(fd, 2 * MIB, BUDDY_ARENA_PINNED);
}

TEST_HARNESS_MAIN
