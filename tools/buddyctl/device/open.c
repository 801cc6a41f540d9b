// SPDX-License-Identifier: MIT
#include "open.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define RESTORE_TRIES 100
#define RESTORE_PAUSE_US 20000

static struct {
	const char *path;
	struct buddyarena *arena;
	struct buddy_arena_info before;
	bool changed;
} loan;

struct buddyarena *device_open(const char *path)
{
	struct buddyarena *arena;
	int error = buddyarena_open(path, &arena);

	path = device_path(path);
	if (error == -ENOENT)
		die("cannot open %s: %s; is the module loaded? Try: modprobe buddy_arena size=64M",
		    path, strerror(ENOENT));
	if (error == -EACCES)
		die("cannot open %s: %s; run as root, or grant access with a udev rule", path,
		    strerror(EACCES));
	if (error == -ENOTTY)
		die("%s is not a buddy_arena device", path);
	if (error)
		die("cannot open %s: %s", path, strerror(-error));
	return arena;
}

struct buddy_arena_info device_info(struct buddyarena *arena)
{
	struct buddy_arena_info info = { 0 };
	int error = buddyarena_info(arena, &info);

	if (error)
		die("cannot ask the arena about itself: %s", buddyarena_strerror(error));
	return info;
}

uint64_t device_value(struct buddyarena *arena, const char *name)
{
	uint64_t value;

	return buddyarena_sysfs_value(arena, name, &value) ? 0 : value;
}

static bool is_bounded(const struct ba_policy *policy)
{
	return policy->bounded;
}

/* The options, with the arena's own settings for those not given, as far as the policy has them. */
static struct setup merge(const struct options *given, const struct buddy_arena_info *info)
{
	const struct ba_policy *policy = policy_named(given->policy ? given->policy : info->policy);
	struct options options = *given;
	const struct ba_defrag *defrag;

	if (options.granule.given && options.granule.bytes != info->granule_bytes)
		die("--granule is %" PRIu64 ", but %s has granules of %u bytes; leave it out",
		    options.granule.bytes, options.device, info->granule_bytes);
	if (options.arena.given && options.arena.bytes != info->arena_bytes)
		die("--arena is %" PRIu64 ", but %s has %" PRIu64
		    " bytes; leave it out, or load the module with size=%s",
		    options.arena.bytes, options.device, (uint64_t)info->arena_bytes,
		    size_argument(options.arena.bytes).text);
	if (!policy->bounded)
		die("policy %s takes unbounded time, so a device does not offer it; it has: %s",
		    policy->name, policy_names(is_bounded).text);

	options.policy = policy->name;
	options.granule.bytes = info->granule_bytes;
	options.arena = (struct size_option){ .given = true, .bytes = info->arena_bytes };
	if (!options.defrag && !ba_defrag_find(info->defrag, policy, &defrag))
		options.defrag = info->defrag;
	if (!options.high_below.given && policy->two_ended)
		options.high_below.bytes = info->high_below_bytes;
	if (!options.over_allocation.given && is_exact(policy))
		options.over_allocation.bytes = info->over_allocation_bytes;
	return setup_from_options(&options);
}

static bool differs(const struct setup *setup, const struct buddy_arena_info *info)
{
	return strcmp(setup->policy->name, info->policy) != 0 ||
	       strcmp(defrag_name(setup->defrag), info->defrag) != 0 ||
	       setup->high_below_bytes != info->high_below_bytes ||
	       setup->over_allocation_bytes != info->over_allocation_bytes;
}

static int restore(void)
{
	struct buddyarena_config config = {
		.policy = loan.before.policy,
		.defrag = loan.before.defrag,
		.high_below_bytes = loan.before.high_below_bytes,
		.over_allocation_bytes = loan.before.over_allocation_bytes,
	};
	struct buddyarena *arena;
	int error = buddyarena_open(loan.path, &arena);

	if (error)
		return error;
	/* What a closed client left is wiped in the background. */
	for (int tries = 0; tries < RESTORE_TRIES; tries++) {
		error = buddyarena_configure(arena, &config);
		if (error != -ENOTEMPTY)
			break;
		usleep(RESTORE_PAUSE_US);
	}
	buddyarena_close(arena);
	return error;
}

void device_return(void)
{
	int error;

	buddyarena_close(loan.arena);
	loan.arena = NULL;
	error = loan.changed ? restore() : 0;
	loan.changed = false;
	if (error)
		note("warning: cannot give %s back its policy %s and defragmenter %s: %s",
		     loan.path, loan.before.policy, loan.before.defrag, buddyarena_strerror(error));
	signals_release();
}

struct buddyarena *device_borrow(const struct options *options, struct setup *setup)
{
	struct buddyarena_config config = { 0 };
	int error;

	loan.path = options->device;
	loan.arena = device_open(loan.path);
	atexit(device_return);
	loan.before = device_info(loan.arena);
	*setup = merge(options, &loan.before);

	config.policy = setup->policy->name;
	config.defrag = defrag_name(setup->defrag);
	config.high_below_bytes = setup->high_below_bytes;
	config.over_allocation_bytes = setup->over_allocation_bytes;
	signals_hold();
	/* Even the same settings are worth a try: they clear what the policy kept from past use. */
	error = buddyarena_configure(loan.arena, &config);
	loan.changed = !error && differs(setup, &loan.before);
	if (error && differs(setup, &loan.before))
		die("cannot change %s from %s with %s: %s", loan.path, loan.before.policy,
		    loan.before.defrag, buddyarena_strerror(error));
	if (loan.before.free_bytes != loan.before.arena_bytes)
		note("warning: others hold %s of %s, so this replay will differ from a native one",
		     human_bytes(loan.before.arena_bytes - loan.before.free_bytes).text, loan.path);
	return loan.arena;
}
