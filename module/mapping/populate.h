/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_POPULATE_H
#define BUDDY_ARENA_POPULATE_H

#include <linux/fs.h>

void buddy_populate_on_return(const struct address_space *mapping, unsigned long start,
			      unsigned long bytes);

#endif
