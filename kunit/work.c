// SPDX-License-Identifier: GPL-2.0-only
#include <linux/compiler.h>

#include "work.h"

static u64 basic_blocks;

u64 work_so_far(void)
{
	return basic_blocks;
}

#if WORK_IS_COUNTED
void __sanitizer_cov_trace_pc(void);

/* Only this module's copy of the core is compiled to call it, and cases run one at a time. */
notrace void __sanitizer_cov_trace_pc(void)
{
	basic_blocks++;
}
#endif
