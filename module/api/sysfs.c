// SPDX-License-Identifier: GPL-2.0-only
/* /sys/class/misc/buddy_arenaN: state, settings and counters, one value a file. */
#include <linux/string_helpers.h>

#include "api/internal.h"

static struct buddy_arena *to_arena(struct device *dev)
{
	return container_of(dev_get_drvdata(dev), struct buddy_node, misc)->arena;
}

static ssize_t show_number(struct device *dev, char *buf, u64 (*read)(struct buddy_arena *arena))
{
	struct buddy_arena *arena = to_arena(dev);
	u64 value;

	spin_lock(&arena->lock);
	value = read(arena);
	spin_unlock(&arena->lock);
	return sysfs_emit(buf, "%llu\n", value);
}

/* A number that is read under the arena's lock, from an expression in "arena". */
#define NUMBER_SHOW(file, expression)                                                            \
	static u64 read_##file(struct buddy_arena *arena)                                        \
	{                                                                                        \
		return expression;                                                               \
	}                                                                                        \
	static ssize_t file##_show(struct device *dev, struct device_attribute *attr, char *buf) \
	{                                                                                        \
		return show_number(dev, buf, read_##file);                                       \
	}

#define NUMBER_RO(file, expression)   \
	NUMBER_SHOW(file, expression) \
	static struct device_attribute dev_attr_##file = __ATTR_RO(file)

NUMBER_RO(arena_bytes, buddy_bytes(arena->memory.pages));
NUMBER_RO(granule_bytes, PAGE_SIZE);
NUMBER_RO(metadata_bytes, arena->core->bytes);
NUMBER_RO(handle_table_bytes, (u64)arena->table.length * sizeof(*arena->table.entries) +
				      (u64)arena->memory.pages * sizeof(*arena->table.entry_at));
NUMBER_RO(max_blocks, arena->table.length);
NUMBER_RO(free_bytes, buddy_bytes(ba_free_granules(arena->core->space)));
NUMBER_RO(largest_free_bytes, buddy_bytes(ba_largest_free(arena->core->space)));
NUMBER_RO(live_bytes, buddy_bytes(arena->table.granules_in[BUDDY_LIVE]));
NUMBER_RO(wiping_bytes, buddy_bytes(arena->table.granules_in[BUDDY_WIPING]));
NUMBER_RO(held_bytes, buddy_bytes(arena->table.granules_in[BUDDY_HELD]));
NUMBER_RO(reserved_bytes, buddy_bytes(arena->plan.reserved_granules));
NUMBER_RO(poisoned_bytes, buddy_bytes(arena->poison.nr_retired));
NUMBER_RO(peak_live_bytes, buddy_bytes(arena->table.peak_live_granules));
NUMBER_RO(blocks, arena->table.nr_blocks);
NUMBER_RO(clients, arena->nr_clients);
NUMBER_RO(contracts, arena->nr_contracts);
NUMBER_RO(contract_bytes, buddy_bytes(arena->contract_granules));
NUMBER_RO(waiting_requests, arena->table.nr_waiting);

/* Escaped, so that the file is one line whatever the text holds. */
static ssize_t show_text(char *buf, const char *text)
{
	int len = string_escape_str(text, buf, PAGE_SIZE - 2, ESCAPE_HEX | ESCAPE_NP, NULL);

	len = min_t(int, len, PAGE_SIZE - 2);
	return len + sysfs_emit_at(buf, len, "\n");
}

static ssize_t name_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return show_text(buf, to_arena(dev)->name);
}
static DEVICE_ATTR_RO(name);

static ssize_t serve_devices_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return show_text(buf, to_arena(dev)->parts.node->serve_devices);
}
static DEVICE_ATTR_RO(serve_devices);

static ssize_t numa_node_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct buddy_arena *arena = to_arena(dev);
	int node = NUMA_NO_NODE;

	spin_lock(&arena->lock);
	if (buddy_has_pages(&arena->memory))
		node = page_to_nid(buddy_page(&arena->memory, 0));
	spin_unlock(&arena->lock);
	return sysfs_emit(buf, "%d\n", node);
}
static DEVICE_ATTR_RO(numa_node);

