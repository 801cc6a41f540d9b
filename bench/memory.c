// SPDX-License-Identifier: MIT
/* The kernel memory that an arena needs beside itself. */
#include <unistd.h>

#include "bench.h"

#define DEFAULT_LIMIT_PERCENT 2

void table_memory(void)
{
	int fd = device_open(options.device);
	u64 arena_bytes = device_info(fd).arena_bytes;

	table_head("Policy | Handles, bytes | Policy and planner, bytes | Percent of the arena | "
		   "Target | Met");
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
		struct buddy_arena_config before;
		u64 handles, metadata;

		if (!(*policy)->bounded)
			continue;
		before = device_set_policy(fd, (*policy)->name, "auto");
		handles = sysfs_read("handle_table_bytes");
		metadata = sysfs_read("metadata_bytes");
		device_configure(fd, &before);

		cell("`%s`", (*policy)->name);
		cell_count(handles);
		cell_count(metadata);
		end_row_at_most(100.0 * (double)(handles + metadata), arena_bytes,
				policy == ba_policies ? DEFAULT_LIMIT_PERCENT : 0);
	}
	close(fd);
}
