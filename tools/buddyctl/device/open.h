/* SPDX-License-Identifier: MIT */
/* Opening an arena, and changing its settings for the length of a replay. */
#ifndef BUDDYCTL_DEVICE_OPEN_H
#define BUDDYCTL_DEVICE_OPEN_H

#include <buddyarena.h>

#include "../replay/setup.h"

static inline const char *device_path(const char *path)
{
	return path ? path : BUDDYARENA_DEFAULT_PATH;
}

/* Open @path, or the default for NULL. Dies with advice. */
struct buddyarena *device_open(const char *path);

struct buddy_arena_info device_info(struct buddyarena *arena);

/* One of its sysfs numbers, or 0 where sysfs is not mounted. */
uint64_t device_value(struct buddyarena *arena, const char *name);

/*
 * Open @options->device and give it the settings that the options name. @setup is what it then
 * has. The old settings come back at device_return(), which also closes it, or at exit.
 */
struct buddyarena *device_borrow(const struct options *options, struct setup *setup);
void device_return(void);

#endif
