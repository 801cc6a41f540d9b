// SPDX-License-Identifier: MIT
/* The costliest calls that the adversaries can draw from a heap by pointer. */
#include <buddyarena.h>
#include <err.h>
#include <stdlib.h>

#include "bench.h"

#define GRANULE_BYTES 16
#define BLOCKS 4096
#define SEED 2005

struct heap_victim {
	struct victim victim;
	struct buddyarena_heap *heap;
	struct rehearsal rehearsal;
	u64 malloc_ns, aligned_ns, release_ns;
};

static void note_cost(struct heap_victim *own, u64 ns, u64 *most_ns)
{
	*most_ns = max_u64(*most_ns, least_of_passes(&own->rehearsal, ns));
}

static struct ba_range timed_alloc(struct victim *victim, u32 granules, u32 flags)
{
	struct heap_victim *own = (struct heap_victim *)victim;
	size_t align = (size_t)GRANULE_BYTES << (flags & BA_ALIGN_MASK);
	size_t size = (size_t)granules * GRANULE_BYTES;
	bool aligned = align > GRANULE_BYTES;
	u64 start_ns = now_ns();
	char *pointer = aligned ? buddyarena_heap_aligned_alloc(own->heap, align, size) :
				  buddyarena_heap_malloc(own->heap, size);

	note_cost(own, now_ns() - start_ns, aligned ? &own->aligned_ns : &own->malloc_ns);
	if (!pointer)
		return (struct ba_range){ 0 };
	return (struct ba_range){ (pointer - UNTOUCHED_MEMORY) / GRANULE_BYTES,
				  buddyarena_heap_usable_size(own->heap, pointer) / GRANULE_BYTES };
}

static void timed_free(struct victim *victim, struct ba_range block)
{
	struct heap_victim *own = (struct heap_victim *)victim;
	char *pointer = UNTOUCHED_MEMORY + (size_t)block.offset * GRANULE_BYTES;
	u64 start_ns = now_ns();
	int error = buddyarena_heap_release(own->heap, pointer);

	note_cost(own, now_ns() - start_ns, &own->release_ns);
	if (error)
		errx(2, "a pointer was refused");
}

static void worst_row(const struct ba_policy *policy, u64 bytes, u64 limit)
{
	struct buddyarena_heap_config config = {
		.bytes = bytes,
		.flags = BUDDYARENA_HEAP_BY_POINTER,
		.memory = UNTOUCHED_MEMORY,
		.policy = policy->name,
	};
	struct heap_victim own = { .victim = { timed_alloc, timed_free } };
	u64 clock_ns = clock_cost_ns();

	own.victim.granules = bytes / GRANULE_BYTES;
	own.victim.granules_at = xcalloc(own.victim.granules, sizeof(u32));
	/* Both passes have the same metadata, so only the first meets page faults. */
	if (!buddyarena_heap_metadata_bytes(&config, &config.metadata_bytes))
		config.metadata = xcalloc(1, config.metadata_bytes);
	for (int pass = 0; pass < 2; pass++) {
		if (buddyarena_heap_create(&config, &own.heap))
			errx(2, "cannot make a heap under %s", policy->name);
		own.rehearsal.over = pass;
		for (const struct worst_input *input = worst_inputs; input->name; input++) {
			own.victim.random = SEED;
			own.victim.reach = 0;
			input->play(&own.victim, BLOCKS);
		}
		buddyarena_heap_destroy(own.heap);
	}

	cell("`%s`", policy->name);
	cell("%s", size_text(bytes));
	cell("%.1f%%", 100.0 * config.metadata_bytes / bytes);
	cell_count(own.malloc_ns - clock_ns);
	cell_count(own.aligned_ns - clock_ns);
	cell_count(own.release_ns - clock_ns);
	end_row_count_at_most(
		max_u64(max_u64(own.malloc_ns, own.aligned_ns), own.release_ns) - clock_ns, limit);
	free(config.metadata);
	free(own.rehearsal.ns);
	free(own.victim.granules_at);
}

void table_pointers(void)
{
	table_head(
		"Policy | Heap | Metadata | `malloc` | `aligned_alloc` | `release` | Target | Met");
	for (u64 bytes = MIB(1); bytes <= MIB(256); bytes *= 16)
		worst_row(ba_policies[0], bytes, POINTER_WORST_LIMIT);
	for (const struct ba_policy *const *policy = ba_policies + 1; *policy; policy++)
		if ((*policy)->family == BA_BUDDY)
			worst_row(*policy, MIB(16), 0);
}
