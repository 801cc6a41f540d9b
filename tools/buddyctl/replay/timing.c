// SPDX-License-Identifier: MIT
#include "timing.h"

#include <buddyarena.h>
#include <limits.h>
#include <malloc.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define MAX_PASSES 100
#define BUDGET_NS 100000000ULL /* no further pass starts after this much of one contender */
#define MAX_PASS_NS 2000000000ULL /* a list can take quadratic time */
#define STRIDE_OPS 8192 /* between looks at the clock */

struct step {
	uint64_t bytes; /* 0 for a free */
	uint32_t slot;
};

union held {
	struct ba_range range;
	uint64_t handle;
	void *pointer;
};

struct course {
	struct step *steps;
	size_t count;
	union held *held; /* by slot; zero while it holds nothing */
	size_t slots;
	uint64_t largest_bytes;
};

/* These four loops are alike: none touches a block, and each stops at a refusal. */
static __attribute__((noinline)) bool run_core(struct ba_arena *arena, unsigned int shift,
					       const struct step *step, const struct step *end,
					       union held *held)
{
	for (; step < end; step++) {
		union held *block = &held[step->slot];

		if (step->bytes) {
			block->range = ba_alloc(arena, ((step->bytes - 1) >> shift) + 1, 0);
			if (!block->range.granules)
				return false;
		} else {
			ba_free(arena, block->range);
			block->range = (struct ba_range){ 0 };
		}
	}
	return true;
}

static __attribute__((noinline)) bool run_heap(struct buddyarena_heap *heap,
					       const struct step *step, const struct step *end,
					       union held *held)
{
	for (; step < end; step++) {
		union held *block = &held[step->slot];

		if (step->bytes) {
			struct buddyarena_heap_request request = { .size = step->bytes };
			struct buddyarena_object object;

			if (buddyarena_heap_alloc(heap, &request, &object))
				return false;
			block->handle = object.handle;
		} else {
			buddyarena_heap_free(heap, block->handle);
			block->handle = 0;
		}
	}
	return true;
}

static __attribute__((noinline)) bool run_pointers(struct buddyarena_heap *heap,
						   const struct step *step, const struct step *end,
						   union held *held)
{
	for (; step < end; step++) {
		union held *block = &held[step->slot];

		if (step->bytes) {
			block->pointer = buddyarena_heap_malloc(heap, step->bytes);
			if (!block->pointer)
				return false;
		} else {
			buddyarena_heap_release(heap, block->pointer);
			block->pointer = NULL;
		}
	}
	return true;
}

static __attribute__((noinline)) bool run_malloc(const struct step *step, const struct step *end,
						 union held *held)
{
	for (; step < end; step++) {
		union held *block = &held[step->slot];

		if (step->bytes) {
			block->pointer = malloc(step->bytes);
			if (!block->pointer)
				return false;
		} else {
			free(block->pointer);
			block->pointer = NULL;
		}
	}
	return true;
}

struct contender {
	void *metadata;
	struct ba_arena *arena; /* this or the heap, or for malloc neither */
	struct buddyarena_heap *heap;
	struct ba_stats stats;
	uint64_t spent_ns;
	/* On a busy machine every whole pass is interrupted, but a stride seldom is. 0 if not run. */
	uint64_t best_ns[TIMING_MAX_OPS / STRIDE_OPS];
};

static void add_up(const struct course *course, struct timing *timing, const struct contender *own)
{
	uint64_t ns = 0;
	size_t strides = 0;

	while (strides < LENGTH(own->best_ns) && own->best_ns[strides])
		ns += own->best_ns[strides++];
	timing->passes++;
	timing->ops = min_u64(strides * STRIDE_OPS, course->count);
	timing->ns_per_op = ratio(ns, timing->ops);
}

/* Returns false if a request was refused. */
static bool run_pass(const struct course *course, struct timing *timing, struct contender *own)
{
	unsigned int shift = order_of(timing->setup.granule_bytes);
	bool served = true;
	uint64_t ns = 0;
	size_t done = 0;

	while (served && done < course->count && ns < MAX_PASS_NS) {
		const struct step *first = course->steps + done, *end;
		uint64_t *best_ns = &own->best_ns[done / STRIDE_OPS];
		uint64_t start_ns = now_ns(), stride_ns;

		done = min_u64(done + STRIDE_OPS, course->count);
		end = course->steps + done;
		if (own->heap && timing->calls == TIME_HEAP_BY_POINTER)
			served = run_pointers(own->heap, first, end, course->held);
		else if (own->heap)
			served = run_heap(own->heap, first, end, course->held);
		else if (own->arena)
			served = run_core(own->arena, shift, first, end, course->held);
		else
			served = run_malloc(first, end, course->held);
		stride_ns = max_u64(now_ns() - start_ns, 1);
		*best_ns = *best_ns ? min_u64(*best_ns, stride_ns) : stride_ns;
		ns += stride_ns;
	}
	for (size_t slot = 0; !timing->setup.policy && slot < course->slots; slot++)
		free(course->held[slot].pointer);
	memset(course->held, 0, course->slots * sizeof(*course->held));
	if (served)
		add_up(course, timing, own);
	else
		memset(own->best_ns, 0, sizeof(own->best_ns));
	return served;
}

