// SPDX-License-Identifier: MIT
/*
 * A caller can make its own memory take for ever to arrive, here with userfaultfd. Stalled so in
 * the middle of a call, it holds up nobody, not even the other threads of its client.
 */
#include <linux/dma-heap.h>
#include <linux/userfaultfd.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "urgency.h"

#define UNIT pages(4)

struct stall {
	int fd;
	struct block block; /* it has moved, so an event waits */
	void *page; /* the first write to it stalls */
	int (*call)(struct stall *stall);
	int result;
};

FIXTURE_VARIANT(stalled)
{
	void (*prepare)(struct stall * stall);
	int (*call)(struct stall * stall);
};

ARENA_FIXTURE(stalled, 4 * UNIT, "");

/* The page holds the argument, of that type and with those fields. */
#define STALL(name, how, type, ...)                                         \
	static void prepare_##name(struct stall *stall)                     \
	{                                                                   \
		*(struct type *)stall->page = (struct type){ __VA_ARGS__ }; \
	}                                                                   \
	static int call_##name(struct stall *stall)                         \
	{                                                                   \
		return how;                                                 \
	}                                                                   \
	FIXTURE_VARIANT_ADD(stalled, name)                                  \
	{                                                                   \
		prepare_##name, call_##name                                 \
	}
#define IOCTL(command) call(stall->fd, command, stall->page)

STALL(alloc, IOCTL(BUDDY_ARENA_IOC_ALLOC), buddy_arena_alloc, .size = 1);
STALL(batch, alloc_batch(stall->fd, stall->page, 1), buddy_arena_alloc, .size = 1);
STALL(heap, IOCTL(DMA_HEAP_IOCTL_ALLOC), dma_heap_allocation_data, .len = 1);
STALL(map, IOCTL(BUDDY_ARENA_IOC_MAP), buddy_arena_map, .handle = stall->block.handle);
STALL(query, IOCTL(BUDDY_ARENA_IOC_QUERY), buddy_arena_block, .handle = stall->block.handle);
STALL(pin, IOCTL(BUDDY_ARENA_IOC_PIN), buddy_arena_block, .handle = stall->block.handle);
STALL(export, IOCTL(BUDDY_ARENA_IOC_EXPORT), buddy_arena_export, .handle = stall->block.handle);
STALL(list, CALL(stall->fd, LIST, list, .entries = (uintptr_t)stall->page, .count = 1),
      buddy_arena_entry);
STALL(read, read(stall->fd, stall->page, pages(1)) < 0 ? -errno : 0, buddy_arena_event);

/* Returns a descriptor that is readable once a write has stalled, and whose closing ends that. */
static int stall_writes(void *page)
{
	struct uffdio_range range = { (uintptr_t)page, pages(1) };
	struct uffdio_api api = { .api = UFFD_API, .features = UFFD_FEATURE_PAGEFAULT_FLAG_WP };
	int faults = (int)syscall(SYS_userfaultfd, O_CLOEXEC | O_NONBLOCK);

	if (faults < 0 || call(faults, UFFDIO_API, &api) ||
	    !(api.features & UFFD_FEATURE_PAGEFAULT_FLAG_WP))
		return -1;
	must(!call(faults, UFFDIO_REGISTER,
		   &(struct uffdio_register){ .range = range, .mode = UFFDIO_REGISTER_MODE_WP }));
	must(!call(faults, UFFDIO_WRITEPROTECT,
		   &(struct uffdio_writeprotect){ range, UFFDIO_WRITEPROTECT_MODE_WP }));
	return faults;
}

static void *make_call(void *argument)
{
	struct stall *stall = argument;

	stall->result = stall->call(stall);
	return NULL;
}

/* Uses the block that the stalled call is about, has others moved, and frees it. */
static void *go_on(void *argument)
{
	struct stall *stall = argument;
	struct block blocks[3 * 4];
	unsigned int count = 0;

	must(is_intact(&stall->block) && query(stall->fd, stall->block.handle).bytes == UNIT);
	while (info_of(stall->fd).free_bytes)
		blocks[count++] = alloc_filled(stall->fd, 1, BUDDY_ARENA_AUTO);
	for (unsigned int i = 0; i < count; i += 2)
		must(!free_block(stall->fd, blocks[i].handle));
	ALLOC(stall->fd, .size = pages(2));
	must(!free_block(stall->fd, stall->block.handle));
	alloc_filled(open_arena(0, O_RDWR), 1, BUDDY_ARENA_PINNED);
	return NULL;
}

TEST_F(stalled, in_a_call_it_holds_up_nobody)
{
	struct stall stall = {
		.fd = self->fd,
		.block = alloc_filled(self->fd, UNIT, BUDDY_ARENA_AUTO),
		.page = mmap(NULL, pages(1), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
			     -1, 0),
		.call = variant->call,
	};
	pthread_t caller, other;
	int faults;

	ASSERT_EQ(0, move_across(self->fd, &stall.block));
	variant->prepare(&stall);
	faults = stall_writes(stall.page);
	if (faults < 0)
		SKIP(return, "the kernel's userfaultfd cannot stall a write");
	caller = start_thread(PRIORITY_ORDINARY, make_call, &stall);
	ASSERT_TRUE(readable(faults, PATIENCE_MS));

	other = start_thread(PRIORITY_ORDINARY, go_on, &stall);
	ASSERT_TRUE(eventually(!pthread_tryjoin_np(other, NULL)));
	EXPECT_GE(counted("moved_blocks"), 2);
	close(faults);
	ASSERT_EQ(0, pthread_join(caller, NULL));
	EXPECT_EQ(0, stall.result);
}

TEST_HARNESS_MAIN
