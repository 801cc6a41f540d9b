/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BUDDY_ARENA_IOCTL_H
#define BUDDY_ARENA_IOCTL_H

#include <linux/fs.h>

long buddy_ioctl(struct file *file, unsigned int cmd, unsigned long arg);

#endif
