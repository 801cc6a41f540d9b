/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef _LINUX_DMA_CONTIGUOUS_HOOK_H
#define _LINUX_DMA_CONTIGUOUS_HOOK_H

#include <linux/types.h>

struct device;
struct module;
struct page;

/**
 * struct dma_contiguous_hook - a source of contiguous pages that the DMA API asks before CMA
 * @owner: kept loaded during @alloc. It keeps itself loaded while any of its pages are out.
 * @alloc: returns pages that each have a reference, aligned as CMA would align them, or NULL to leave
 *	the request to CMA. It may sleep.
 * @free: returns whether the pages are its own, and takes them back if so. It may be called in any
 *	context, and for any pages.
 */
struct dma_contiguous_hook {
	struct module *owner;
	struct page *(*alloc)(struct device *dev, size_t size, gfp_t gfp);
	bool (*free)(struct page *page);
};

int dma_contiguous_hook_register(const struct dma_contiguous_hook *hook);
void dma_contiguous_hook_unregister(void);

/* For kernel/dma/contiguous.c. */
struct page *dma_contiguous_hook_alloc(struct device *dev, size_t size, gfp_t gfp);
bool dma_contiguous_hook_free(struct page *page);

#endif
