// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <linux/dma-heap.h>
#include <stdint.h>
#include <stdio.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "calls.h"
#include "load.h"

int call(int fd, unsigned int command, void *argument)
{
	return ioctl(fd, command, argument) < 0 ? -errno : 0;
}

int open_arena(unsigned int arena, int flags)
{
	char path[32];
	int fd;

	snprintf(path, sizeof(path), "/dev/buddy_arena%u", arena);
	fd = open(path, flags | O_CLOEXEC);
	must(fd >= 0);
	return fd;
}

int open_as(uid_t uid)
{
	int fd;

	must(!seteuid(uid));
	fd = open_arena(0, O_RDWR);
	must(!seteuid(0));
	return fd;
}

struct buddy_arena_info info_of(int fd)
{
	struct buddy_arena_info info = {};

	must(!call(fd, BUDDY_ARENA_IOC_INFO, &info));
	return info;
}

int configure(int fd, const char *policy, const char *defrag)
{
	struct buddy_arena_config config = {};

	arena_spoil();
	snprintf(config.policy, sizeof(config.policy), "%s", policy);
	snprintf(config.defrag, sizeof(config.defrag), "%s", defrag);
	return call(fd, BUDDY_ARENA_IOC_CONFIGURE, &config);
}

struct block alloc_block(int fd, struct buddy_arena_alloc request)
{
	if (call(fd, BUDDY_ARENA_IOC_ALLOC, &request))
		die("a request for %llu bytes was refused", request.size);
	return (struct block){ request.handle, request.bytes, request.offset, request.phys, NULL };
}

struct block alloc_filled(int fd, __u64 bytes, __u32 mobility)
{
	struct block block = ALLOC(fd, .size = bytes, .mobility = mobility);

	must(is_zero(map_block(fd, &block), block.bytes));
	fill(block.data, block.bytes, block.handle);
	return block;
}

bool is_intact(const struct block *block)
{
	return holds(block->data, block->bytes, block->handle);
}

__u64 alloc_pending(int fd, __u64 bytes)
{
	struct block block = ALLOC(fd, .size = bytes, .flags = BUDDY_ARENA_ALLOC_ASYNC);

	must(block.handle && !block.bytes);
	return block.handle;
}

int alloc_batch(int fd, struct buddy_arena_alloc *requests, __u32 count)
{
	return CALL(fd, ALLOC_BATCH, batch, .requests = (uintptr_t)requests, .count = count);
}

int free_block(int fd, __u64 handle)
{
	return CALL(fd, FREE, free, .handle = handle);
}

struct buddy_arena_block query(int fd, __u64 handle)
{
	struct buddy_arena_block block = { .handle = handle };

	must(!call(fd, BUDDY_ARENA_IOC_QUERY, &block));
	return block;
}

int pin(int fd, __u64 handle)
{
	return CALL(fd, PIN, block, .handle = handle);
}

int unpin(int fd, __u64 handle)
{
	return CALL(fd, UNPIN, block, .handle = handle);
}

unsigned int list_blocks(int fd, struct buddy_arena_entry *entries, unsigned int most)
{
	struct buddy_arena_entry few[3] = {};
	struct buddy_arena_list list = { .entries = (uintptr_t)few };
	unsigned int total = 0;

	do {
		list.count = sizeof(few) / sizeof(*few);
		must(!call(fd, BUDDY_ARENA_IOC_LIST, &list));
		must(list.count <= sizeof(few) / sizeof(*few) && total + list.count <= most);
		for (unsigned int i = 0; i < list.count; i++)
			entries[total++] = few[i];
	} while (list.count);
	return total;
}

struct buddy_arena_entry entry_at(int fd, __u64 offset)
{
	struct buddy_arena_entry entries[64];
	unsigned int count = list_blocks(fd, entries, 64);

	for (unsigned int i = 0; i < count; i++)
		if (entries[i].offset == offset)
			return entries[i];
	die("no block is listed at offset %llu", offset);
}

__u32 map_flags;

static __u64 prepare_mapping(int fd, __u64 handle, __u32 flags)
{
	struct buddy_arena_map map = { .handle = handle, .flags = flags };

	must(!call(fd, BUDDY_ARENA_IOC_MAP, &map));
	return map.mmap_offset;
}

__u64 mmap_offset_of(int fd, __u64 handle)
{
	return prepare_mapping(fd, handle, map_flags);
}

int try_mmap(int fd, __u64 offset, size_t bytes, int prot, int flags)
{
	void *data = mmap64(NULL, bytes, prot, flags, fd, offset);

	return data == MAP_FAILED ? -errno : munmap(data, bytes);
}

char *map_shared(int fd, __u64 offset, size_t bytes, int prot)
{
	void *data = mmap64(NULL, bytes, prot, MAP_SHARED, fd, offset);

	must(data != MAP_FAILED);
	return data;
}

char *map_block(int fd, struct block *block)
{
	block->data = map_shared(fd, mmap_offset_of(fd, block->handle), block->bytes,
				 PROT_READ | PROT_WRITE);
	return block->data;
}

int hold_block(int fd, const struct block *block, __u64 start, size_t bytes)
{
	char *data = map_shared(fd, prepare_mapping(fd, block->handle, 0), block->bytes, PROT_READ);
	int pipe = hold_in_pipe(data + start, bytes);

	must(!munmap(data, block->bytes));
	return pipe;
}

int watch(int fd)
{
	int bell = eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK);

	must(bell >= 0 && !CALL(fd, EVENTFD, eventfd, .fd = bell));
	return bell;
}

struct buddy_arena_event next_event(int fd)
{
	struct buddy_arena_event event;

	must(readable(fd, PATIENCE_MS));
	must(read(fd, &event, sizeof(event)) == sizeof(event));
	return event;
}

bool is_move(struct buddy_arena_event event, __u32 kind, const struct block *block, __u64 to)
{
	if (event.kind == kind && event.handle == block->handle && event.bytes == block->bytes &&
	    event.from_offset == block->offset && event.to_offset == to && !event.result &&
	    !event.reserved)
		return true;
	fprintf(stderr, "# saw event %u, result %d, for %#llx: %llu bytes from %llu to %llu\n",
		event.kind, event.result, event.handle, event.bytes, event.from_offset,
		event.to_offset);
	return false;
}

int reply(int fd, __u64 handle, __u32 answer)
{
	return CALL(fd, REPLY, reply, .handle = handle, .answer = answer);
}

int export_block(int fd, __u64 handle, __u32 fd_flags)
{
	struct buddy_arena_export request = { .handle = handle, .fd_flags = fd_flags };

	return call(fd, BUDDY_ARENA_IOC_EXPORT, &request) ?: request.fd;
}

int heap_alloc(int fd, __u64 bytes)
{
	struct dma_heap_allocation_data request = { .len = bytes, .fd_flags = O_RDWR | O_CLOEXEC };

	return call(fd, DMA_HEAP_IOCTL_ALLOC, &request) ?: (int)request.fd;
}

int dmabuf_sync(int dmabuf, __u64 flags)
{
	return call(dmabuf, DMA_BUF_IOCTL_SYNC, &(struct dma_buf_sync){ flags });
}

__s64 sign_contract(int fd, __u64 max_live_bytes, __u64 max_block_bytes)
{
	struct buddy_arena_contract terms = { .max_live_bytes = max_live_bytes,
					      .max_block_bytes = max_block_bytes };

	return call(fd, BUDDY_ARENA_IOC_CONTRACT, &terms) ?: (__s64)terms.set_aside_bytes;
}
