/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_PARAMS_H
#define BUDDY_ARENA_PARAMS_H

#include "arena.h"

#define BUDDY_MAX_ARENAS 8

/* Where in memory an arena should be. */
struct buddy_placement {
	u32 pages;
	int node;
	u64 max_phys;
};

/* params.c */
int buddy_parse_size(const char *text, u64 *bytes);
int buddy_params_count(unsigned int by_default);
int buddy_params_shared(struct buddy_setup *setup);
int buddy_params_setup(unsigned int i, struct buddy_setup *setup);
int buddy_params_placement(unsigned int i, struct buddy_placement *placement);

/* of.c */
extern struct platform_driver buddy_of_driver;
bool buddy_of_present(void);

#endif
