/* SPDX-License-Identifier: MIT */
/* The kernel's fault injection, for this process's allocations and user copies. */
#ifndef FAULT_H
#define FAULT_H

#include "support.h"

#define SKIP_WITHOUT_INJECTION()                                                      \
	do {                                                                          \
		if (!fault_prepare())                                                 \
			SKIP(return, "the kernel has no fault injection; use debug"); \
	} while (0)

bool fault_prepare(void);
/*
 * Leaves the page allocator out. Now and then the kernel takes a page for itself within a call, to
 * refill a slab, say, and can do without. That would shift the numbers of the points that follow.
 */
void fault_spare_pages(void);
/* Has the @nth point that can fail do so, counting from 1. */
void fault_arm(unsigned int nth);
/* Returns how many more points it would have taken, so 0 if the fault happened. */
unsigned int fault_disarm(void);

#endif
