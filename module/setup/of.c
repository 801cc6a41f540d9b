// SPDX-License-Identifier: GPL-2.0-only
/* Arenas that the device tree describes. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/dma-mapping.h>
#include <linux/of.h>
#include <linux/platform_device.h>

#include "setup/setup.h"

/* Not a MODULE_DEVICE_TABLE: when the module is loaded is left to the administrator. */
static const struct of_device_id buddy_of_match[] = { { .compatible = "buddy-arena" }, {} };

/* Two arenas over one region would hand the same pages to different owners. */
static bool region_in_use(struct device *dev, struct device_node *region)
{
	struct device_node *node, *other;

	for_each_matching_node(node, buddy_of_match) {
		if (node == dev->of_node || !of_device_is_available(node))
			continue;
		other = of_parse_phandle(node, "memory-region", 0);
		of_node_put(other);
		if (other == region) {
			of_node_put(node);
			return true;
		}
	}
	return false;
}

static int take_region(struct buddy_memory *memory, u64 lend_after_ms)
{
	struct device_node *region = of_parse_phandle(memory->dev->of_node, "memory-region", 0);
	int err;

	if (region && region_in_use(memory->dev, region)) {
		dev_err(memory->dev, "%pOF is named by more than one arena\n", region);
		err = -EBUSY;
	} else {
		err = region ? buddy_lend_check(buddy_region_source(region), lend_after_ms) : 0;
		err = err ?: buddy_region_take(memory, region);
	}
	of_node_put(region);
	return err;
}

static int read_setup(struct device *dev, struct buddy_setup *setup)
{
	const struct device_node *node = dev->of_node;
	const char *policy = ba_policies[0]->name, *defrag = "auto";
	u32 ms;

	if (buddy_params_for_device_tree(setup))
		return -EINVAL;

	of_property_read_string(node, "policy", &policy);
	of_property_read_string(node, "defrag", &defrag);
	of_property_read_string(node, "label", &setup->name);
	of_property_read_u32(node, "max-blocks", &setup->max_blocks);
	if (!setup->tunables.lend_after_ms && !of_property_read_u32(node, "lend-after-ms", &ms))
		setup->tunables.lend_after_ms = ms;
	if (setup->name && strlen(setup->name) >= BUDDY_ARENA_NAME_LEN)
		return dev_err_probe(dev, -EINVAL, "label must be at most %d bytes\n",
				     BUDDY_ARENA_NAME_LEN - 1);

	strscpy(setup->strategy.defrag, defrag, sizeof(setup->strategy.defrag));
	return buddy_strategy_set_policy(&setup->strategy, policy) ?:
		       buddy_strategy_check(&setup->strategy);
}

static int buddy_of_probe(struct platform_device *pdev)
{
	struct buddy_memory memory = { .dev = &pdev->dev };
	struct buddy_setup setup;
	struct buddy_arena *arena;
	int err;

	err = read_setup(&pdev->dev, &setup);
	if (err)
		return err;

	err = dma_set_mask_and_coherent(&pdev->dev, DMA_BIT_MASK(64));
	if (err)
		return dev_err_probe(&pdev->dev, err, "its bus does not allow DMA\n");

	err = take_region(&memory, setup.tunables.lend_after_ms);
	if (err)
		return err;

	arena = buddy_arena_create(&memory, &setup);
	if (IS_ERR(arena))
		return PTR_ERR(arena);

	platform_set_drvdata(pdev, arena);
	err = buddy_arena_register(arena);
	if (err)
		buddy_arena_remove(arena);
	return err;
}

static void buddy_of_remove(struct platform_device *pdev)
{
	buddy_arena_remove(platform_get_drvdata(pdev));
}
BUDDY_DEFINE_REMOVE(buddy_of_remove)

/* A hibernation image leaves no-map memory out. Processes are frozen by now. */
static int buddy_of_freeze(struct device *dev)
{
	struct buddy_arena *arena = dev_get_drvdata(dev);
	bool in_use;

	spin_lock(&arena->lock);
	in_use = arena->table.nr_blocks || arena->table.nr_waiting;
	spin_unlock(&arena->lock);
	if (buddy_has_pages(&arena->memory) || !in_use)
		return 0;

	dev_err(dev,
		"cannot hibernate: the blocks of a no-map arena would be lost; free them first\n");
	return -EBUSY;
}

/* Free memory must be zero, whatever has run in between. */
static int buddy_of_restore(struct device *dev)
{
	struct buddy_arena *arena = dev_get_drvdata(dev);

	if (!buddy_has_pages(&arena->memory))
		buddy_memory_wipe(&arena->memory, (struct ba_range){ 0, arena->memory.pages });
	return 0;
}

static const struct dev_pm_ops buddy_of_pm_ops = {
	.freeze = buddy_of_freeze,
	.restore = buddy_of_restore,
};

static struct platform_driver buddy_of_driver = {
	.probe = buddy_of_probe,
	.remove = BUDDY_REMOVE(buddy_of_remove),
	.driver = {
		.name = "buddy_arena",
		.of_match_table = buddy_of_match,
		.pm = &buddy_of_pm_ops,
		/* Binding again while old clients live on would hand their pages out twice. */
		.suppress_bind_attrs = true,
		.probe_type = PROBE_FORCE_SYNCHRONOUS,
	},
};

bool buddy_of_present(void)
{
	struct device_node *node;

	for_each_matching_node(node, buddy_of_match) {
		if (of_device_is_available(node)) {
			of_node_put(node);
			return true;
		}
	}
	return false;
}

/**
 * buddy_of_check_params() - see that the module's parameters can work for the device tree's arenas
 *
 * A node that is wrong is only skipped, but a parameter that is wrong must fail the load.
 *
 * Return: 0, or -EINVAL with the reason logged.
 */
int buddy_of_check_params(void)
{
	struct device_node *node, *region;
	struct buddy_setup setup;
	int err;

	if (!buddy_of_present())
		return 0;

	err = buddy_params_for_device_tree(&setup);
	for_each_matching_node(node, buddy_of_match) {
		region = of_parse_phandle(node, "memory-region", 0);
		if (!err && region && of_device_is_available(node))
			err = buddy_setup_check(&setup, buddy_region_source(region));
		of_node_put(region);
	}
	return err;
}

int buddy_of_register(void)
{
	int err = platform_driver_register(&buddy_of_driver);

	if (err)
		pr_err("cannot register the driver: %pe\n", ERR_PTR(err));
	return err;
}

void buddy_of_unregister(void)
{
	platform_driver_unregister(&buddy_of_driver);
}
