// SPDX-License-Identifier: GPL-2.0-only
/* What a camera's driver does with a dma-buf: attach, map, and keep it so until the mode ends. */
#include <linux/dma-buf.h>
#include <linux/mutex.h>
#include <linux/slab.h>

#include "bench.h"
#include "compat.h"

BUDDY_IMPORT_DMA_BUF;

struct import {
	struct list_head link;
	struct dma_buf_attachment *attachment;
	struct sg_table *sgt;
};

static LIST_HEAD(imports);
static DEFINE_MUTEX(imports_lock);

#if LINUX_VERSION_CODE < KERNEL_VERSION(6, 2, 0)
#define dma_buf_map_attachment_unlocked dma_buf_map_attachment
#define dma_buf_unmap_attachment_unlocked dma_buf_unmap_attachment
#endif

int bench_attach(struct device *dev, int fd)
{
	struct dma_buf *dmabuf = dma_buf_get(fd);
	struct import *import;
	int err = -ENOMEM;

	if (IS_ERR(dmabuf))
		return PTR_ERR(dmabuf);
	import = kzalloc(sizeof(*import), GFP_KERNEL);
	if (!import)
		goto put;

	import->attachment = dma_buf_attach(dmabuf, dev);
	err = PTR_ERR_OR_ZERO(import->attachment);
	if (err)
		goto put;
	import->sgt = dma_buf_map_attachment_unlocked(import->attachment, DMA_FROM_DEVICE);
	err = PTR_ERR_OR_ZERO(import->sgt);
	if (err)
		goto detach;

	mutex_lock(&imports_lock);
	list_add_tail(&import->link, &imports);
	mutex_unlock(&imports_lock);
	return 0;

detach:
	dma_buf_detach(dmabuf, import->attachment);
put:
	kfree(import);
	dma_buf_put(dmabuf);
	return err;
}

void bench_detach_all(void)
{
	struct import *import, *next;
	struct dma_buf *dmabuf;

	mutex_lock(&imports_lock);
	list_for_each_entry_safe(import, next, &imports, link) {
		dmabuf = import->attachment->dmabuf;
		dma_buf_unmap_attachment_unlocked(import->attachment, import->sgt, DMA_FROM_DEVICE);
		dma_buf_detach(dmabuf, import->attachment);
		dma_buf_put(dmabuf);
		list_del(&import->link);
		kfree(import);
	}
	mutex_unlock(&imports_lock);
}
