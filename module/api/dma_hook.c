// SPDX-License-Identifier: GPL-2.0-only
/*
 * Serving drivers' own dma_alloc_*() calls, in a kernel that has the DMA hook.
 *
 * The hook only supplies pages, as CMA does. The DMA API still maps, zeroes and syncs them, so a buffer
 * needs nothing of its device here, and may outlive that device's driver. Each buffer is a pinned block
 * with a client of its own, which counts against the user whose call made the driver allocate.
 */
#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/llist.h>
#include <linux/module.h>
#include <linux/sched/mm.h>
#include <linux/slab.h>

#include "api/internal.h"

struct device_buffer {
	struct buddy_client client; /* first, for buddy_client_open() */
	u64 handle;
	unsigned long pfn;
	struct llist_node link; /* among those that have been given back */
};

static DEFINE_XARRAY(buffers); /* by pfn */
static LLIST_HEAD(given_back);
static DEFINE_MUTEX(freeing_lock);
static bool registered;

/* @list is as the parameter has it, with a plus between two names. */
static bool is_listed(const char *list, const char *name)
{
	size_t length;

	for (;; list += length + 1) {
		length = strchrnul(list, '+') - list;
		if (length && length == strlen(name) && !memcmp(list, name, length))
			return true;
		if (!list[length])
			return false;
	}
}

/* One with a CMA area of its own may need just that memory, so "all" leaves it out. */
static int serves(const struct buddy_node *node, const void *key)
{
	const struct device *dev = key;
	const struct device_driver *driver = READ_ONCE(dev->driver);
	bool has_own_area = false;

#ifdef CONFIG_DMA_CMA
	has_own_area = dev->cma_area;
#endif
	if (is_listed(node->serve_devices, dev_name(dev)))
		return 3;
	if (driver && is_listed(node->serve_devices, driver->name))
		return 2;
	return !has_own_area && is_listed(node->serve_devices, "all");
}

/* An arena takes its own memory from CMA through the same call. */
static bool is_an_arenas(const struct device *dev)
{
	const struct device_driver *driver = READ_ONCE(dev->driver);

	return str_has_prefix(driver ? driver->name : dev_name(dev), "buddy_arena");
}

static void free_given_back(struct work_struct *work)
{
	struct device_buffer *buffer, *next;

	mutex_lock(&freeing_lock);
	llist_for_each_entry_safe(buffer, next, llist_del_all(&given_back), link) {
		xa_erase(&buffers, buffer->pfn);
		buddy_free(&buffer->client, buffer->handle, true);
		buddy_client_close(&buffer->client);
		module_put(THIS_MODULE);
	}
	mutex_unlock(&freeing_lock);
}

static DECLARE_WORK(freeing, free_given_back);

/* The arena's lock cannot be taken in an interrupt, so the rest is left to the next request or a work. */
static bool hook_free(struct page *page)
{
	struct device_buffer *buffer = xa_load(&buffers, page_to_pfn(page));

	if (buffer && llist_add(&buffer->link, &given_back))
		schedule_work(&freeing);
	return buffer;
}

static bool is_in_reach(struct device *dev, struct buddy_arena *arena, phys_addr_t phys,
			size_t bytes)
{
	if (buddy_device_reaches(dev, dev->coherent_dma_mask, phys, bytes))
		return true;

	dev_warn_ratelimited(
		arena->memory.dev,
		"%s leaves %zu KiB for %s to CMA: that device reaches only up to %#llx, and the buffer would lie at %pa; load the arena with max_phys=, or give its region alloc-ranges\n",
		arena->node_name, bytes >> 10, dev_name(dev),
		min_not_zero(dev->coherent_dma_mask, dev->bus_dma_limit), &phys);
	return false;
}

/* Drivers may give the pages to others, so a free must look for holds. */
static int expose(struct device_buffer *buffer)
{
	struct buddy_sharing *sharing = buddy_sharing_get(&buffer->client, buffer->handle);

	if (IS_ERR(sharing))
		return PTR_ERR(sharing);

	spin_lock(&sharing->arena->lock);
	buddy_block_expose(sharing->uses.block, true, true);
	spin_unlock(&sharing->arena->lock);
	buddy_sharing_put(sharing);
	return 0;
}

