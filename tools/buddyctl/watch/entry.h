/* SPDX-License-Identifier: MIT */
/* The blocks of a live arena, as its list describes them. */
#ifndef BUDDYCTL_ENTRY_H
#define BUDDYCTL_ENTRY_H

#include "../device/open.h"

#define FREED_OWNER 0

struct entries {
	struct buddy_arena_entry *list;
	size_t count, capacity;
};

/* Replace @entries, which starts from zero, with the blocks that this user may see. */
void entries_read(struct entries *entries, struct buddyarena *arena);

/* A buffer from the dma-heap ioctl or for a driver, which has no client, and is not yet freed. */
bool is_heap_buffer(const struct buddy_arena_entry *entry);

/* One that a driver has allocated for itself, through the DMA hook. Its name is the device's. */
bool is_device_buffer(const struct buddy_arena_entry *entry);

/*
 * The same for all blocks of one client or one device, and all heap buffers of one process. Those that only
 * a name or a dma-buf keeps share another, and those on their way back have FREED_OWNER.
 */
uint64_t owner_of(const struct buddy_arena_entry *entry);

/* The name of process @pid, or "?". */
struct words command_of(uint32_t pid);

struct words entry_name(const struct buddy_arena_entry *entry);

/* What keeps a block from moving. The list ends with NULL, and is empty if it can move. */
struct reasons {
	const char *words[11];
};

struct reasons reasons_of(const struct buddy_arena_entry *entry);

/* With commas between, from word @first on. */
struct names reasons_text(const struct reasons *reasons, size_t first);

#endif
