/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Interfaces: what programs and other drivers call
 *
 * Each arena has a node, /dev/buddy_arenaN, with a directory in sysfs. An open file is a client (file.c).
 * ioctl.c has the table of its ioctls. It checks flags and reserved fields, so the folders below see
 * only well-formed requests, and it undoes a call whose answer cannot be copied back.
 *
 * The node also answers the ioctl of the kernel's dma-buf heaps (dma_heap.c). Any block can become a
 * dma-buf (dmabuf.c), and other drivers allocate those directly (kernel_api.c). A block can be published
 * under a name, which keeps it when its maker has gone (names.c). In a kernel with the DMA hook, an
 * arena also serves drivers' own dma_alloc_*() calls (dma_hook.c).
 *
 * Locks: names.lock guards the names. arenas_lock guards the list in which other drivers find arenas,
 * and store_lock keeps two writers of an arena's strategy in sysfs from undoing each other.
 * freeing_lock is held while the buffers that drivers have given back are freed.
 */
#ifndef BUDDY_ARENA_API_H
#define BUDDY_ARENA_API_H

#include <linux/miscdevice.h>

#include "move/move.h"

struct buddy_names {
	struct rt_mutex lock; /* guards the other two */
	struct rb_root by_text;
	struct xarray by_number;
};

/* An arena as it is seen from outside. */
struct buddy_node {
	struct buddy_arena *arena;
	struct miscdevice misc;
	struct list_head link; /* among the arenas, while it is registered */
	struct buddy_names names;
	const char *serve_devices; /* the parameter, which lasts as long as the module */
};

/* node.c */
void buddy_node_init(struct buddy_arena *arena, const char *serve_devices);
int buddy_node_register(struct buddy_arena *arena);
bool buddy_node_unregister(struct buddy_arena *arena);
void buddy_nodes_admit_clients(void);

/* dma_hook.c */
int buddy_dma_hook_check(enum buddy_source source, const char *serve_devices);
void buddy_dma_hook_register(void);
void buddy_dma_hook_unregister(void);

/* names.c */
void buddy_names_exit(struct buddy_arena *arena);

/* setting.c */
int buddy_parse_size(const char *text, u64 *bytes);
int buddy_parse_heap_align(const char *text, u64 *bytes);
int buddy_set_heap_align(struct buddy_arena *arena, u64 bytes);

#endif
