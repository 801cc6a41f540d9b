// SPDX-License-Identifier: GPL-2.0-only
/* The module's parameters. A list has a value for each arena; a short one repeats its last. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/module.h>
#include <linux/nodemask.h>

#include "setup/setup.h"

#define SIZE_SYNTAX "a whole number, which may end in K, M or G"

struct list_param {
	const char *name;
	const char *fallback;
	char *values[BUDDY_MAX_ARENAS];
	unsigned int count;
};

#define LIST_PARAM(param, default_value, description)                                           \
	static struct list_param param##_list = { .name = #param, .fallback = default_value };  \
	module_param_array_named(param, param##_list.values, charp, &param##_list.count, 0400); \
	MODULE_PARM_DESC(param, description " (default " default_value ")")

LIST_PARAM(size, "64M", "Size of each arena: whole pages, with K, M or G");
LIST_PARAM(policy, "address-ordered", "Allocation policy");
LIST_PARAM(defrag, "auto", "Defragmenter, or none");
LIST_PARAM(high_below, "0", "Serve requests smaller than this from the top");
LIST_PARAM(over_allocation, "0", "Give a remainder of up to this size to the block");
LIST_PARAM(node, "any", "NUMA node to reserve on");
LIST_PARAM(max_phys, "auto", "Highest physical address, such as 4G; auto prefers below 4G; any");
LIST_PARAM(source, "pages", "Where the memory is from: pages, or cma for the default CMA area");
LIST_PARAM(max_blocks, "0", "Most handles at once; 0 for one a page");
LIST_PARAM(name, "", "Name in sysfs, for udev rules");
LIST_PARAM(lend_after_ms, "0", "Give CMA's memory back after this long idle; 0 keeps it");
LIST_PARAM(heap_movable, "0", "Let heap buffers move again after a device has detached");
LIST_PARAM(heap_align, "0", "Align heap buffers to their size, up to this; cma is 1M");
LIST_PARAM(heap_huge, "0", "Align and map heap buffers for huge pages");
LIST_PARAM(heap_coherent, "0", "Give heap buffers that need no sync");
LIST_PARAM(serve_devices, "",
	   "Devices or drivers whose own DMA buffers to serve, joined by +, or all");

static bool expose_phys;
module_param(expose_phys, bool, 0444);
MODULE_PARM_DESC(expose_phys, "Give physical addresses to every client (default 0)");

static unsigned int ask_timeout_ms = 1000;
module_param(ask_timeout_ms, uint, 0444);
MODULE_PARM_DESC(ask_timeout_ms, "How long an owner has to answer a move request (default 1000)");

static unsigned int timeout_ms = 5000;
module_param(timeout_ms, uint, 0444);
MODULE_PARM_DESC(timeout_ms, "Deadline of a request that gives none (default 5000)");

static char *limit_bytes;
module_param(limit_bytes, charp, 0444);
MODULE_PARM_DESC(limit_bytes, "Most memory for one user (default 0: no limit)");

static char *limit_handles;
module_param(limit_handles, charp, 0444);
MODULE_PARM_DESC(limit_handles, "Most handles for one user (default 0: no limit)");

static char *limit_move_bytes;
module_param(limit_move_bytes, charp, 0444);
MODULE_PARM_DESC(
	limit_move_bytes,
	"Most bytes a second of others' blocks moved for one user (default: the arena's size; 0: no limit)");

static const char *value_of(const struct list_param *list, unsigned int i)
{
	return list->count ? list->values[min(i, list->count - 1)] : list->fallback;
}

static int reject_value(const char *name, const char *value, const char *expected)
{
	pr_err("%s=%*pE is not valid: expected %s\n", name, (int)strlen(value), value, expected);
	return -EINVAL;
}

static int reject(const struct list_param *list, unsigned int i, const char *expected)
{
	return reject_value(list->name, value_of(list, i), expected);
}

static int size_of(const struct list_param *list, unsigned int i, u64 *bytes)
{
	if (buddy_parse_size(value_of(list, i), bytes))
		return reject(list, i, SIZE_SYNTAX);
	return 0;
}

static bool all_within(const struct list_param *const *lists, unsigned int count)
{
	for (; *lists; lists++) {
		if ((*lists)->count > count) {
			pr_err("%s= has %u values but size= has %u; give a size for each arena that the device tree does not describe\n",
			       (*lists)->name, (*lists)->count, size_list.count);
			return false;
		}
	}
	return true;
}

/**
 * buddy_params_count() - how many arenas the parameters ask for
 * @device_tree: whether that describes any
 *
 * Return: one for each size=, or else one unless @device_tree; or -EINVAL, logged, if some other list
 * is longer.
 */
int buddy_params_count(bool device_tree)
{
	static const struct list_param *const making[] = {
		&policy_list, &defrag_list,   &high_below_list, &over_allocation_list,
		&node_list,   &max_phys_list, &source_list,     &max_blocks_list,
		&name_list,   NULL,
	};
	static const struct list_param *const tuning[] = {
		&lend_after_ms_list,
		&heap_movable_list,
		&heap_align_list,
		&heap_huge_list,
		&heap_coherent_list,
		&serve_devices_list,
		NULL,
	};
	unsigned int count = size_list.count ?: !device_tree;

	return all_within(making, count) && all_within(tuning, count ?: 1) ? (int)count : -EINVAL;
}

static int read_limit(const char *name, const char *value, u64 fallback, u64 *limit)
{
	*limit = fallback;
	if (!value || !buddy_parse_size(value, limit))
		return 0;
	return reject_value(name, value, SIZE_SYNTAX);
}

