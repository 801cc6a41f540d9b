// SPDX-License-Identifier: GPL-2.0-only
/* Loading and unloading: an arena for each device tree node, then for each size= given. */
#include <linux/dma-mapping.h>
#include <linux/module.h>
#include <linux/platform_device.h>

#include "params.h"

/* A load that fails frees the module whatever its use count, so no open may succeed before this. */
bool buddy_loaded;

static struct platform_device *devices[BUDDY_MAX_ARENAS];
static unsigned int nr_devices;

static int add_arena(unsigned int i)
{
	struct platform_device_info info = {
		.name = "buddy_arena_memory",
		.id = i,
		.dma_mask = DMA_BIT_MASK(64),
	};
	struct buddy_placement placement;
	struct buddy_memory memory = {};
	struct platform_device *pdev;
	struct buddy_setup setup;
	struct buddy_arena *arena;
	int err;

	if (buddy_params_setup(i, &setup) || buddy_strategy_check(&setup.strategy) ||
	    buddy_params_placement(i, &placement))
		return -EINVAL;

	pdev = platform_device_register_full(&info);
	if (IS_ERR(pdev))
		return PTR_ERR(pdev);

	memory.dev = &pdev->dev;
	err = buddy_reserve(&memory, placement.pages, placement.node, placement.max_phys);
	if (err)
		goto unregister_device;

	arena = buddy_arena_create(&memory, &setup);
	if (IS_ERR(arena)) {
		err = PTR_ERR(arena);
		goto release_memory;
	}

	platform_set_drvdata(pdev, arena);
	devices[nr_devices++] = pdev;
	return 0;

release_memory:
	memory.release(&memory);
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
	int count = buddy_params_count(buddy_of_present() ? 0 : 1), i, err = 0;

	if (count < 0)
		return count;

	for (i = 0; i < count && !err; i++)
		err = add_arena(i);
	if (err)
		goto remove_arenas;

	/* With no other arena, nothing can fail once the device tree's nodes begin to appear. */
	WRITE_ONCE(buddy_loaded, !count);
	err = platform_driver_register(&buddy_of_driver);
	if (err)
		goto remove_arenas;

	for (i = 0; i < count && !err; i++)
		err = buddy_arena_publish(platform_get_drvdata(devices[i]));
	if (err)
		goto unregister_driver;

	WRITE_ONCE(buddy_loaded, true);
	return 0;

unregister_driver:
	platform_driver_unregister(&buddy_of_driver);
remove_arenas:
	remove_arenas();
	return err;
}
module_init(buddy_init);

static void __exit buddy_exit(void)
{
	platform_driver_unregister(&buddy_of_driver);
	remove_arenas();
}
module_exit(buddy_exit);

MODULE_DESCRIPTION("Physically contiguous buffers in bounded time");
MODULE_LICENSE("GPL");
