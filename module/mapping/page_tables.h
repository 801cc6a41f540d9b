/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_PAGE_TABLES_H
#define BUDDY_ARENA_PAGE_TABLES_H

#include "memory.h"

/* A fault maps on to the end of this span, which spares a linear pass nearly all of its faults. */
#define BUDDY_FAULT_AHEAD_BYTES min_t(unsigned long, SZ_2M, PMD_SIZE)

void buddy_prepare_page_table(struct vm_fault *vmf);
int buddy_insert_small(const struct buddy_memory *memory, struct vm_area_struct *vma,
		       unsigned long address, struct ba_range range);

#endif