/* Start @setup with what applies to every arena. */
static int read_shared(struct buddy_setup *setup)
{
	struct buddy_tunables *tunables = &setup->tunables;

	*setup = (struct buddy_setup){ .expose_phys = expose_phys };
	if (!timeout_ms || !ask_timeout_ms || ask_timeout_ms > BUDDY_MAX_ASK_TIMEOUT_MS) {
		pr_err("timeout_ms= must be at least 1, and ask_timeout_ms= from 1 to %u\n",
		       BUDDY_MAX_ASK_TIMEOUT_MS);
		return -EINVAL;
	}
	tunables->ask_timeout_ms = ask_timeout_ms;
	tunables->timeout_ms = timeout_ms;

	return read_limit("limit_bytes", limit_bytes, 0, &tunables->limit_bytes)               ?:
		       read_limit("limit_handles", limit_handles, 0, &tunables->limit_handles) ?:
		       read_limit("limit_move_bytes", limit_move_bytes, BUDDY_ARENA_SIZE,
				  &tunables->limit_move_bytes);
}

static int read_switch(const struct list_param *list, unsigned int i, u64 *value)
{
	bool on;

	if (kstrtobool(value_of(list, i), &on))
		return reject(list, i, "0 or 1");
	*value = on;
	return 0;
}

static int read_tuning(unsigned int i, struct buddy_setup *setup)
{
	struct buddy_tunables *tunables = &setup->tunables;
	u32 ms;

	/* Like a name, it is not repeated for the arenas beyond its list. */
	if (i < serve_devices_list.count)
		setup->serve_devices = serve_devices_list.values[i];
	if (kstrtou32(value_of(&lend_after_ms_list, i), 10, &ms))
		return reject(&lend_after_ms_list, i, "a number of milliseconds");
	tunables->lend_after_ms = ms;
	if (buddy_parse_heap_align(value_of(&heap_align_list, i), &tunables->heap_align_bytes))
		return reject(&heap_align_list, i, "0, cma, or a power of two such as 64K");
	if (read_switch(&heap_movable_list, i, &tunables->heap_movable) ||
	    read_switch(&heap_huge_list, i, &tunables->heap_huge))
		return -EINVAL;
	return read_switch(&heap_coherent_list, i, &tunables->heap_coherent);
}

/* Start @setup for an arena of the device tree. With no size=, the tuning is meant for those. */
int buddy_params_for_device_tree(struct buddy_setup *setup)
{
	return read_shared(setup) ?: size_list.count ? 0 : read_tuning(0, setup);
}

/* The caller checks the strategy as a whole. */
int buddy_params_setup(unsigned int i, struct buddy_setup *setup)
{
	struct buddy_strategy *strategy = &setup->strategy;

	if (read_shared(setup) || read_tuning(i, setup))
		return -EINVAL;

	setup->name = i < name_list.count ? name_list.values[i] : "";
	if (strlen(setup->name) >= BUDDY_ARENA_NAME_LEN)
		return reject(&name_list, i, "at most 31 bytes");
	if (kstrtou32(value_of(&max_blocks_list, i), 10, &setup->max_blocks))
		return reject(&max_blocks_list, i, "a number");
	if (strscpy(strategy->defrag, value_of(&defrag_list, i), sizeof(strategy->defrag)) < 0)
		return reject(&defrag_list, i, "a defragmenter's name, auto or none");

	if (buddy_strategy_set_policy(strategy, value_of(&policy_list, i)) ||
	    size_of(&high_below_list, i, &strategy->high_below_bytes) ||
	    size_of(&over_allocation_list, i, &strategy->over_allocation_bytes))
		return -EINVAL;
	return 0;
}

/* Whether any arena is to serve a device. */
bool buddy_params_serve_devices(void)
{
	unsigned int i;

	for (i = 0; i < serve_devices_list.count; i++)
		if (*serve_devices_list.values[i])
			return true;
	return false;
}

static bool is(const struct list_param *list, unsigned int i, const char *word)
{
	return !strcmp(value_of(list, i), word);
}

static int read_node(unsigned int i, int *node)
{
	*node = NUMA_NO_NODE;
	if (is(&node_list, i, "any"))
		return 0;
	if (kstrtoint(value_of(&node_list, i), 10, node) ||
	    (*node != NUMA_NO_NODE && ((u32)*node >= MAX_NUMNODES || !node_online(*node))))
		return reject(&node_list, i, "a node that is online, or any");
	return 0;
}

/* Fill in what is wanted of the memory of arena @i. */
int buddy_params_memory(unsigned int i, struct buddy_memory *memory, bool *prefer_32_bits)
{
	u64 bytes;

	if (size_of(&size_list, i, &bytes))
		return -EINVAL;
	if (!bytes || offset_in_page(bytes) || bytes > buddy_bytes(BUDDY_MAX_PAGES)) {
		pr_err("size=%llu is not valid: expected 1 to %u whole pages of %lu bytes\n", bytes,
		       BUDDY_MAX_PAGES, PAGE_SIZE);
		return -EINVAL;
	}
	memory->pages = bytes >> PAGE_SHIFT;

	memory->source = is(&source_list, i, "cma") ? BUDDY_FROM_CMA : BUDDY_FROM_PAGES;
	if (!is(&source_list, i, buddy_source_name(memory->source)))
		return reject(&source_list, i, "pages or cma");

	*prefer_32_bits = is(&max_phys_list, i, "auto");
	memory->max_phys = U64_MAX;
	if (!*prefer_32_bits && !is(&max_phys_list, i, "any") &&
	    buddy_parse_size(value_of(&max_phys_list, i), &memory->max_phys))
		return reject(&max_phys_list, i, "auto, any, or " SIZE_SYNTAX);
	return read_node(i, &memory->node);
}
