// SPDX-License-Identifier: GPL-2.0-only
/* Lets one other allocator serve dma_alloc_contiguous() before CMA is asked. */
#include <linux/dma-contiguous-hook.h>
#include <linux/module.h>
#include <linux/rcupdate.h>

static const struct dma_contiguous_hook __rcu *registered;

/* Returns 0, or -EBUSY if there is a hook already. */
int dma_contiguous_hook_register(const struct dma_contiguous_hook *hook)
{
	return unrcu_pointer(cmpxchg(&registered, NULL, RCU_INITIALIZER(hook))) ? -EBUSY : 0;
}
EXPORT_SYMBOL_GPL(dma_contiguous_hook_register);

/* For the exit of the hook's owner, when no allocation is under way and none of its pages are out. */
void dma_contiguous_hook_unregister(void)
{
	RCU_INIT_POINTER(registered, NULL);
	synchronize_rcu();
}
EXPORT_SYMBOL_GPL(dma_contiguous_hook_unregister);

struct page *dma_contiguous_hook_alloc(struct device *dev, size_t size, gfp_t gfp)
{
	const struct dma_contiguous_hook *hook;
	struct page *page;

	rcu_read_lock();
	hook = rcu_dereference(registered);
	if (hook && !try_module_get(hook->owner))
		hook = NULL;
	rcu_read_unlock();
	if (!hook)
		return NULL;

	page = hook->alloc(dev, size, gfp);
	module_put(hook->owner);
	return page;
}

bool dma_contiguous_hook_free(struct page *page)
{
	const struct dma_contiguous_hook *hook;
	bool taken;

	rcu_read_lock();
	hook = rcu_dereference(registered);
	taken = hook && hook->free(page);
	rcu_read_unlock();
	return taken;
}
