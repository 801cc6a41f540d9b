/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_OF_H
#define BUDDY_ARENA_OF_H

#include <linux/platform_device.h>

bool buddy_of_present(void);
int buddy_of_check_params(void);
int buddy_of_register(void);
void buddy_of_unregister(void);

#endif
