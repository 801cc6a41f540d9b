// SPDX-License-Identifier: GPL-2.0-only
/* Blocks that are mapped for a device which userspace drives. */
#include <linux/dma-mapping.h>
#include <linux/iommu.h>
#include <linux/pci.h>
#include <linux/platform_device.h>
#include <linux/slab.h>

#include "mapping/internal.h"

struct buddy_binding {
	struct list_head in_all; /* under bindings_lock */
	struct list_head in_sharing; /* under that and sharing->lock */
	struct buddy_sharing *sharing; /* which ends its bindings before it goes */
	u64 handle;
	struct device *dev;
	dma_addr_t dma;
	u64 bytes;
};

static DEFINE_RT_MUTEX(bindings_lock);
static LIST_HEAD(bindings);

static struct device *find_device(const char *name)
{
	struct device *dev = NULL;

#ifdef CONFIG_PCI
	dev = bus_find_device_by_name(&pci_bus_type, NULL, name);
#endif
	return dev ?: bus_find_device_by_name(&platform_bus_type, NULL, name);
}

static bool driver_manages_iommu(struct device *dev)
{
	if (!dev->driver || !device_iommu_mapped(dev))
		return false;
	return dev_is_pci(dev) ? to_pci_driver(dev->driver)->driver_managed_dma :
				 to_platform_driver(dev->driver)->driver_managed_dma;
}

/* What firmware says of a device's IOMMU, offset and caches is applied when a driver probes it. */
static bool dma_is_configured(struct device *dev)
{
	if (dev->driver)
		return true;
	return dev_is_pci(dev) ? IS_ENABLED(CONFIG_X86) : !dev_fwnode(dev);
}

static int check_device(struct device *dev, const char *name)
{
	/* Its removal may have been announced before we had bindings_lock. */
	struct device *again = find_device(name);

	put_device(again);
	if (again != dev)
		return -ENODEV;
	/* A new device is on its bus before the IOMMU has taken it, and is announced after. */
	if (!dev->driver && !data_race((bool)dev->kobj.state_add_uevent_sent))
		return -ENODEV;
	if (!dma_is_configured(dev))
		return -EUNATCH;
	return driver_manages_iommu(dev) ? -EBUSY : 0;
}

static struct buddy_binding *find_binding(struct buddy_sharing *sharing, u64 handle,
					  const char *device)
{
	struct buddy_binding *binding;

	lockdep_assert_held(&bindings_lock);
	list_for_each_entry(binding, &sharing->bindings, in_sharing)
		if (binding->handle == handle &&
		    (!device || !strcmp(dev_name(binding->dev), device)))
			return binding;
	return NULL;
}

/* Returns -EEXIST, with the address, if there is such a binding already. */
static int link_binding(struct buddy_client *client, struct buddy_binding *binding,
			struct ba_range range, struct device *dev, struct buddy_arena_bind *args)
{
	const struct buddy_memory *memory = &client->arena->memory;
	struct buddy_sharing *sharing = binding->sharing;
	struct buddy_binding *old = find_binding(sharing, args->handle, args->device);
	int err;

	if (old) {
		args->dma_address = old->dma;
		return -EEXIST;
	}

	/* A free that closes the handle after this sees nr_bindings, and waits for bindings_lock. */
	spin_lock(&client->arena->lock);
	err = PTR_ERR_OR_ZERO(buddy_block_find(client, args->handle));
	spin_unlock(&client->arena->lock);

	err = err ?: check_device(dev, args->device);
	err = err ?: buddy_device_check_coherent(sharing, dev, false);
	err = err ?: buddy_device_map_whole(memory, range, dev, DMA_BIDIRECTIONAL, &binding->dma);
	if (err)
		return err;

	binding->dev = get_device(dev);
	binding->bytes = buddy_bytes(range.granules);
	if (buddy_has_pages(memory))
		dma_sync_single_for_device(dev, binding->dma, binding->bytes, DMA_BIDIRECTIONAL);
	args->dma_address = binding->dma;
	list_add(&binding->in_all, &bindings);
	rt_mutex_lock(&sharing->lock);
	list_add(&binding->in_sharing, &sharing->bindings);
	rt_mutex_unlock(&sharing->lock);
	return 0;
}

/**
 * buddy_binding_add() - map a block for a device, and keep it in place
 * @client: the caller
 * @sharing: of the block of @args->handle. The caller counts among its users.
 * @args: checked; gets the address
 *
 * Context: may sleep. Takes the device's lock, bindings_lock and sharing->lock.
 * Return: 0, -EEXIST with the address if the handle is bound to the device already, or an error of
 * the uapi.
 */
int buddy_binding_add(struct buddy_client *client, struct buddy_sharing *sharing,
		      struct buddy_arena_bind *args)
{
	struct device *dev = find_device(args->device);
	struct buddy_binding *binding;
	struct ba_range range;
	int err;

	if (!dev)
		return -ENODEV;

