/* SPDX-License-Identifier: MIT */
/* The arena that a trace is run in. These functions die on what does not suit. */
#ifndef BUDDYCTL_SETUP_H
#define BUDDYCTL_SETUP_H

#include "../cli/cli.h"
#include "core/plan.h"

struct setup {
	const struct ba_policy *policy;
	const struct ba_defrag *defrag; /* NULL for none */
	uint64_t granule_bytes;
	uint64_t arena_bytes; /* whole granules */
	uint64_t high_below_bytes;
	uint64_t over_allocation_bytes;
	uint32_t mobility; /* BUDDYARENA_* */
};

/* The policy to suggest to those whom powers of two cost too much. */
#define EXACT_POLICY "tree-first-fit"

struct names {
	char text[256];
};

/* Those that pass @test, or suit @policy. NULL lists all. */
struct names policy_names(bool (*test)(const struct ba_policy *policy));
struct names defrag_names(const struct ba_policy *policy);

size_t count_policies(void);

/* NULL gives the default. */
const struct ba_policy *policy_named(const char *name);
const struct ba_defrag *defrag_named(const char *name, const struct ba_policy *policy);

static inline bool rounds_to_powers(const struct ba_policy *policy)
{
	return policy->family == BA_BUDDY;
}

static inline bool is_exact(const struct ba_policy *policy)
{
	return policy->family == BA_EXACT;
}

static inline const char *defrag_name(const struct ba_defrag *defrag)
{
	return defrag ? defrag->name : "none";
}

const char *mobility_name(uint32_t mobility);

/* What the options ask for. The arena's size stays 0 without --arena. */
struct setup setup_from_options(const struct options *options);

/* As that, with @policy in place of --policy, and without the settings that it has no use for. */
struct setup setup_for_policy(const struct options *options, const struct ba_policy *policy);

/* A request, and the most that the trace has live, as the setup's policy rounds them. */
uint64_t setup_round_bytes(const struct setup *setup, uint64_t bytes);
uint64_t setup_peak_bytes(const struct setup *setup, const struct trace *trace);

/* Twice the trace's peak, as the setup's policy rounds it. */
uint64_t default_arena_bytes(const struct setup *setup, const struct trace *trace);

struct ba_config setup_config(const struct setup *setup);

/* Zeroed memory for the core, which told its size as @bytes. */
void *metadata_alloc(size_t bytes);

#endif