static ssize_t source_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", buddy_source_name(to_arena(dev)->memory.source));
}
static DEVICE_ATTR_RO(source);

static struct buddy_strategy read_strategy(struct buddy_arena *arena)
{
	struct buddy_strategy strategy;

	spin_lock(&arena->lock);
	strategy = arena->core->strategy;
	spin_unlock(&arena->lock);
	return strategy;
}

static ssize_t policies_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	ssize_t len = buddy_list_policies(buf, PAGE_SIZE - 1);

	return len + sysfs_emit_at(buf, len, "\n");
}
static DEVICE_ATTR_RO(policies);

static ssize_t defrags_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	ssize_t len = buddy_list_defrags(buf, PAGE_SIZE - 1, read_strategy(to_arena(dev)).policy);

	return len + sysfs_emit_at(buf, len, "\n");
}
static DEVICE_ATTR_RO(defrags);

static ssize_t policy_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	return sysfs_emit(buf, "%s\n", read_strategy(to_arena(dev)).policy->name);
}

static ssize_t defrag_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	struct buddy_arena *arena = to_arena(dev);
	const char *name;

	spin_lock(&arena->lock);
	name = buddy_defrag_name(arena->core);
	spin_unlock(&arena->lock);
	return sysfs_emit(buf, "%s\n", name);
}

/* What was written, without its newline, if the writer may change settings. */
static int read_word(const char *buf, char word[BUDDY_ARENA_NAME_LEN])
{
	if (!capable(CAP_SYS_ADMIN))
		return -EPERM;
	if (strscpy(word, buf, BUDDY_ARENA_NAME_LEN) < 0)
		return -EINVAL;
	strim(word);
	return 0;
}

static int set_defrag(struct buddy_strategy *strategy, const char *word)
{
	strscpy(strategy->defrag, word, sizeof(strategy->defrag));
	return 0;
}

static int set_high_below(struct buddy_strategy *strategy, const char *word)
{
	return buddy_parse_size(word, &strategy->high_below_bytes);
}

static int set_over_allocation(struct buddy_strategy *strategy, const char *word)
{
	return buddy_parse_size(word, &strategy->over_allocation_bytes);
}

static int store_strategy(struct device *dev, const char *buf,
			  int (*set)(struct buddy_strategy *strategy, const char *word))
{
	static DEFINE_MUTEX(store_lock); /* so that writers of two files do not undo each other */
	struct buddy_arena *arena = to_arena(dev);
	struct buddy_strategy strategy;
	char word[BUDDY_ARENA_NAME_LEN];
	int err;

	err = read_word(buf, word);
	if (err)
		return err;

	mutex_lock(&store_lock);
	strategy = read_strategy(arena);
	err = set(&strategy, word) ?: buddy_configure(arena, &strategy);
	mutex_unlock(&store_lock);
	return err;
}

#define STORE(file, call)                                                              \
	static ssize_t file##_store(struct device *dev, struct device_attribute *attr, \
				    const char *buf, size_t count)                     \
	{                                                                              \
		return (call) ?: (ssize_t)count;                                       \
	}

#define NUMBER_RW(file, expression, call) \
	NUMBER_SHOW(file, expression)     \
	STORE(file, call)                 \
	static struct device_attribute dev_attr_##file = __ATTR_RW(file)

STORE(policy, store_strategy(dev, buf, buddy_strategy_set_policy))
static DEVICE_ATTR_RW(policy);
STORE(defrag, store_strategy(dev, buf, set_defrag))
static DEVICE_ATTR_RW(defrag);
NUMBER_RW(high_below_bytes, arena->core->strategy.high_below_bytes,
	  store_strategy(dev, buf, set_high_below));
NUMBER_RW(over_allocation_bytes, arena->core->strategy.over_allocation_bytes,
	  store_strategy(dev, buf, set_over_allocation));

