// SPDX-License-Identifier: MIT
/* A large block's whole life, with huge pages and without, beside the wipe that it cannot avoid. */
#include <err.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench.h"

#define BLOCK_BYTES MIB(16)
#define SAMPLES 11
#define HUGE_LIMIT 1.1

static u64 life_ns(int fd, u32 map_flags)
{
	u64 start_ns = now_ns();
	struct buddy_arena_alloc block = device_alloc(fd, BLOCK_BYTES, BUDDY_ARENA_PINNED);
	struct buddy_arena_map map = { .handle = block.handle, .flags = map_flags };

	if (ioctl(fd, BUDDY_ARENA_IOC_MAP, &map))
		err(2, "cannot map a block");
	munmap(map_and_touch(fd, map.mmap_offset, BLOCK_BYTES, MAP_SHARED), BLOCK_BYTES);
	device_free(fd, block.handle);
	return now_ns() - start_ns;
}

static u64 wipe_ns(void)
{
	struct bench_wipe args = { .pages = BLOCK_BYTES / page_bytes() };

	module_call(BENCH_IOC_WIPE, &args, "a wipe");
	return args.ns;
}

static void row(int fd, const char *mapping, u32 map_flags, double limit)
{
	u64 lives[SAMPLES], wipes[SAMPLES], life, wipe;

	for (size_t i = 0; i < SAMPLES; i++) {
		lives[i] = life_ns(fd, map_flags);
		wipes[i] = wipe_ns();
	}
	life = median(lives, SAMPLES);
	wipe = median(wipes, SAMPLES);
	cell("%s", mapping);
	cell_count(life);
	cell_count(wipe);
	end_row_at_most(life, wipe, limit);
}

void table_huge(void)
{
	int fd = device_open(options.device);

	table_head("Mapping | Whole life | Wipe alone | Ratio | Target | Met");
	row(fd, "`BUDDY_ARENA_MAP_HUGE`", BUDDY_ARENA_MAP_HUGE, HUGE_LIMIT);
	row(fd, "plain", 0, 0);
	close(fd);
}
