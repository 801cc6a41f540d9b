/* SPDX-License-Identifier: MIT */
/* buddy-bench. It measures nanoseconds, which under QEMU's icount are instructions. */
#ifndef BENCH_H
#define BENCH_H

#include <buddy_arena.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/types.h>

#include "adversary.h"
#include "buddy_bench.h"
#include "base/util.h"

#define KIB(count) ((u64)(count) << 10)
#define MIB(count) ((u64)(count) << 20)

/* A heap by pointer never touches its memory, and nor do the benchmarks. So any address will do. */
#define UNTOUCHED_MEMORY ((char *)(1UL << 30))
#define POINTER_WORST_LIMIT 600 /* instructions, under the default policy */

struct options {
	const char *device;
	const char *small_device; /* a tenth of the size, or NULL */
	const char *cma_heap; /* NULL to look for it */
	const char *module; /* the driver's file, or NULL */
	char *const *traces;
	int nr_traces;
};

extern struct options options;

/* Each prints one table. */
void table_ioctl(void);
void table_cycle(void);
void table_huge(void);
void table_camera(void);
void table_frames(void);
void table_latency(void);
void table_waiters(void);
void table_memory(void);
void table_worst(void);
void table_growth(void);
void table_core(void);
void table_planning(void);
void table_holds(void);
void table_heap(void);
void table_pointers(void);

/* measure.c */
u64 median(u64 *samples, size_t count);
u64 page_bytes(void);
u64 read_number(const char *path);
u64 clock_cost_ns(void);

/* Each call's cost in a first pass. Only a second pass of the same calls counts. */
struct rehearsal {
	u64 *ns;
	size_t count;
	size_t next;
	bool over;
};

/* A call's lesser cost in two like passes, which has no interrupt in it. 0 in the first pass. */
u64 least_of_passes(struct rehearsal *rehearsal, u64 ns);

/* Under SCHED_FIFO, or with 0 as an ordinary process. */
void set_priority(pid_t pid, int priority);

/* Map a buffer, and write to each of its pages. */
void *map_and_touch(int fd, u64 offset, u64 bytes, int flags);

/* Fill most of the available memory with anonymous pages, and let them go again. */
void pressure_begin(void);
void pressure_begin_in_cma(void); /* as much, but the free part lies outside the CMA area */
void pressure_end(void);
u64 cma_free_bytes(void);

/* table.c: Markdown, a cell at a time. A figure of 0 is one that could not be measured. */
void table_head(const char *columns);
void cell(const char *format, ...) PRINTF(1);
void cell_count(u64 count);
void cell_ratio(double ours, double theirs);
void end_row(void);

/* End a row with three cells: the ratio, its limit (0 for none), and whether that is met. */
void end_row_at_most(double ours, double theirs, double limit);
void end_row_below(double ours, double theirs, double limit);

/* End a row with two cells: the limit for @count (0 for none), and whether that is met. */
void end_row_count_at_most(u64 count, u64 limit);

const char *size_text(u64 bytes);

/* device.c */

/* A client that is not told physical addresses, so that only blocks which it maps are wiped. */
int device_open(const char *path);
struct buddy_arena_info device_info(int fd);
struct buddy_arena_alloc device_alloc(int fd, u64 bytes, u32 mobility);
void device_free(int fd, u64 handle);
u64 device_mmap_offset(int fd, u64 handle);

/* Returns the settings that it replaced. */
struct buddy_arena_config device_configure(int fd, const struct buddy_arena_config *config);
struct buddy_arena_config device_set_policy(int fd, const char *policy, const char *defrag);

/* A number in the directory of options.device. */
u64 sysfs_read(const char *name);
void sysfs_write(const char *name, u64 value);

int module_open(void);

/* Call the benchmark's module, or end the program saying why not. */
void module_call(unsigned long command, void *args, const char *what);

/* The median, or 0 without the module. */
u64 empty_ioctl_ns(void);

/* heaps.c: both return a descriptor, or -1. */
int cma_heap_open(void);
int heap_alloc(int heap, u64 bytes);

/* client.c: the device as an adversary's victim */
struct costs {
	u64 alloc_ns;
	u64 free_ns;
	u64 interrupted_ns; /* of the calls that a timer tick fell into, and the two above leave out */
	const char *input; /* the one that caused alloc_ns */
};

struct client {
	struct victim victim;
	struct rehearsal rehearsal;
	int fd;
	u64 max_align_bytes;
	u64 *handle_at;
	const char *input;
	struct costs most;
};

void client_open(struct client *client, const char *path);
void client_close(struct client *client);
void client_play(struct client *client, const struct worst_input *input, u32 blocks);

/* ops.c */
struct ops {
	const char *name;
	struct bench_op *list;
	u32 count;
	u32 nr_slots;
	u64 peak_granules; /* with sizes as powers of two */
};

/* A trace's requests and frees, with sizes in granules. What it leaves live is freed last. */
void ops_load(struct ops *ops, const char *path, u32 granule_bytes);

#endif