static int store_tunable(struct buddy_arena *arena, const char *buf, size_t tunable, u64 least,
			 u64 most)
{
	char word[BUDDY_ARENA_NAME_LEN];
	u64 value;
	int err;

	err = read_word(buf, word) ?: buddy_parse_size(word, &value);
	if (err)
		return err;
	if (value < least || value > most)
		return -EINVAL;

	spin_lock(&arena->lock);
	buddy_arena_tune(arena, tunable, value);
	spin_unlock(&arena->lock);
	return 0;
}

#define TUNABLE(file, least, most)            \
	NUMBER_RW(file, arena->tunables.file, \
		  store_tunable(to_arena(dev), buf, BUDDY_TUNABLE(file), least, most))

TUNABLE(ask_timeout_ms, 1, BUDDY_MAX_ASK_TIMEOUT_MS);
TUNABLE(timeout_ms, 1, U32_MAX);
TUNABLE(limit_bytes, 0, U64_MAX);
TUNABLE(limit_handles, 0, U64_MAX);
TUNABLE(limit_move_bytes, 0, U64_MAX);
TUNABLE(heap_movable, 0, 1);
TUNABLE(heap_huge, 0, 1);

static int store_heap_align(struct buddy_arena *arena, const char *buf)
{
	char word[BUDDY_ARENA_NAME_LEN];
	u64 bytes;
	int err = read_word(buf, word) ?: buddy_parse_heap_align(word, &bytes);

	return err ?: buddy_set_heap_align(arena, bytes);
}

static int store_heap_coherent(struct buddy_arena *arena, const char *buf)
{
	int err = sysfs_streq(buf, "0") ? 0 : buddy_memory_check_coherent(&arena->memory);

	return err ?: store_tunable(arena, buf, BUDDY_TUNABLE(heap_coherent), 0, 1);
}

static int store_lend_after(struct buddy_arena *arena, const char *buf)
{
	char word[BUDDY_ARENA_NAME_LEN];
	u32 ms;
	int err = read_word(buf, word) ?: kstrtou32(word, 10, &ms) ? -EINVAL : 0;

	return err ?: buddy_lend_set_delay(arena, ms);
}

static int store_lent(struct buddy_arena *arena, const char *buf)
{
	char word[BUDDY_ARENA_NAME_LEN];
	int err = read_word(buf, word) ?: strcmp(word, "0") ? -EINVAL : 0;

	return err ?: buddy_take_back(arena);
}

NUMBER_RW(heap_align_bytes, arena->tunables.heap_align_bytes, store_heap_align(to_arena(dev), buf));
NUMBER_RW(heap_coherent, arena->tunables.heap_coherent, store_heap_coherent(to_arena(dev), buf));
NUMBER_RW(lend_after_ms, arena->tunables.lend_after_ms, store_lend_after(to_arena(dev), buf));
NUMBER_RW(lent, arena->lent, store_lent(to_arena(dev), buf));

static struct attribute *arena_attrs[] = {
	&dev_attr_name.attr,
	&dev_attr_policy.attr,
	&dev_attr_policies.attr,
	&dev_attr_defrag.attr,
	&dev_attr_defrags.attr,
	&dev_attr_high_below_bytes.attr,
	&dev_attr_over_allocation_bytes.attr,
	&dev_attr_ask_timeout_ms.attr,
	&dev_attr_timeout_ms.attr,
	&dev_attr_limit_bytes.attr,
	&dev_attr_limit_handles.attr,
	&dev_attr_limit_move_bytes.attr,
	&dev_attr_heap_movable.attr,
	&dev_attr_heap_align_bytes.attr,
	&dev_attr_heap_huge.attr,
	&dev_attr_heap_coherent.attr,
	&dev_attr_lend_after_ms.attr,
	&dev_attr_lent.attr,
	&dev_attr_source.attr,
	&dev_attr_serve_devices.attr,
	&dev_attr_arena_bytes.attr,
	&dev_attr_granule_bytes.attr,
	&dev_attr_metadata_bytes.attr,
	&dev_attr_handle_table_bytes.attr,
	&dev_attr_max_blocks.attr,
	&dev_attr_numa_node.attr,
	&dev_attr_free_bytes.attr,
	&dev_attr_largest_free_bytes.attr,
	&dev_attr_live_bytes.attr,
	&dev_attr_wiping_bytes.attr,
	&dev_attr_held_bytes.attr,
	&dev_attr_reserved_bytes.attr,
	&dev_attr_contract_bytes.attr,
	&dev_attr_poisoned_bytes.attr,
	&dev_attr_peak_live_bytes.attr,
	&dev_attr_blocks.attr,
	&dev_attr_clients.attr,
	&dev_attr_contracts.attr,
	&dev_attr_waiting_requests.attr,
	NULL,
};

