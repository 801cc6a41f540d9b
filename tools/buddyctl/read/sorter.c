// SPDX-License-Identifier: MIT
#include "sorter.h"

#include <stdlib.h>
#include <unistd.h>

#define BATCH_EVENTS CAPACITY(1U << 18, 16U)
#define WINDOW_EVENTS CAPACITY(256U, 4U)

struct run {
	uint64_t next, end; /* indexes into the file */
	struct event window[WINDOW_EVENTS];
};

static int compare_events(const void *left, const void *right)
{
	const struct event *a = left, *b = right;

	if (a->time != b->time)
		return a->time < b->time ? -1 : 1;
	if (!a->bytes != !b->bytes)
		return a->bytes ? 1 : -1;
	return (a->row > b->row) - (a->row < b->row);
}

static void sort_batch(struct sorter *sorter)
{
	if (sorter->count)
		qsort(sorter->batch, sorter->count, sizeof(struct event), compare_events);
}

static void spill(struct sorter *sorter)
{
	if (!sorter->nr_runs++)
		sorter->fd = temp_file();
	sort_batch(sorter);
	temp_write(sorter->fd, sorter->batch, sorter->count * sizeof(struct event));
}

void sorter_add(struct sorter *sorter, const struct event *event)
{
	if (sorter->count == BATCH_EVENTS) {
		spill(sorter);
		sorter->count = 0;
	}
	sorter->batch = grow(sorter->batch, &sorter->capacity, sorter->count, sizeof(*event));
	sorter->batch[sorter->count++] = *event;
}

static const struct event *head(const struct run *run)
{
	return &run->window[run->next % WINDOW_EVENTS];
}

static void load_window(const struct sorter *sorter, struct run *run)
{
	temp_read(sorter->fd, run->window,
		  min_u64(run->end - run->next, WINDOW_EVENTS) * sizeof(struct event),
		  run->next * sizeof(struct event));
}

static void sift_down(struct sorter *sorter, size_t parent)
{
	struct run **heap = sorter->heap, *run = heap[parent];

	for (size_t child; (child = 2 * parent + 1) < sorter->heap_size; parent = child) {
		if (child + 1 < sorter->heap_size &&
		    compare_events(head(heap[child + 1]), head(heap[child])) < 0)
			child++;
		if (compare_events(head(run), head(heap[child])) <= 0)
			break;
		heap[parent] = heap[child];
	}
	heap[parent] = run;
}

static void start_merge(struct sorter *sorter)
{
	spill(sorter);
	sorter->runs = xcalloc(sorter->nr_runs, sizeof(struct run));
	sorter->heap = xcalloc(sorter->nr_runs, sizeof(struct run *));
	sorter->heap_size = sorter->nr_runs;
	for (size_t i = sorter->nr_runs; i--;) {
		struct run *run = &sorter->runs[i];

		run->next = (uint64_t)i * BATCH_EVENTS;
		run->end = run->next + (i + 1 == sorter->nr_runs ? sorter->count : BATCH_EVENTS);
		load_window(sorter, run);
		sorter->heap[i] = run;
		sift_down(sorter, i);
	}
}

static bool merge_next(struct sorter *sorter, struct event *event)
{
	struct run *run = sorter->heap[0];

	if (!sorter->heap_size)
		return false;
	*event = *head(run);
	if (++run->next == run->end)
		sorter->heap[0] = sorter->heap[--sorter->heap_size];
	else if (run->next % WINDOW_EVENTS == 0)
		load_window(sorter, run);
	sift_down(sorter, 0);
	return true;
}

bool sorter_take(struct sorter *sorter, struct event *event)
{
	if (!sorter->taking && sorter->nr_runs)
		start_merge(sorter);
	else if (!sorter->taking)
		sort_batch(sorter);
	sorter->taking = true;
	if (sorter->nr_runs)
		return merge_next(sorter, event);
	if (sorter->taken == sorter->count)
		return false;
	*event = sorter->batch[sorter->taken++];
	return true;
}

void sorter_destroy(struct sorter *sorter)
{
	if (sorter->nr_runs)
		close(sorter->fd);
	free(sorter->heap);
	free(sorter->runs);
	free(sorter->batch);
}
