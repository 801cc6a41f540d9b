// SPDX-License-Identifier: MIT
/* Each operation of the library's heap and of three mallocs in userspace, timed alone. */
#include <buddyarena.h>
#include <dlfcn.h>
#include <err.h>
#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <stdlib.h>

#include "bench.h"

#define GRANULE_BYTES 16

/* An operation costs the least that it did in these, which leaves out interrupts and warming up. */
#define PASSES 3

/* A policy, or with none, a malloc. */
struct contender {
	const char *name;
	const struct ba_policy *policy;
	void *(*malloc)(size_t bytes);
	void (*free)(void *memory);
	bool by_pointer;
};

union slot {
	u64 handle;
	void *memory;
};

static u64 heap_op_ns(struct buddyarena_heap *heap, u32 granules, union slot *slot)
{
	struct buddyarena_heap_request request = { .size = (u64)granules * GRANULE_BYTES };
	struct buddyarena_object object = {};
	u64 start_ns = now_ns(), ns;
	int error = granules ? buddyarena_heap_alloc(heap, &request, &object) :
			       buddyarena_heap_free(heap, slot->handle);

	ns = now_ns() - start_ns;
	if (error)
		errx(2, "a request was refused");
	slot->handle = object.handle;
	return ns;
}

static u64 pointer_op_ns(struct buddyarena_heap *heap, u32 granules, union slot *slot)
{
	u64 start_ns = now_ns(), ns;

	if (granules)
		slot->memory = buddyarena_heap_malloc(heap, (size_t)granules * GRANULE_BYTES);
	else
		buddyarena_heap_release(heap, slot->memory);
	ns = now_ns() - start_ns;
	if (!slot->memory)
		errx(2, "a request was refused");
	return ns;
}

static u64 malloc_op_ns(const struct contender *contender, u32 granules, union slot *slot)
{
	void *old = slot->memory;
	u64 start_ns;

	slot->memory = NULL;
	start_ns = now_ns();
	if (granules)
		slot->memory = contender->malloc((size_t)granules * GRANULE_BYTES);
	else
		contender->free(old);
	return now_ns() - start_ns;
}

static u64 op_ns(const struct contender *contender, struct buddyarena_heap *heap, u32 granules,
		 union slot *slot)
{
	if (!contender->policy)
		return malloc_op_ns(contender, granules, slot);
	return (contender->by_pointer ? pointer_op_ns : heap_op_ns)(heap, granules, slot);
}

static void play(const struct contender *contender, const struct ops *ops, u64 *least_ns)
{
	struct buddyarena_heap_config config = {
		.bytes = 2ULL * ops->peak_granules * GRANULE_BYTES,
		.flags = contender->by_pointer ? BUDDYARENA_HEAP_BY_POINTER : 0,
		.memory = contender->by_pointer ? UNTOUCHED_MEMORY : NULL,
		.policy = contender->name,
	};
	union slot *slots = xcalloc(ops->nr_slots, sizeof(*slots));

	/* Every pass has the same metadata, so only the first meets page faults. */
	if (contender->policy && !buddyarena_heap_metadata_bytes(&config, &config.metadata_bytes))
		config.metadata = xcalloc(1, config.metadata_bytes);
	for (int pass = 0; pass < PASSES; pass++) {
		struct buddyarena_heap *heap = NULL;

		if (contender->policy && buddyarena_heap_create(&config, &heap))
			errx(2, "cannot make a heap for %s", ops->name);
		for (u32 i = 0; i < ops->count; i++) {
			const struct bench_op *op = &ops->list[i];
			u64 ns = op_ns(contender, heap, op->granules, &slots[op->slot]);

			if (!pass || ns < least_ns[i])
				least_ns[i] = ns;
		}
		buddyarena_heap_destroy(heap);
	}
	free(slots);
	free(config.metadata);
}

static void heap_row(const struct contender *contender, const struct ops *traces)
{
	u64 clock_ns = clock_cost_ns(), worst_ns = 0;
	double log_sum = 0;

	cell(contender->policy ? "`%s`%s" : "%s%s", contender->name,
	     contender->by_pointer ? ", by pointer" : "");
	for (const struct ops *ops = traces; ops < traces + options.nr_traces; ops++) {
		u64 *least_ns = xcalloc(ops->count, sizeof(*least_ns));
		u64 total_ns = 0, most_ns = 0;

		play(contender, ops, least_ns);
		for (u32 i = 0; i < ops->count; i++) {
			u64 ns = least_ns[i] > clock_ns ? least_ns[i] - clock_ns : 0;

			total_ns += ns;
			most_ns = ns > most_ns ? ns : most_ns;
		}
		log_sum += log((double)total_ns / ops->count);
		cell_count(most_ns);
		worst_ns = max_u64(worst_ns, most_ns);
		free(least_ns);
	}
	cell("%.0f", exp(log_sum / options.nr_traces));
	end_row_count_at_most(worst_ns,
			      contender->by_pointer && contender->policy == ba_policies[0] ?
				      POINTER_WORST_LIMIT :
				      0);
}

static void library_row(const char *name, const char *file, const struct ops *traces)
{
	void *library = dlopen(file, RTLD_NOW | RTLD_LOCAL);
	struct contender contender = { .name = name };

	if (!library) {
		warnx("leaving out %s: %s", name, dlerror());
		return;
	}
	contender.malloc = dlsym(library, "malloc");
	contender.free = dlsym(library, "free");
	heap_row(&contender, traces);
}

void table_heap(void)
{
	struct ops *traces = xcalloc(options.nr_traces, sizeof(*traces));
	char *columns;
	size_t length;
	FILE *head = open_memstream(&columns, &length);

	if (!head)
		err(2, "open_memstream");
	fprintf(head, "Allocator");
	for (int i = 0; i < options.nr_traces; i++) {
		ops_load(&traces[i], options.traces[i], GRANULE_BYTES);
		fprintf(head, " | Most, %s", traces[i].name);
	}
	fprintf(head, " | Mean | Target | Met");
	fclose(head);
	table_head(columns);
	free(columns);

	/* glibc then keeps its memory, and makes no system call after the first pass. */
#ifdef M_TRIM_THRESHOLD
	mallopt(M_TRIM_THRESHOLD, INT_MAX);
	mallopt(M_MMAP_MAX, 0);
#endif
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++)
		if ((*policy)->family == BA_BUDDY)
			heap_row(
				&(struct contender){ (*policy)->name, *policy, .by_pointer = true },
				traces);
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++)
		if ((*policy)->bounded)
			heap_row(&(struct contender){ .name = (*policy)->name, .policy = *policy },
				 traces);
	heap_row(&(struct contender){ "glibc", .malloc = malloc, .free = free }, traces);
	library_row("mimalloc", "libmimalloc.so", traces);
	library_row("jemalloc", "libjemalloc.so.2", traces);

	for (int i = 0; i < options.nr_traces; i++)
		free(traces[i].list);
	free(traces);
}
