/* SPDX-License-Identifier: MIT */
/* The ioctls that take the name of a block or of a device, in the manner of calls.h. */
#ifndef NAMED_H
#define NAMED_H

#include "calls.h"

#define PUBLISH(fd, name, ...) publish_block(fd, name, (struct buddy_arena_publish){ __VA_ARGS__ })

int publish_block(int fd, const char *name, struct buddy_arena_publish how);
/* @named may be NULL. */
int open_name(int fd, const char *name, struct buddy_arena_named *named);
/* Opens and maps. */
struct block map_name(int fd, const char *name);
int remove_name(int fd, const char *name);
/* Every name that the caller may open. Returns their number, and fills in the first @most. */
unsigned int list_names(int fd, struct buddy_arena_named *names, unsigned int most);

/* Returns the device's address for the block, or a negative errno. */
__s64 bind_block(int fd, __u64 handle, const char *device);
int unbind_block(int fd, __u64 handle, const char *device);
bool is_bound(int fd, __u64 offset);

#endif
