// SPDX-License-Identifier: MIT
/*
 * Syncs reach the architecture's cache operations, unless the device tree says that devices see the
 * caches. QEMU models no cache, so the kernel's function tracer is the witness.
 */
#include "fixture.h"
#include "ftrace.h"
#include "vivid.h"

#define FOR_CPU "arch_sync_dma_for_cpu"
#define FOR_DEVICE "arch_sync_dma_for_device"

FIXTURE(cache)
{
	int fd;
	struct block block;
};

FIXTURE_VARIANT(cache)
{
	const char *arena;
	bool is_needed;
};

FIXTURE_VARIANT_ADD(cache, under_a_coherent_bus){ "coherent", false };
FIXTURE_VARIANT_ADD(cache, with_dma_noncoherent){ "noncoherent", true };
FIXTURE_VARIANT_ADD(cache, from_parameters){ "parameters", true };

FIXTURE_SETUP(cache)
{
	SKIP_WITHOUT_NODE("coherent-bus");
	if (!count_arenas())
		must(!module_load("size=2M name=parameters"));
	self->fd = open_arena(arena_named(variant->arena), O_RDWR);
	self->block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);
	if (!ftrace_record_calls("arch_sync_dma_for_*"))
		SKIP(return, "the kernel has no function tracer");
}

FIXTURE_TEARDOWN_PARENT(cache)
{
	EXPECT_WHOLE();
}

static bool was_called(const char *function)
{
	bool called = strstr(ftrace_read(), function);

	ftrace_forget();
	return called;
}

TEST_F(cache, a_blocks_sync_and_its_wipe)
{
	struct buddy_arena_sync sync = { .handle = self->block.handle, .bytes = 1 };

	sync.target = BUDDY_ARENA_SYNC_FOR_DEVICE;
	ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_SYNC, &sync));
	EXPECT_EQ(variant->is_needed, was_called(FOR_DEVICE));
	sync.target = BUDDY_ARENA_SYNC_FOR_CPU;
	ASSERT_EQ(0, call(self->fd, BUDDY_ARENA_IOC_SYNC, &sync));
	EXPECT_EQ(variant->is_needed, was_called(FOR_CPU));
	ASSERT_EQ(0, free_block(self->fd, self->block.handle));
	EXPECT_EQ(variant->is_needed, was_called(FOR_DEVICE));
}

TEST_F(cache, a_dma_bufs_sync_with_no_device_attached)
{
	const int dmabufs[] = { export_block(self->fd, self->block.handle, O_RDWR),
				heap_alloc(self->fd, 1) };

	for (size_t i = 0; i < ARRAY_SIZE(dmabufs); i++) {
		ftrace_forget();
		ASSERT_EQ(0, dmabuf_sync(dmabufs[i], DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ));
		EXPECT_EQ(variant->is_needed, was_called(FOR_CPU));
		ASSERT_EQ(0, dmabuf_sync(dmabufs[i], DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ));

		ASSERT_EQ(0, dmabuf_sync(dmabufs[i], DMA_BUF_SYNC_START | DMA_BUF_SYNC_WRITE));
		ftrace_forget();
		ASSERT_EQ(0, dmabuf_sync(dmabufs[i], DMA_BUF_SYNC_END | DMA_BUF_SYNC_WRITE));
		EXPECT_EQ(variant->is_needed, was_called(FOR_DEVICE));
	}
}

/* With no device attached, a program may have written with no bracket, as the kernel's heaps allow. */
TEST_F(cache, a_bracket_writes_the_caches_back_before_it_drops_them)
{
	int dmabuf = heap_alloc(self->fd, 1);
	const char *calls, *back, *drop;

	ftrace_forget();
	ASSERT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ));
	calls = ftrace_read();
	back = strstr(calls, FOR_DEVICE);
	drop = strstr(calls, FOR_CPU);
	EXPECT_EQ(variant->is_needed, back && drop && back < drop);
}

/* vivid does not see the caches on ARM. */
TEST_F(cache, a_coherent_block_goes_only_to_a_device_that_agrees_with_its_arena)
{
	struct block block = ALLOC(self->fd, .size = VIVID_SMALL_FRAME_BYTES,
				   .flags = BUDDY_ARENA_ALLOC_COHERENT);
	int log = log_open(), error;

	if (!vivid_load())
		SKIP(return, "the kernel has no vivid");
	error = vivid_queue(vivid_open_small(), 0, export_block(self->fd, block.handle, O_RDWR));
	EXPECT_EQ(variant->is_needed, !error);
	EXPECT_TRUE(!error || matches(log_read(log), "coherent block: it does not see the caches"));
}

TEST_HARNESS_MAIN
