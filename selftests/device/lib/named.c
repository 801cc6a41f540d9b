// SPDX-License-Identifier: MIT
#include <stdint.h>
#include <stdio.h>

#include "named.h"

#define SET_TEXT(array, text) must(snprintf(array, sizeof(array), "%s", text) < (int)sizeof(array))
#define NAMES_PER_CALL 3

int publish_block(int fd, const char *name, struct buddy_arena_publish how)
{
	SET_TEXT(how.name, name);
	return call(fd, BUDDY_ARENA_IOC_PUBLISH, &how);
}

static int call_by_name(int fd, unsigned int command, const char *name,
			struct buddy_arena_named *named)
{
	*named = (struct buddy_arena_named){};
	SET_TEXT(named->name, name);
	return call(fd, command, named);
}

int open_name(int fd, const char *name, struct buddy_arena_named *named)
{
	return call_by_name(fd, BUDDY_ARENA_IOC_OPEN, name, named ?: &(struct buddy_arena_named){});
}

struct block map_name(int fd, const char *name)
{
	struct buddy_arena_named named;
	struct block block;

	must(!open_name(fd, name, &named));
	block = (struct block){ named.handle, named.bytes, named.offset, named.phys, NULL };
	map_block(fd, &block);
	return block;
}

int remove_name(int fd, const char *name)
{
	return call_by_name(fd, BUDDY_ARENA_IOC_REMOVE, name, &(struct buddy_arena_named){});
}

unsigned int list_names(int fd, struct buddy_arena_named *names, unsigned int most)
{
	struct buddy_arena_named some[NAMES_PER_CALL] = {};
	struct buddy_arena_list list = { .entries = (uintptr_t)some, .count = NAMES_PER_CALL };
	unsigned int total = 0;

	for (;; list.count = NAMES_PER_CALL) {
		must(!call(fd, BUDDY_ARENA_IOC_LIST_NAMES, &list) && list.count <= NAMES_PER_CALL);
		if (!list.count)
			return total;
		for (unsigned int i = 0; i < list.count; i++, total++)
			if (total < most)
				names[total] = some[i];
	}
}

static __s64 call_by_device(int fd, unsigned int command, __u64 handle, const char *device)
{
	struct buddy_arena_bind binding = { .handle = handle };

	SET_TEXT(binding.device, device);
	return call(fd, command, &binding) ?: (__s64)binding.dma_address;
}

__s64 bind_block(int fd, __u64 handle, const char *device)
{
	return call_by_device(fd, BUDDY_ARENA_IOC_BIND, handle, device);
}

int unbind_block(int fd, __u64 handle, const char *device)
{
	return (int)call_by_device(fd, BUDDY_ARENA_IOC_UNBIND, handle, device);
}

bool is_bound(int fd, __u64 offset)
{
	return entry_at(fd, offset).flags & BUDDY_ARENA_ENTRY_BOUND;
}
