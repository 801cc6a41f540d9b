// SPDX-License-Identifier: MIT
/* Planning beside copying, both measured in the benchmark's module. */
#include <err.h>
#include <stdlib.h>

#include "core/plan.h"
#include "layouts.h"
#include "planning.h"

#define ARENA_BYTES MIB(1024)
#define FIRST_PLAN_LIMIT_MILLIONS 2

/* A smaller plan costs a few thousand instructions, which its copies need not repay. */
#define SMALLEST_TARGET_BYTES MIB(1)

/* Returns false if the layout does not fit the arena. */
static bool measure(struct bench_plan *args, const char *policy, const struct layout_kind *kind,
		    u64 request_bytes)
{
	u32 request_pages = request_bytes / page_bytes();
	struct layout layout = layout_make(kind, ARENA_BYTES / page_bytes(), request_pages);

	*args = (struct bench_plan){
		.blocks = (uintptr_t)layout.blocks,
		.nr_blocks = layout.nr_blocks,
		.arena_pages = layout.pages,
		.request_pages = request_pages,
	};
	snprintf(args->policy, sizeof(args->policy), "%s", policy);
	if (layout.nr_blocks)
		module_call(BENCH_IOC_PLAN, args, kind->name);
	free(layout.blocks);
	return args->nr_blocks;
}

double page_copy_ns(void)
{
	struct bench_plan args;

	/* Its moves are of all sizes. */
	if (!measure(&args, ba_policies[0]->name, &layout_kinds[0], 128 * page_bytes()))
		errx(2, "cannot measure copies with pages of this size");
	return (double)args.copy_ns / args.moved_pages;
}

static void each_plan(void (*end_with)(const struct bench_plan *args))
{
	static const char *const policies[] = { "address-ordered", "tree-first-fit" };
	static const u64 sizes[] = { KIB(64), MIB(1), MIB(8) };
	const struct ba_defrag *defrag;
	struct bench_plan args;

	for (size_t i = 0; i < LENGTH(policies); i++) {
		if (ba_defrag_find("auto", ba_policy_find(policies[i]), &defrag))
			errx(2, "%s has no defragmenter", policies[i]);
		for (const struct layout_kind *kind = layout_kinds; kind->name; kind++) {
			for (size_t j = 0; j < LENGTH(sizes); j++) {
				if (!measure(&args, policies[i], kind, sizes[j]))
					continue;
				cell("`%s`", defrag->name);
				cell("%s", kind->name);
				cell("%s", size_text(sizes[j]));
				end_with(&args);
			}
		}
	}
}

static void end_with_later_plan(const struct bench_plan *args)
{
	cell("%s", size_text(args->moved_pages * page_bytes()));
	cell_count(args->again_ns);
	cell_count(args->copy_ns);
	end_row_below(args->again_ns, args->copy_ns,
		      args->request_pages * page_bytes() >= SMALLEST_TARGET_BYTES);
}

void table_planning(void)
{
	table_head("Planner | Arena | Request | Moved | Plan | Copies | Ratio | Target | Met");
	each_plan(end_with_later_plan);
}

static void end_with_first_plan(const struct bench_plan *args)
{
	end_row_below(args->first_ns, 1e6, FIRST_PLAN_LIMIT_MILLIONS);
}

void table_first_plan(void)
{
	table_head("Planner | Arena | Request | First plan, in millions | Target | Met");
	each_plan(end_with_first_plan);
}
