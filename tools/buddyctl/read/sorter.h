/* SPDX-License-Identifier: MIT */
/* Puts the events of a lifetime table in order of time, in little memory however many they are. */
#ifndef BUDDYCTL_SORTER_H
#define BUDDYCTL_SORTER_H

#include "../base/util.h"

struct event {
	uint64_t time;
	uint64_t key;
	uint64_t bytes; /* 0 for a free */
	uint64_t row;
	uint64_t line;
};

/* Start it from zero. Add every event, then take them. */
struct sorter {
	struct event *batch;
	size_t count, capacity, taken;
	bool taking;

	/* Full batches, sorted, one after another in @fd. */
	int fd;
	size_t nr_runs;
	struct run *runs;
	struct run **heap;
	size_t heap_size;
};

void sorter_add(struct sorter *sorter, const struct event *event);

/* At one time, frees come before requests, and each kind goes by row. */
bool sorter_take(struct sorter *sorter, struct event *event);
void sorter_destroy(struct sorter *sorter);

#endif
