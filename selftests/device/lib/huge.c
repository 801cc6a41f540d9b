// SPDX-License-Identifier: MIT
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/utsname.h>

#include "huge.h"

#define THP "/sys/kernel/mm/transparent_hugepage/"

bool kernel_has_huge_mappings(void)
{
	struct utsname kernel;
	char mode[64];

	must(!uname(&kernel));
	return !read_text(THP "enabled", mode, sizeof(mode)) && !strstr(mode, "[never]") &&
	       strverscmp(kernel.release, "6.12") >= 0 &&
	       (!strcmp(kernel.machine, "x86_64") || !strcmp(kernel.machine, "aarch64"));
}

__u64 huge_page_bytes(void)
{
	static __u64 bytes;
	char text[24];

	if (!bytes)
		bytes = read_text(THP "hpage_pmd_size", text, sizeof(text)) ?
				2 * MIB :
				strtoull(text, NULL, 10);
	return bytes;
}

char *room_at_huge_boundary(size_t bytes)
{
	size_t huge = huge_page_bytes();
	char *room = mmap(NULL, bytes + huge, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	must(room != MAP_FAILED);
	return room + -(uintptr_t)room % huge;
}

static __u64 page_table_bytes(void)
{
	return sum_of("/proc/self/status", "VmPTE:") << 10;
}

unsigned int page_tables_to_touch(char *data, size_t bytes)
{
	volatile char *memory = data;
	__u64 before = page_table_bytes();

	for (size_t at = 0; at < bytes; at += huge_page_bytes() / 4)
		memory[at] = memory[at];
	return (page_table_bytes() - before) / pages(1);
}
