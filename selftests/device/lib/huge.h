/* SPDX-License-Identifier: MIT */
/* Telling huge mappings from small ones, by the page tables that they take. */
#ifndef HUGE_H
#define HUGE_H

#include "support.h"

/* A mapping may also need tables of the levels above. */
#define OTHER_TABLES 3

#define SKIP_WITHOUT_HUGE_MAPPINGS()                                               \
	do {                                                                       \
		if (!kernel_has_huge_mappings())                                   \
			SKIP(return, "the kernel gives drivers no huge mappings"); \
	} while (0)

bool kernel_has_huge_mappings(void);
/* On a kernel that has none, a usual size. */
__u64 huge_page_bytes(void);
/* An unused range of addresses. */
char *room_at_huge_boundary(size_t bytes);
/* Reads and then writes back bytes all over the range. Small pages take a table for each huge one. */
unsigned int page_tables_to_touch(char *data, size_t bytes);

#endif