	binding = kzalloc(sizeof(*binding), GFP_KERNEL_ACCOUNT);
	err = binding ? buddy_uses_anchor(client->arena, &sharing->uses, BUDDY_BY_BINDING, &range) :
			-ENOMEM;
	if (err)
		goto put_device;

	binding->sharing = sharing;
	binding->handle = args->handle;
	device_lock(dev);
	rt_mutex_lock(&bindings_lock);
	err = link_binding(client, binding, range, dev, args);
	rt_mutex_unlock(&bindings_lock);
	device_unlock(dev);
	if (err)
		buddy_uses_unanchor(sharing->arena, &sharing->uses, BUDDY_BY_BINDING);

put_device:
	if (err)
		kfree(binding);
	put_device(dev);
	return err;
}

/* As when no device is bound, only a sync decides whether the CPU or the device has the block. */
static void end_binding(struct buddy_binding *binding)
{
	struct buddy_sharing *sharing = binding->sharing;

	lockdep_assert_held(&bindings_lock);
	list_del(&binding->in_all);
	kref_get(&sharing->ref);
	rt_mutex_lock(&sharing->lock);
	list_del(&binding->in_sharing);
	rt_mutex_unlock(&sharing->lock);

	buddy_device_unmap_whole(binding->dev, binding->dma, binding->bytes, DMA_BIDIRECTIONAL,
				 buddy_has_pages(&sharing->arena->memory));
	put_device(binding->dev);
	kfree(binding);
	buddy_uses_unanchor(sharing->arena, &sharing->uses, BUDDY_BY_BINDING);
	buddy_sharing_put(sharing);
}

/**
 * buddy_binding_remove() - end bindings of a handle
 * @sharing: its block's
 * @handle: the handle
 * @device: the name of the device, or NULL for all
 *
 * Context: may sleep. If the block is bound, takes bindings_lock and sharing->lock.
 * Return: 0, or -EALREADY if there was none.
 */
int buddy_binding_remove(struct buddy_sharing *sharing, u64 handle, const char *device)
{
	struct buddy_binding *binding;
	int err = -EALREADY;

	if (!READ_ONCE(sharing->uses.nr_bindings))
		return err;

	rt_mutex_lock(&bindings_lock);
	while ((binding = find_binding(sharing, handle, device))) {
		end_binding(binding);
		err = 0;
	}
	rt_mutex_unlock(&bindings_lock);
	return err;
}

/**
 * buddy_bindings_sync() - pass part of a block between the CPU and the devices that it is bound to
 * @sharing: the block's
 * @start: in bytes from the block's start
 * @bytes: the part's length
 * @for_cpu: who gets it
 *
 * Context: sharing->lock is held, and the arena's memory has pages.
 * Return: whether the block is bound to any.
 */
bool buddy_bindings_sync(struct buddy_sharing *sharing, u64 start, u64 bytes, bool for_cpu)
{
	struct buddy_binding *binding;

	lockdep_assert_held(&sharing->lock);
	list_for_each_entry(binding, &sharing->bindings, in_sharing) {
		if (for_cpu)
			dma_sync_single_range_for_cpu(binding->dev, binding->dma, start, bytes,
						      DMA_BIDIRECTIONAL);
		else
			dma_sync_single_range_for_device(binding->dev, binding->dma, start, bytes,
							 DMA_BIDIRECTIONAL);
	}
	return !list_empty(&sharing->bindings);
}

/* A driver that comes or goes changes how its device is mapped. */
static int device_changes(struct notifier_block *notifier, unsigned long action, void *dev)
{
	struct buddy_binding *binding, *tmp;

	if (action != BUS_NOTIFY_BIND_DRIVER && action != BUS_NOTIFY_UNBIND_DRIVER &&
	    action != BUS_NOTIFY_DEL_DEVICE && action != BUS_NOTIFY_REMOVED_DEVICE)
		return NOTIFY_DONE;

	rt_mutex_lock(&bindings_lock);
	list_for_each_entry_safe(binding, tmp, &bindings, in_all)
		if (binding->dev == dev)
			end_binding(binding);
	rt_mutex_unlock(&bindings_lock);
	return NOTIFY_OK;
}

/* Ahead of the IOMMU's, which takes the device's mappings apart. */
static struct notifier_block platform_notifier = { .notifier_call = device_changes, .priority = 1 };

#ifdef CONFIG_PCI
static struct notifier_block pci_notifier = { .notifier_call = device_changes, .priority = 1 };
#endif

int buddy_bindings_init(void)
{
	int err = bus_register_notifier(&platform_bus_type, &platform_notifier);

#ifdef CONFIG_PCI
	if (err)
		return err;
	err = bus_register_notifier(&pci_bus_type, &pci_notifier);
	if (err)
		bus_unregister_notifier(&platform_bus_type, &platform_notifier);
#endif
	return err;
}

void buddy_bindings_exit(void)
{
#ifdef CONFIG_PCI
	bus_unregister_notifier(&pci_bus_type, &pci_notifier);
#endif
	bus_unregister_notifier(&platform_bus_type, &platform_notifier);
}
