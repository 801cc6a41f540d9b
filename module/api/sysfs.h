/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_SYSFS_H
#define BUDDY_ARENA_SYSFS_H

#include <linux/sysfs.h>

extern const struct attribute_group *buddy_groups[];

#endif
