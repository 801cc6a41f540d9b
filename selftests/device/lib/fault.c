// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "clean.h"
#include "fault.h"

#define DEBUGFS "/sys/kernel/debug/"

static int fail_nth;

bool fault_prepare(void)
{
	/* By default allocations that may sleep are spared, and each fault logs a stack. */
	static const char *const to_clear[] = {
		DEBUGFS "failslab/ignore-gfp-wait",
		DEBUGFS "failslab/verbose",
		DEBUGFS "fail_page_alloc/ignore-gfp-wait",
		DEBUGFS "fail_page_alloc/ignore-gfp-highmem",
		DEBUGFS "fail_page_alloc/min-order",
		DEBUGFS "fail_page_alloc/verbose",
		DEBUGFS "fail_usercopy/verbose",
	};

	for (size_t i = 0; i < sizeof(to_clear) / sizeof(*to_clear); i++) {
		char before[16];

		if (read_text(to_clear[i], before, sizeof(before)) == -ENOENT)
			return false;
		set_for_test(to_clear[i], "0", before);
	}
	fail_nth = open("/proc/self/fail-nth", O_RDWR | O_CLOEXEC);
	must(fail_nth >= 0);
	return true;
}

void fault_spare_pages(void)
{
	must(!write_text(DEBUGFS "fail_page_alloc/min-order", "100"));
}

void fault_arm(unsigned int nth)
{
	char text[16];
	int length = snprintf(text, sizeof(text), "%u", nth);

	must(pwrite(fail_nth, text, length, 0) == length);
}

/* These calls copy too, so a fault that is still to come may hit either. */
unsigned int fault_disarm(void)
{
	char text[16] = "";

	if (pread(fail_nth, text, sizeof(text) - 1, 0) < 0)
		return 1;
	must(pwrite(fail_nth, "0", 1, 0) == 1 || pwrite(fail_nth, "0", 1, 0) == 1);
	return strtoul(text, NULL, 10);
}