/* A field of the driver's counters, or of the core's, which start again with a new strategy. */
struct counter {
	struct device_attribute attr;
	size_t offset;
	bool in_core;
};

static ssize_t counter_show(struct device *dev, struct device_attribute *attr, char *buf)
{
	const struct counter *counter = container_of(attr, struct counter, attr);
	struct buddy_arena *arena = to_arena(dev);
	const void *stats;
	u64 value;

	spin_lock(&arena->lock);
	stats = counter->in_core ? (void *)&arena->core->stats : arena->counters;
	value = *(const u64 *)(stats + counter->offset);
	spin_unlock(&arena->lock);
	return sysfs_emit(buf, "%llu\n", value);
}

#define COUNTER_ATTR(counter) (&(counter).attr.attr)
#define COUNTER_AT(file, offset, core) \
	COUNTER_ATTR(((struct counter){ __ATTR(file, 0444, counter_show, NULL), offset, core }))
#define COUNTER(file, counter) COUNTER_AT(file, (counter) * sizeof(u64), false)
#define CORE_COUNTER(file) COUNTER_AT(file, offsetof(struct ba_stats, file), true)

static struct attribute *stats_attrs[] = {
	COUNTER(requests, BUDDY_STAT_REQUESTS),
	COUNTER(served, BUDDY_STAT_SERVED),
	CORE_COUNTER(served_at_once),
	CORE_COUNTER(served_by_split),
	CORE_COUNTER(served_by_join),
	COUNTER(served_after_moves, BUDDY_STAT_SERVED_AFTER_MOVES),
	COUNTER(refused, BUDDY_STAT_REFUSED),
	COUNTER(refused_no_space, BUDDY_STAT_REFUSED_NO_SPACE),
	COUNTER(refused_immovable, BUDDY_STAT_REFUSED_IMMOVABLE),
	COUNTER(refused_quota, BUDDY_STAT_REFUSED_QUOTA),
	COUNTER(refused_timeout, BUDDY_STAT_REFUSED_TIMEOUT),
	CORE_COUNTER(searched_nodes),
	CORE_COUNTER(searched_most),
	COUNTER(frees, BUDDY_STAT_FREES),
	CORE_COUNTER(frees_joined),
	CORE_COUNTER(free_chunks),
	CORE_COUNTER(free_chunks_most),
	COUNTER(requested_bytes, BUDDY_STAT_REQUESTED_BYTES),
	COUNTER(granted_bytes, BUDDY_STAT_GRANTED_BYTES),
	COUNTER(wiped_bytes, BUDDY_STAT_WIPED_BYTES),
	COUNTER(moved_blocks, BUDDY_STAT_MOVED_BLOCKS),
	COUNTER(moved_bytes, BUDDY_STAT_MOVED_BYTES),
	COUNTER(move_requests, BUDDY_STAT_MOVE_REQUESTS),
	COUNTER(move_refusals, BUDDY_STAT_MOVE_REFUSALS),
	COUNTER(move_timeouts, BUDDY_STAT_MOVE_TIMEOUTS),
	COUNTER(plans, BUDDY_STAT_PLANS),
	COUNTER(plans_dropped, BUDDY_STAT_PLANS_DROPPED),
	COUNTER(lends, BUDDY_STAT_LENDS),
	COUNTER(take_backs, BUDDY_STAT_TAKE_BACKS),
	COUNTER(take_back_failures, BUDDY_STAT_TAKE_BACK_FAILURES),
	NULL,
};

static const struct attribute_group arena_group = { .attrs = arena_attrs };
static const struct attribute_group stats_group = { .name = "stats", .attrs = stats_attrs };

const struct attribute_group *buddy_groups[] = { &arena_group, &stats_group, NULL };
