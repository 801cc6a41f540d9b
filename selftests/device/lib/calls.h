/* SPDX-License-Identifier: MIT */
/*
 * The device's ioctls, without the library. What returns an int gives 0 or a negative errno, or a
 * descriptor where it says so. The rest fail the test unless they succeed.
 */
#ifndef CALLS_H
#define CALLS_H

#include <buddy_arena.h>
#include <linux/dma-buf.h>

#include "support.h"

struct block {
	__u64 handle;
	__u64 bytes;
	__u64 offset; /* when it was allocated */
	__u64 phys;
	char *data; /* once it is mapped */
};

int call(int fd, unsigned int command, void *argument);
/* CALL(fd, FREE, free, .handle = 1), for when only the result matters. */
#define CALL(fd, command, type, ...) \
	call(fd, BUDDY_ARENA_IOC_##command, &(struct buddy_arena_##type){ __VA_ARGS__ })
#define TRY_ALLOC(fd, ...) CALL(fd, ALLOC, alloc, __VA_ARGS__)
#define ALLOC(fd, ...) alloc_block(fd, (struct buddy_arena_alloc){ __VA_ARGS__ })

int open_arena(unsigned int arena, int flags);
/* A client of arena 0 that was opened by that user, with no capability unless it is root. */
int open_as(uid_t uid);
struct buddy_arena_info info_of(int fd);
int configure(int fd, const char *policy, const char *defrag);

struct block alloc_block(int fd, struct buddy_arena_alloc request);
/* Allocates, maps, and fills with a pattern that is_intact() knows. */
struct block alloc_filled(int fd, __u64 bytes, __u32 mobility);
bool is_intact(const struct block *block);
/* Starts an asynchronous request that must have to wait, and returns its handle. */
__u64 alloc_pending(int fd, __u64 bytes);
int alloc_batch(int fd, struct buddy_arena_alloc *requests, __u32 count);
int free_block(int fd, __u64 handle);
struct buddy_arena_block query(int fd, __u64 handle);
int pin(int fd, __u64 handle);
int unpin(int fd, __u64 handle);
/* Every block that the client may see. Returns their number, which must not exceed @most. */
unsigned int list_blocks(int fd, struct buddy_arena_entry *entries, unsigned int most);
/* The entry of the block at that offset. */
struct buddy_arena_entry entry_at(int fd, __u64 offset);

/* BUDDY_ARENA_MAP_* for the mappings of this process and its peers. */
extern __u32 map_flags;

__u64 mmap_offset_of(int fd, __u64 handle);
/* The result of an mmap(), which is undone. */
int try_mmap(int fd, __u64 offset, size_t bytes, int prot, int flags);
char *map_shared(int fd, __u64 offset, size_t bytes, int prot);
char *map_block(int fd, struct block *block);
/* As hold_in_pipe(), for part of a block. It takes an ordinary mapping, whatever map_flags is. */
int hold_block(int fd, const struct block *block, __u64 start, size_t bytes);

/* Registers a new eventfd, and returns it. */
int watch(int fd);
/* Waits for the next event. */
struct buddy_arena_event next_event(int fd);
/* Whether the event is of that kind, and about a move of the block from its first place to @to. */
bool is_move(struct buddy_arena_event event, __u32 kind, const struct block *block, __u64 to);
int reply(int fd, __u64 handle, __u32 answer);

/* These return a dma-buf or a negative errno. */
int export_block(int fd, __u64 handle, __u32 fd_flags);
int heap_alloc(int fd, __u64 bytes);

int dmabuf_sync(int dmabuf, __u64 flags);

/* Returns the bytes set aside, or a negative errno. */
__s64 sign_contract(int fd, __u64 max_live_bytes, __u64 max_block_bytes);

#endif