/* A caller that may not start I/O does not wait, since the mover might have to. */
static bool fill_buffer(struct device_buffer *buffer, struct device *dev, size_t bytes,
			bool may_wait)
{
	struct buddy_arena *arena = buffer->client.arena;
	struct buddy_arena_alloc request = {
		.size = bytes,
		.align_bytes = PAGE_SIZE << min(get_order(bytes), BUDDY_CMA_ALIGN_ORDER),
		.flags = may_wait ? 0 : BUDDY_ARENA_ALLOC_NOWAIT,
	};
	int err;

	if (request.align_bytes > arena->memory.max_align) {
		dev_warn_ratelimited(
			arena->memory.dev,
			"%s leaves %zu KiB for %s to CMA: the DMA API aligns that to %llu KiB, but the arena itself is aligned to %llu KiB\n",
			arena->node_name, bytes >> 10, dev_name(dev), request.align_bytes >> 10,
			arena->memory.max_align >> 10);
		return false;
	}

	err = buddy_alloc(&buffer->client, &request, 0, BUDDY_WAIT_KILLABLE);
	if (err) {
		if (!fatal_signal_pending(current))
			buddy_explain_refusal(&buffer->client, bytes, err);
		return false;
	}

	buffer->handle = request.handle;
	buffer->pfn = PHYS_PFN(request.phys);
	return is_in_reach(dev, arena, request.phys, bytes) && !expose(buffer) &&
	       !xa_insert(&buffers, buffer->pfn, buffer, GFP_KERNEL);
}

static struct page *serve(struct device *dev, size_t bytes, bool may_wait)
{
	struct device_buffer *buffer = kzalloc(sizeof(*buffer), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);

	if (!buffer || buddy_node_open(&buffer->client, true, serves, dev)) {
		kfree(buffer);
		return NULL;
	}

	/* A driver that frees its buffers and allocates new ones must find that room. */
	if (may_wait)
		free_given_back(NULL);

	buddy_client_set_device(&buffer->client, dev_name(dev));
	if (!fill_buffer(buffer, dev, bytes, may_wait)) {
		buddy_client_close(&buffer->client);
		return NULL;
	}
	__module_get(THIS_MODULE);
	return pfn_to_page(buffer->pfn);
}

/* As in CMA, a single page is left to the page allocator. */
static struct page *hook_alloc(struct device *dev, size_t bytes, gfp_t gfp)
{
	bool may_wait = (current_gfp_context(gfp) & GFP_KERNEL) == GFP_KERNEL;
	unsigned int flags = 0;
	struct page *page;

	if (bytes <= PAGE_SIZE || is_an_arenas(dev))
		return NULL;

	if (!may_wait)
		flags = memalloc_noio_save();
	page = serve(dev, bytes, may_wait);
	if (!may_wait)
		memalloc_noio_restore(flags);
	return page;
}

static const struct dma_contiguous_hook hook = {
	.owner = THIS_MODULE,
	.alloc = hook_alloc,
	.free = hook_free,
};

/* Returns 0 if serve_devices= can work with memory from @source, or else logs why not. */
int buddy_dma_hook_check(enum buddy_source source, const char *serve_devices)
{
	if (!serve_devices || !*serve_devices)
		return 0;

	if (*serve_devices == '+' || strstr(serve_devices, "++") ||
	    serve_devices[strlen(serve_devices) - 1] == '+')
		pr_err("serve_devices=%*pE is not valid: expected all, or names of devices or drivers with + between them\n",
		       (int)strlen(serve_devices), serve_devices);
	else if (!IS_ENABLED(CONFIG_DMA_CONTIGUOUS_HOOK))
		pr_err("serve_devices= needs the DMA hook, which this kernel lacks: run scripts/add-to-kernel --dma-hook on its source, and build it with CONFIG_DMA_CMA; for V4L2 programs, buddyctl run needs no hook\n");
	else if (source == BUDDY_FROM_NO_MAP)
		pr_err("serve_devices= cannot work with a no-map region, since the DMA API needs pages; leave no-map out\n");
	else
		return 0;
	return -EINVAL;
}

/* For when the load can no longer fail. */
void buddy_dma_hook_register(void)
{
	registered = !dma_contiguous_hook_register(&hook);
	if (!registered)
		pr_err("serve_devices= has no effect: another module has the DMA hook\n");
}

/* Every buffer has been given back, since each keeps the module loaded. */
void buddy_dma_hook_unregister(void)
{
	if (registered)
		dma_contiguous_hook_unregister();
	flush_work(&freeing);
}
