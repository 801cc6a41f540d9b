/* SPDX-License-Identifier: MIT */
/* QEMU's "edu" PCI device, which copies memory by DMA. The kernel takes it to have 32 bits. */
#ifndef EDU_H
#define EDU_H

#include "support.h"

/* Its name on the bus, or NULL if there is none. */
const char *edu_name(void);
/* One of its files in sysfs. The text lasts until the next call. */
const char *edu_path(const char *file);
/* Whether a block can be bound to it only once it has one. */
bool edu_needs_a_driver(void);
/* Lets it do DMA, and maps its registers. */
void *edu_start(void);
/* The same, given files that have its configuration space and its registers at these offsets. */
void *edu_start_through(int config, __u64 config_offset, int bar, __u64 bar_offset);
/* Have it copy 1 KiB into its own buffer, and out again. */
void edu_load(void *registers, __s64 dma_address);
void edu_store(void *registers, __s64 dma_address);
/* Has it copy the start of a page to the middle. Returns whether the CPU then sees the copy. */
bool edu_reaches(void *registers, __s64 dma_address, char *page);

#endif
