/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_MMAP_H
#define BUDDY_ARENA_MMAP_H

#include "compat.h"

#if BUDDY_MMAP_PREPARE
int buddy_mmap_prepare(struct vm_area_desc *desc);
#define BUDDY_MMAP_FOP .mmap_prepare = buddy_mmap_prepare
#else
int buddy_mmap(struct file *file, struct vm_area_struct *vma);
#define BUDDY_MMAP_FOP .mmap = buddy_mmap
#endif

unsigned long buddy_get_unmapped_area(struct file *file, unsigned long address, unsigned long bytes,
				      unsigned long pgoff, unsigned long flags);

#endif
