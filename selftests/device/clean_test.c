// SPDX-License-Identifier: MIT
/* The tests' own footing: the first one here leaves a mess, and the second must not notice. */
#include "clean.h"
#include "fixture.h"

#define SETTING "/proc/sys/kernel/printk_ratelimit_burst"

static void provide(void)
{
	arena_provide(pages(16), "");
}

/* Out of reach of the signal that the harness sends to a test that has run out of time. */
static void stay_behind(void)
{
	must(setsid() > 0);
	ALLOC(open_arena(0, O_RDWR), .size = 1);
	raise(SIGSTOP);
	_exit(0);
}

TEST_SIGNAL(a_test_dies_and_leaves_a_stopped_client_and_a_setting, SIGKILL)
{
	char before[16];
	pid_t child;

	SKIP_WITHOUT_MODULE();
	provide();
	ASSERT_EQ(0, read_text(SETTING, before, sizeof(before)));
	set_for_test(SETTING, "4321", before);
	child = fork();
	if (!child)
		stay_behind();
	ASSERT_EQ(child, waitpid(child, NULL, WUNTRACED));
	ASSERT_EQ(1, sysfs("blocks"));
	raise(SIGKILL);
}

TEST(the_next_starts_clean)
{
	char now[16];

	SKIP_WITHOUT_MODULE();
	provide();
	EXPECT_EQ(0, sysfs("clients"));
	EXPECT_EQ(pages(16), sysfs("free_bytes"));
	ASSERT_EQ(0, read_text(SETTING, now, sizeof(now)));
	EXPECT_STRNE("4321", now);
}

TEST_HARNESS_MAIN
