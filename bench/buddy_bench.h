/* SPDX-License-Identifier: (GPL-2.0-only WITH Linux-syscall-note) OR MIT */
/* Between the benchmark program and its module. They are built together, so this can change. */
#ifndef BUDDY_BENCH_H
#define BUDDY_BENCH_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define BENCH_NAME_LEN 32
#define BENCH_MAX_HOLDERS 64

struct bench_empty {
	__u8 bytes[48];
};

/* A request into a slot, or with no granules, the free of what the slot holds. */
struct bench_op {
	__u32 slot;
	__u32 granules;
};

struct bench_replay {
	char allocator[BENCH_NAME_LEN]; /* a policy, "genalloc" or "drm_buddy" */
	__u64 ops; /* address of an array of struct bench_op */
	__u32 nr_ops;
	__u32 nr_slots;
	__u32 arena_pages;
	__u32 counted; /* a policy keeps its counters, as in the driver */
	__u32 reserved;
	__u32 refused; /* out */
	__u64 total_ns; /* out */
	__u64 most_ns; /* out */
};

struct bench_plan {
	char policy[BENCH_NAME_LEN]; /* with its default defragmenter */
	__u64 blocks; /* address of an array of struct ba_range */
	__u32 nr_blocks;
	__u32 arena_pages;
	__u32 request_pages;
	__u32 moved_pages; /* out */
	__u64 first_ns; /* out: planning when every block is new to the planner */
	__u64 again_ns; /* out: when only those of the last plan are */
	__u64 copy_ns; /* out */
};

struct bench_wipe {
	__u64 pages;
	__u64 ns; /* out */
};

/* The longest holds of the arena's lock since the last call, by the function that took it. */
struct bench_holds {
	struct bench_holder {
		char name[BENCH_NAME_LEN];
		__u64 most_ns;
	} holders[BENCH_MAX_HOLDERS];
};

#define BENCH_IOC_EMPTY _IOWR(0xBA, 0xf0, struct bench_empty)
#define BENCH_IOC_REPLAY _IOWR(0xBA, 0xf1, struct bench_replay)
#define BENCH_IOC_PLAN _IOWR(0xBA, 0xf2, struct bench_plan)
#define BENCH_IOC_HOLDS _IOR(0xBA, 0xf3, struct bench_holds)
#define BENCH_IOC_WIPE _IOWR(0xBA, 0xf4, struct bench_wipe)

/* The argument is a dma-buf's descriptor. Closing the device detaches all of them too. */
#define BENCH_IOC_ATTACH _IO(0xBA, 0xf5)
#define BENCH_IOC_DETACH_ALL _IO(0xBA, 0xf6)

#endif
