/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_FILE_H
#define BUDDY_ARENA_FILE_H

#include <linux/fs.h>

extern const struct file_operations buddy_fops;

/* A load that fails frees the module whatever its use count, so no client may begin before this. */
extern bool buddy_loaded;

#endif