static void give_up(struct timing *timing, struct contender *own)
{
	/* Whoever times other calls times the core too, and once is enough to say it. */
	if (timing->calls == TIME_CORE)
		note("%s cannot be timed: the trace needs more memory than it can have",
		     timing->setup.policy ? timing->setup.policy->name : "malloc");
	timing->ns_per_op = NAN;
	own->spent_ns = BUDGET_NS;
}

static void start_core(const struct timing *timing, struct contender *own)
{
	struct ba_config config = setup_config(&timing->setup);

	if (timing->calls == TIME_CORE_COUNTED)
		config.stats = memset(&own->stats, 0, sizeof(own->stats));
	if (!own->metadata)
		own->metadata = metadata_alloc(ba_arena_bytes(&config));
	own->arena = ba_arena_init(own->metadata, &config);
}

static bool start_heap(const struct course *course, const struct timing *timing,
		       struct contender *own)
{
	bool bare = timing->calls == TIME_HEAP_NO_LOCK;
	struct buddyarena_heap_config config = {
		.bytes = timing->setup.arena_bytes,
		.granule_bytes = timing->setup.granule_bytes,
		.max_objects = course->slots,
		.flags = bare ? BUDDYARENA_HEAP_NO_LOCK : 0,
		.policy = timing->setup.policy->name,
		.defrag = bare ? "none" : NULL,
	};

	if (timing->calls == TIME_HEAP_BY_POINTER) {
		config.flags = BUDDYARENA_HEAP_BY_POINTER;
		/* Neither the heap nor the loop touches the memory, so any address will do. */
		config.memory = (void *)(uintptr_t)config.granule_bytes;
	}
	if (buddyarena_heap_metadata_bytes(&config, &config.metadata_bytes))
		return false;
	if (!own->metadata)
		own->metadata = malloc(config.metadata_bytes);
	config.metadata = own->metadata;
	return own->metadata && !buddyarena_heap_create(&config, &own->heap);
}

/* An empty arena or heap for one pass. Returns false if there can be none. */
static bool start(const struct course *course, const struct timing *timing, struct contender *own)
{
	if (!timing->setup.policy)
		return true;
	if ((course->largest_bytes - 1) / timing->setup.granule_bytes >= BA_MAX_GRANULES)
		return false;
	if (timing->calls != TIME_CORE && timing->calls != TIME_CORE_COUNTED)
		return start_heap(course, timing, own);
	start_core(timing, own);
	return true;
}

static void take_turn(const struct course *course, struct timing *timing, struct contender *own)
{
	struct setup *setup = &timing->setup;
	uint64_t start_ns = now_ns();
	bool served;

	if (!start(course, timing, own)) {
		give_up(timing, own);
		return;
	}
	served = run_pass(course, timing, own);
	buddyarena_heap_destroy(own->heap);
	if (served) {
		/* The first pass meets every page fault, so it does not use up the budget. */
		own->spent_ns +=
			timing->passes > 1 || timing->ops < course->count ? now_ns() - start_ns : 0;
	} else if (!setup->policy ||
		   setup->arena_bytes / setup->granule_bytes > BA_MAX_GRANULES / 2) {
		give_up(timing, own);
	} else {
		setup->arena_bytes *= 2;
		free(own->metadata);
		own->metadata = NULL;
	}
}

void time_trace(const struct trace *trace, struct timing *timings, size_t count)
{
	struct course course = { .count = min_u64(trace->ops, TIMING_MAX_OPS) };
	struct contender *contenders = xcalloc(count, sizeof(*contenders));
	struct trace_cursor cursor = { .trace = trace };
	struct trace_op op;

	course.steps = xcalloc(course.count, sizeof(*course.steps));
	course.largest_bytes = trace->max_request_bytes;
	course.slots = trace->max_live_blocks;
	course.held = xcalloc(course.slots, sizeof(*course.held));
	for (size_t i = 0; i < course.count && trace_next(&cursor, &op); i++)
		course.steps[i] = (struct step){ op.is_free ? 0 : op.bytes, op.slot };

		/* malloc at its best: it keeps what it has, and so makes no system call once it is warm. */
#ifdef M_TRIM_THRESHOLD
	mallopt(M_TRIM_THRESHOLD, INT_MAX);
	mallopt(M_MMAP_MAX, 0);
#endif

	/* Taking turns spreads the machine's slow moments over all of them. */
	for (unsigned int pass = 0; pass < MAX_PASSES; pass++) {
		for (size_t i = 0; i < count; i++) {
			progress("Timing", pass, MAX_PASSES);
			if (contenders[i].spent_ns < BUDGET_NS)
				take_turn(&course, &timings[i], &contenders[i]);
		}
	}
	progress_clear();

	for (size_t i = 0; i < count; i++)
		free(contenders[i].metadata);
	free(contenders);
	free(course.held);
	free(course.steps);
}

struct words timing_words(double value, int decimals, const char *unit)
{
	struct words words = { "-" };

	if (isfinite(value))
		snprintf(words.text, sizeof(words.text), "%.*f%s", decimals, value, unit);
	return words;
}
