// SPDX-License-Identifier: MIT
#include "setup.h"

#include <buddyarena.h>
#include <errno.h>
#include <string.h>

static const char *const mobilities[] = {
	[BUDDYARENA_PINNED] = "pinned",
	[BUDDYARENA_ASK] = "ask",
	[BUDDYARENA_AUTO] = "auto",
};

struct names policy_names(bool (*test)(const struct ba_policy *policy))
{
	struct names names = { "" };

	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++)
		if (!test || test(*policy))
			list_append(names.text, sizeof(names.text), (*policy)->name);
	return names;
}

struct names defrag_names(const struct ba_policy *policy)
{
	struct names names = { "auto, none" };

	for (const struct ba_defrag *const *defrag = ba_defrags; *defrag; defrag++)
		if (!policy || (*defrag)->family == policy->family)
			list_append(names.text, sizeof(names.text), (*defrag)->name);
	return names;
}

size_t count_policies(void)
{
	size_t count = 0;

	while (ba_policies[count])
		count++;
	return count;
}

const struct ba_policy *policy_named(const char *name)
{
	const struct ba_policy *policy = name ? ba_policy_find(name) : ba_policies[0];

	if (!policy)
		die("unknown policy '%s'; there are: %s", name, policy_names(NULL).text);
	return policy;
}

static bool is_two_ended(const struct ba_policy *policy)
{
	return policy->two_ended;
}

static struct names policies_for(const char *defrag_name)
{
	struct names names = { "" };
	const struct ba_defrag *defrag;

	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++)
		if (!ba_defrag_find(defrag_name, *policy, &defrag))
			list_append(names.text, sizeof(names.text), (*policy)->name);
	return names;
}

const struct ba_defrag *defrag_named(const char *name, const struct ba_policy *policy)
{
	const struct ba_defrag *defrag;
	int error = ba_defrag_find(name ? name : "auto", policy, &defrag);

	if (error == -EINVAL)
		die("defragmenter %s does not suit policy %s, which takes: %s; %s suits: %s", name,
		    policy->name, defrag_names(policy).text, name, policies_for(name).text);
	if (error)
		die("unknown defragmenter '%s'; policy %s takes: %s", name ? name : "auto",
		    policy->name, defrag_names(policy).text);
	return defrag;
}

const char *mobility_name(uint32_t mobility)
{
	return mobility < LENGTH(mobilities) ? mobilities[mobility] : "unknown";
}

static uint32_t mobility_named(const char *name)
{
	for (uint32_t mobility = 0; mobility < LENGTH(mobilities); mobility++)
		if (!strcmp(mobilities[mobility], name))
			return mobility;
	die("unknown mobility '%s'; there are: pinned, ask, auto", name);
}

static uint64_t checked_arena_bytes(uint64_t bytes, uint64_t granule_bytes, const char *what)
{
	if (bytes < granule_bytes)
		die("%s is less than one granule of %" PRIu64 " bytes", what, granule_bytes);
	if (bytes / granule_bytes > BA_MAX_GRANULES)
		die("%s is above the limit of 2^31 granules (%s); give a larger --granule or a smaller --arena",
		    what, human_bytes(granule_bytes * BA_MAX_GRANULES).text);
	return bytes - bytes % granule_bytes;
}

struct setup setup_for_policy(const struct options *options, const struct ba_policy *policy)
{
	struct setup setup = {
		.policy = policy,
		.defrag = defrag_named(options->defrag, policy),
		.granule_bytes = options->granule.bytes,
		.high_below_bytes = is_two_ended(policy) ? options->high_below.bytes : 0,
		.over_allocation_bytes = is_exact(policy) ? options->over_allocation.bytes : 0,
		.mobility = mobility_named(options->mobility ? options->mobility : "ask"),
	};

	if (options->arena.given)
		setup.arena_bytes =
			checked_arena_bytes(options->arena.bytes, setup.granule_bytes, "--arena");
	return setup;
}

struct setup setup_from_options(const struct options *options)
{
	struct setup setup = setup_for_policy(options, policy_named(options->policy));

	if (setup.high_below_bytes != options->high_below.bytes)
		die("policy %s serves from one end only; --high-below suits: %s",
		    setup.policy->name, policy_names(is_two_ended).text);
	if (setup.over_allocation_bytes != options->over_allocation.bytes)
		die("policy %s leaves no remainders; --over-allocation suits: %s",
		    setup.policy->name, policy_names(is_exact).text);
	if (setup.arena_bytes != options->arena.bytes)
		note("--arena is rounded down to whole granules: %" PRIu64 " bytes",
		     setup.arena_bytes);
	return setup;
}

uint64_t setup_round_bytes(const struct setup *setup, uint64_t bytes)
{
	uint64_t granules = round_bytes(bytes, setup->granule_bytes, false) / setup->granule_bytes;

	/* The core has no size for what no arena holds. */
	if (granules > BA_MAX_GRANULES)
		return round_bytes(bytes, setup->granule_bytes, !is_exact(setup->policy));
	return ba_round(setup->policy, granules) * setup->granule_bytes;
}

static uint64_t round_for(uint64_t bytes, const void *setup)
{
	return setup_round_bytes(setup, bytes);
}

uint64_t setup_peak_bytes(const struct setup *setup, const struct trace *trace)
{
	return trace_peak_by(trace, round_for, setup);
}

uint64_t default_arena_bytes(const struct setup *setup, const struct trace *trace)
{
	uint64_t peak_bytes = setup_peak_bytes(setup, trace);

	return checked_arena_bytes(add_saturating(peak_bytes, peak_bytes), setup->granule_bytes,
				   "an arena of twice the trace's peak");
}

struct ba_config setup_config(const struct setup *setup)
{
	uint64_t granule = setup->granule_bytes;

	return (struct ba_config){
		.policy = setup->policy,
		.granules = setup->arena_bytes / granule,
		.over_allocation =
			min_u64(setup->over_allocation_bytes, setup->arena_bytes) / granule,
		.high_below = (min_u64(setup->high_below_bytes, setup->arena_bytes) + granule - 1) /
			      granule,
	};
}

void *metadata_alloc(size_t bytes)
{
	if (!bytes)
		die("the arena has too many granules for this machine; give a larger --granule");
	return xcalloc(bytes, 1);
}
