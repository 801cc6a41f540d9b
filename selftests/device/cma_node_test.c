// SPDX-License-Identifier: MIT
/* Where the device tree has the CMA area, cma= would undo the board's settings, and is not advised. */
#include "fixture.h"

UNLOADED_FIXTURE(cma_node);

TEST_F(cma_node, a_shortage_points_to_the_node)
{
	int log = log_open();
	const char *text;

	SKIP_WITHOUT_NODE("reserved-memory/linux,cma");
	EXPECT_EQ(-ENOMEM, module_load("source=cma size=64M"));
	EXPECT_EQ(-ENOMEM, module_load("source=cma size=8M max_phys=1G"));
	text = log_read(log);
	EXPECT_TRUE(matches(text, "cannot take .*CMA node of the device tree"));
	EXPECT_TRUE(matches(text, "outside max_phys=.*alloc-ranges"));
	EXPECT_EQ(NULL, strstr(text, "cma="));
}

TEST_HARNESS_MAIN
