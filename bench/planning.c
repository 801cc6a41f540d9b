// SPDX-License-Identifier: MIT
/* Planning beside copying, both measured in the benchmark's module. */
#include <stdlib.h>

#include "core/plan.h"
#include "layouts.h"

#define ARENA_BYTES MIB(1024)

static void planning_row(const char *policy, const struct layout_kind *kind, u64 request_bytes)
{
	struct bench_plan args = { .request_pages = request_bytes / page_bytes() };
	struct layout layout = layout_make(kind, ARENA_BYTES / page_bytes(), args.request_pages);
	const struct ba_defrag *defrag;

	if (layout.nr_blocks && !ba_defrag_find("auto", ba_policy_find(policy), &defrag)) {
		snprintf(args.policy, sizeof(args.policy), "%s", policy);
		args.blocks = (uintptr_t)layout.blocks;
		args.nr_blocks = layout.nr_blocks;
		args.arena_pages = layout.pages;
		module_call(BENCH_IOC_PLAN, &args, kind->name);

		cell("`%s`", defrag->name);
		cell("%s", kind->name);
		cell("%s", size_text(request_bytes));
		cell("%s", size_text(args.moved_pages * page_bytes()));
		cell_count(args.first_ns);
		cell_count(args.again_ns);
		cell_count(args.copy_ns);
		end_row_below(args.again_ns, args.copy_ns, 1);
	}
	free(layout.blocks);
}

void table_planning(void)
{
	static const char *const policies[] = { "address-ordered", "tree-first-fit" };
	static const u64 sizes[] = { KIB(64), MIB(1), MIB(8) };

	table_head("Planner | Arena | Request | Moved | First plan | Plan | Copies | Ratio | "
		   "Target | Met");
	for (size_t i = 0; i < LENGTH(policies); i++)
		for (const struct layout_kind *kind = layout_kinds; kind->name; kind++)
			for (size_t j = 0; j < LENGTH(sizes) && ba_policy_find(policies[i]); j++)
				planning_row(policies[i], kind, sizes[j]);
}
