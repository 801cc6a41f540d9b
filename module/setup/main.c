// SPDX-License-Identifier: GPL-2.0-only
/* Loading and unloading: an arena for each device tree node, then for each size= given. */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/dma-mapping.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#include "setup/setup.h"

static struct platform_device *devices[BUDDY_MAX_ARENAS];
static unsigned int nr_devices;

static int add_arena(unsigned int i)
{
	struct platform_device_info info = {
		.name = "buddy_arena_memory",
		.id = i,
		.dma_mask = DMA_BIT_MASK(64),
	};
	struct buddy_memory memory = {};
	struct platform_device *pdev;
	struct buddy_setup setup;
	struct buddy_arena *arena;
	bool prefer_32_bits;
	int err;

	if (buddy_params_setup(i, &setup) || buddy_strategy_check(&setup.strategy) ||
	    buddy_params_memory(i, &memory, &prefer_32_bits) ||
	    buddy_setup_check(&setup, memory.source))
		return -EINVAL;

	pdev = platform_device_register_full(&info);
	if (IS_ERR(pdev)) {
		pr_err("cannot register a device for the memory: %pe\n", pdev);
		return PTR_ERR(pdev);
	}

	memory.dev = &pdev->dev;
	err = memory.source == BUDDY_FROM_CMA ? buddy_cma_reserve(&memory) :
						buddy_pages_take(&memory, prefer_32_bits);
	if (err)
		goto unregister_device;

	arena = buddy_arena_create(&memory, &setup);
	if (IS_ERR(arena)) {
		err = PTR_ERR(arena);
		goto unregister_device;
	}

	platform_set_drvdata(pdev, arena);
	devices[nr_devices++] = pdev;
	return 0;

unregister_device:
	platform_device_unregister(pdev);
	return err;
}

static void remove_arenas(void)
{
	while (nr_devices) {
		struct platform_device *pdev = devices[--nr_devices];

		buddy_arena_remove(platform_get_drvdata(pdev));
		platform_device_unregister(pdev);
	}
}

/* Nodes come last, so that none appears while the slow steps can still fail. */
static int __init buddy_init(void)
{
	int count = buddy_params_count(buddy_of_present()), i, err;

	if (count < 0)
		return count;
	if (buddy_of_check_params())
		return -EINVAL;

	err = buddy_bindings_init();
	if (err) {
		pr_err("cannot follow the buses' devices: %pe\n", ERR_PTR(err));
		return err;
	}

	for (i = 0; i < count && !err; i++)
		err = add_arena(i);
	if (err)
		goto remove_arenas;

	/* With no other arena, nothing can fail once the device tree's nodes begin to appear. */
	if (!count)
		buddy_nodes_admit_clients();
	err = buddy_of_register();
	if (err)
		goto remove_arenas;

	for (i = 0; i < count && !err; i++)
		err = buddy_arena_register(platform_get_drvdata(devices[i]));
	if (err)
		goto unregister_driver;

	buddy_nodes_admit_clients();
	if (buddy_params_serve_devices())
		buddy_dma_hook_register();
	return 0;

unregister_driver:
	buddy_of_unregister();
remove_arenas:
	remove_arenas();
	buddy_bindings_exit();
	return err;
}
module_init(buddy_init);

static void __exit buddy_exit(void)
{
	buddy_dma_hook_unregister();
	buddy_of_unregister();
	remove_arenas();
	buddy_bindings_exit();
}
module_exit(buddy_exit);

MODULE_DESCRIPTION("Physically contiguous buffers in bounded time");
MODULE_LICENSE("GPL");
