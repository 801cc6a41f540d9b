/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_API_INTERNAL_H
#define BUDDY_ARENA_API_INTERNAL_H

#include "api/api.h"

extern const struct file_operations buddy_fops;
extern const struct attribute_group *buddy_groups[];

/* node.c */
bool buddy_nodes_admit(void);
int buddy_node_open(struct buddy_client *client, bool sees_phys,
		    int (*suits)(const struct buddy_node *node, const void *key), const void *key);

/* refusal.c */
void buddy_explain_refusal(struct buddy_client *client, u64 len, int err);

/* ioctl.c */
long buddy_ioctl(struct file *file, unsigned int cmd, unsigned long arg);

/* handle.c, batch.c, list.c and setting.c */
int buddy_pin(struct buddy_client *client, struct buddy_arena_block *args, int pins);
int buddy_sync(struct buddy_client *client, const struct buddy_arena_sync *args);
int buddy_bind(struct buddy_client *client, struct buddy_arena_bind *args);
int buddy_unbind(struct buddy_client *client, const struct buddy_arena_bind *args);
int buddy_alloc_batch(struct buddy_client *client, void __user *array, u32 count);
int buddy_list(struct buddy_client *client, struct buddy_arena_list *args);
int buddy_configure(struct buddy_arena *arena, const struct buddy_strategy *strategy);

/* names.c */
void buddy_names_init(struct buddy_names *names);
int buddy_name_publish(struct buddy_client *client, const struct buddy_arena_publish *args);
int buddy_name_open(struct buddy_client *client, struct buddy_arena_named *args);
int buddy_name_remove(struct buddy_client *client, const char *text);
int buddy_names_list(struct buddy_client *client, struct buddy_arena_list *args);

/* dmabuf.c and dma_heap.c */
struct dma_buf *buddy_export(struct buddy_client *client, u64 handle, u32 fd_flags);
struct dma_buf *buddy_alloc_dmabuf(struct buddy_client *client, struct buddy_arena_alloc *request,
				   u32 fd_flags, enum buddy_wait how);
long buddy_give_dmabuf_fd(struct dma_buf *dmabuf, u32 fd_flags, s32 *fd, void __user *uarg,
			  const void *args, size_t size);
bool buddy_is_heap_ioctl(unsigned int cmd);
long buddy_heap_ioctl(struct buddy_client *client, unsigned int cmd, void __user *uarg);

/* mmap.c */
unsigned long buddy_get_unmapped_area(struct file *file, unsigned long address, unsigned long bytes,
				      unsigned long pgoff, unsigned long flags);
#if BUDDY_MMAP_PREPARE
int buddy_mmap_prepare(struct vm_area_desc *desc);
#define BUDDY_MMAP_FOP .mmap_prepare = buddy_mmap_prepare
#else
int buddy_mmap(struct file *file, struct vm_area_struct *vma);
#define BUDDY_MMAP_FOP .mmap = buddy_mmap
#endif

#endif
