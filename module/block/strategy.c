// SPDX-License-Identifier: GPL-2.0-only
/* Choosing a policy and a defragmenter, and setting the core up for them. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/slab.h>

#include "block/internal.h"

#define NAMES_LEN 160

ssize_t buddy_list_policies(char *buf, size_t size)
{
	const struct ba_policy *const *policy;
	ssize_t len = 0;

	for (policy = ba_policies; *policy; policy++)
		len += scnprintf(buf + len, size - len, "%s%s", len ? " " : "", (*policy)->name);
	return len;
}

/* Those that suit @policy. */
ssize_t buddy_list_defrags(char *buf, size_t size, const struct ba_policy *policy)
{
	const struct ba_defrag *const *defrag;
	ssize_t len = scnprintf(buf, size, "none auto");

	for (defrag = ba_defrags; *defrag; defrag++)
		if ((*defrag)->family == policy->family)
			len += scnprintf(buf + len, size - len, " %s", (*defrag)->name);
	return len;
}

const char *buddy_defrag_name(const struct buddy_core *core)
{
	return core->defrag ? core->defrag->name : "none";
}

/* Only their names are in the module, as their files have them. */
static bool is_baseline(const char *name)
{
	static const char *const files[] = {
#define BA_POLICY(...)
#define BA_BASELINE(file) (#file),
#include "core/policy/list.h"
	};
	char file[BUDDY_ARENA_NAME_LEN];

	strscpy(file, name, sizeof(file));
	strreplace(file, '-', '_');
	return !strchr(name, '_') && match_string(files, ARRAY_SIZE(files), file) >= 0;
}

int buddy_strategy_set_policy(struct buddy_strategy *strategy, const char *name)
{
	const struct ba_policy *policy = ba_policy_find(name);
	char names[NAMES_LEN];

	if (policy) {
		strategy->policy = policy;
		return 0;
	}

	buddy_list_policies(names, sizeof(names));
	pr_err("policy \"%*pE\" %s; choose from: %s\n", (int)strlen(name), name,
	       is_baseline(name) ? "has no time bound, so the device does not offer it" :
				   "is unknown",
	       names);
	return -EINVAL;
}

int buddy_strategy_check(const struct buddy_strategy *strategy)
{
	const struct ba_policy *policy = strategy->policy;
	const struct ba_defrag *defrag;
	char names[NAMES_LEN];
	int err;

	err = ba_defrag_find(strategy->defrag, policy, &defrag);
	if (err) {
		buddy_list_defrags(names, sizeof(names), policy);
		pr_err("defragmenter \"%*pE\" %s; for policy %s choose from: %s\n",
		       (int)strlen(strategy->defrag), strategy->defrag,
		       err == -ENOENT ? "is unknown" : "does not suit", policy->name, names);
		return -EINVAL;
	}
	if (strategy->high_below_bytes && !policy->two_ended) {
		pr_err("policy %s serves from one end only; set high_below to 0, or choose tree-first-fit\n",
		       policy->name);
		return -EINVAL;
	}
	if (strategy->over_allocation_bytes && policy->family != BA_EXACT) {
		pr_err("policy %s leaves no remainders; set over_allocation to 0, or choose tree-first-fit\n",
		       policy->name);
		return -EINVAL;
	}
	return 0;
}

static u32 clamp_granules(u64 granules)
{
	return min_t(u64, granules, BA_MAX_GRANULES);
}

/**
 * buddy_core_create() - set the core up for an empty arena
 * @arena: which has its memory
 * @strategy: which has passed buddy_strategy_check()
 *
 * Context: may sleep.
 * Return: the core, for kvfree(), or NULL.
 */
struct buddy_core *buddy_core_create(const struct buddy_arena *arena,
				     const struct buddy_strategy *strategy)
{
	u64 high_below = strategy->high_below_bytes;
	struct ba_planner_config config = {
		.arena.policy = strategy->policy,
		.arena.granules = arena->memory.pages,
		.arena.over_allocation =
			clamp_granules(strategy->over_allocation_bytes >> PAGE_SHIFT),
		.arena.high_below =
			clamp_granules((high_below >> PAGE_SHIFT) + !!offset_in_page(high_below)),
		.max_blocks = arena->memory.pages,
		.abandon = &arena->plan.cancelled,
	};
	size_t space_at, map_at, planner_at, end;
	struct buddy_core *core;

	ba_defrag_find(strategy->defrag, strategy->policy, &config.defrag);
	space_at = ALIGN(sizeof(*core), SMP_CACHE_BYTES);
	map_at = space_at + ALIGN(ba_arena_bytes(&config.arena), SMP_CACHE_BYTES);
	planner_at = map_at;
	end = map_at;
	if (config.defrag) {
		planner_at += ALIGN(ba_map_bytes(config.arena.granules), SMP_CACHE_BYTES);
		end = planner_at + ba_planner_bytes(&config);
	}

	core = kvzalloc(end, GFP_KERNEL | __GFP_NOWARN);
	if (!core)
		return NULL;

	core->bytes = end;
	core->strategy = *strategy;
	core->defrag = config.defrag;
	config.arena.stats = &core->stats;
	core->space = ba_arena_init((void *)core + space_at, &config.arena);
	if (config.defrag) {
		core->map = ba_map_init((void *)core + map_at, config.arena.granules);
		core->planner = ba_planner_init((void *)core + planner_at, &config);
	}
	return core;
}

/**
 * buddy_core_replace() - give an empty arena another core
 * @arena: the arena
 * @core: from buddy_core_create(). This frees it, or the one that it replaces.
 *
 * Context: may sleep. Takes core_lock.
 * Return: 0, -ENOTEMPTY or -EINTR.
 */
int buddy_core_replace(struct buddy_arena *arena, struct buddy_core *core)
{
	int err = -EINTR;

	if (!rt_mutex_lock_interruptible(&arena->core_lock)) {
		spin_lock(&arena->lock);
		err = buddy_arena_empty(arena) ? 0 : -ENOTEMPTY;
		if (!err)
			swap(arena->core, core);
		spin_unlock(&arena->lock);
		rt_mutex_unlock(&arena->core_lock);
	}
	kvfree(core);
	return err;
}
