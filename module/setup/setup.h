/* SPDX-License-Identifier: GPL-2.0-only */
/**
 * DOC: Setup: loading the module, and making and removing arenas
 *
 * An arena is described by the module's parameters (params.c) or by a node of the device tree (of.c).
 * Either gives a struct buddy_setup and some memory, from which arena.c makes the arena: one allocation
 * with the state of every folder. Registering it starts its threads and makes its node.
 *
 * A load that fails frees the module whatever its use count. So main.c does all the slow steps first,
 * and no client is admitted until nothing can fail any more.
 *
 * Removing an arena ends its node at once. Its memory goes with its last client or dma-buf.
 *
 * This folder is the top one, and has no lock.
 */
#ifndef BUDDY_ARENA_SETUP_H
#define BUDDY_ARENA_SETUP_H

#include "api/api.h"

#define BUDDY_MAX_ARENAS 8

/* arena.c */
struct buddy_arena *buddy_arena_create(const struct buddy_memory *memory,
				       const struct buddy_setup *setup);
int buddy_setup_check(const struct buddy_setup *setup, enum buddy_source source);
int buddy_arena_register(struct buddy_arena *arena);
void buddy_arena_remove(struct buddy_arena *arena);

/* params.c */
int buddy_params_count(bool device_tree);
int buddy_params_for_device_tree(struct buddy_setup *setup);
int buddy_params_setup(unsigned int i, struct buddy_setup *setup);
bool buddy_params_serve_devices(void);
int buddy_params_memory(unsigned int i, struct buddy_memory *memory, bool *prefer_32_bits);

/* of.c */
bool buddy_of_present(void);
int buddy_of_check_params(void);
int buddy_of_register(void);
void buddy_of_unregister(void);

#endif
