/* SPDX-License-Identifier: MIT */
/* The tables about plans, and what they are compared with. */
#ifndef BENCH_PLANNING_H
#define BENCH_PLANNING_H

#include "bench.h"

void table_first_plan(void);
void table_requests(void);

/* The kernel's bare copy of a page. */
double page_copy_ns(void);

/*
 * The pages that first fit moves over a trace if it always slides the lightest run, and never
 * evicts.
 */
u64 moved_by_sliding(const struct ops *ops, u32 arena_pages);

#endif
