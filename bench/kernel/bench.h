/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BENCH_KERNEL_H
#define BENCH_KERNEL_H

#include <linux/module.h>

#include "buddy_bench.h"

/* Keeps a mistake in the program from asking for all of the machine's memory. */
#define BENCH_MAX_ITEMS (1U << 22)

struct device;

int bench_replay(struct bench_replay *args);
int bench_plan(struct bench_plan *args);
int bench_wipe(struct bench_wipe *args);
int bench_attach(struct device *dev, int fd);
void bench_detach_all(void);
int bench_read_holds(struct bench_holds __user *user);

void bench_hold_begin(const char *holder);
void bench_hold_end(void);

#endif
