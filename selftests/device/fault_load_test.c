// SPDX-License-Identifier: MIT
/*
 * Fails the allocations and user copies of a load. There are hundreds, so by default only
 * a sample is tried, and FAULT_STRIDE=1 tries each.
 */
#include <limits.h>
#include <sys/syscall.h>

#include "fault.h"
#include "fixture.h"
#include "setting.h"

#define SAMPLES 16
#define ARENA_MIB 16
/* With two, a failure in the second has to undo the first. */
#define PARAMS "size=16M,16M max_blocks=16 name=first,second"

UNLOADED_FIXTURE(loading);

/* With the slab, which KASAN's quarantine swells, and the free pages that each CPU keeps. */
static __s64 spare_bytes(void)
{
	return (sum_of("/proc/meminfo", "MemFree:") + sum_of("/proc/meminfo", "Slab:")) * 1024 +
	       pages(sum_of("/proc/zoneinfo", "count:"));
}

static bool nothing_is_left(void)
{
	return access("/dev/buddy_arena0", F_OK) && access("/dev/buddy_arena1", F_OK) &&
	       access(sysfs_path(0, ""), F_OK) && access("/sys/module/buddy_arena", F_OK) &&
	       access("/sys/devices/platform/buddy_arena_memory.0", F_OK) &&
	       access("/sys/devices/platform/buddy_arena_memory.1", F_OK);
}

/* Returns the load's result, and sets @left as fault_disarm() does. */
static int load_with_fault(int module, const char *params, unsigned int nth, unsigned int *left)
{
	int error;

	fault_arm(nth);
	error = syscall(SYS_finit_module, module, params, 0) ? -errno : 0;
	*left = fault_disarm();
	return error;
}

static unsigned int count_points(int module, const char *params, int result)
{
	unsigned int left;

	must(load_with_fault(module, params, INT_MAX, &left) == result && !module_unload());
	return INT_MAX - left;
}

/*
 * The kernel warns if it cannot register a module's tracepoints, so start after that. It happens
 * before the parameters are parsed, and many points before the driver is called.
 */
static unsigned int first_point(int module)
{
	unsigned int parsed = count_points(module, "expose_phys=maybe", -EINVAL);
	unsigned int called = count_points(module, "name=one,too_many", -EINVAL);

	return (parsed + called) / 2;
}

static void use_arena(unsigned int arena)
{
	int fd = open_arena(arena, O_RDWR);
	struct block block = alloc_filled(fd, pages(1), BUDDY_ARENA_PINNED);

	must(!munmap(block.data, block.bytes) && !close(fd));
}

TEST_F_TIMEOUT(loading, a_failure_leaves_nothing_behind, 3600)
{
	unsigned int first, points, stride, left, tried = 0, failures = 0;
	int module;

	SKIP_WITHOUT_INJECTION();
	module = open(module_path(), O_RDONLY);
	points = count_points(module, PARAMS, 0);
	first = first_point(module);
	points -= first;
	stride = setting("FAULT_STRIDE", points / SAMPLES) ?: 1;

	/* The number of points varies a little from load to load, so go on until one is missed. */
	for (unsigned int nth = first; !tried || !left; nth += stride) {
		__s64 before = spare_bytes();
		int error = load_with_fault(module, PARAMS, nth, &left);

		tried++;
		failures += !!error;
		if (error && left)
			die("a load with no fault gave error %d", error);
		if (!error) {
			use_arena(0);
			use_arena(1);
			ASSERT_TRUE(arenas_are_whole());
			ASSERT_EQ(0, module_unload());
		}
		if (!nothing_is_left())
			die("fault %u (error %d) left a device behind", nth, error);
		if (!eventually(before - spare_bytes() < (__s64)(ARENA_MIB * MIB / 2)))
			die("fault %u (error %d) lost an arena's memory", nth, error);
	}
	TH_LOG("%u of about %u faults, of which %u failed the load", tried - 1, points, failures);
	EXPECT_GT(failures, 0);
}

TEST_HARNESS_MAIN
