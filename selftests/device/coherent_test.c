// SPDX-License-Identifier: MIT
/*
 * Blocks that need no sync. An arena from size= sees the caches on x86 and RISC-V, and does not on ARM.
 * QEMU models no cache, so the witness is the protection that the kernel is asked to map with.
 */
#include <sys/uio.h>

#include "fixture.h"
#include "ftrace.h"
#include "vivid.h"

#define COHERENT BUDDY_ARENA_ALLOC_COHERENT
#define UNIT pages(16)
#define RW (PROT_READ | PROT_WRITE)

/* The field of a protection that holds the memory type, and its value for write-combining. */
#if defined(__aarch64__)
#define TYPE_MASK 0x1c
#define WRITE_COMBINED 0x8
#elif defined(__arm__)
#define TYPE_MASK 0x3c
#define WRITE_COMBINED 0x4
#else
#define TYPE_MASK 0
#define WRITE_COMBINED 0
#endif
#define IS_UNCACHED (TYPE_MASK != 0)

#define SKIP_WHERE_CACHED()                                                     \
	do {                                                                    \
		if (!IS_UNCACHED)                                               \
			SKIP(return, "devices see the caches on this machine"); \
	} while (0)

ARENA_FIXTURE(coherent, 4 * UNIT, "");

static bool last_was_write_combined(void)
{
	const char *value = strstr(ftrace_read(), "value=");

	return value && (strtoull(value + strlen("value="), NULL, 0) & TYPE_MASK) == WRITE_COMBINED;
}

/* Only the pages of an ordinary mapping, which is cached, can go into a pipe. */
static bool bypasses_caches(char *data)
{
	struct iovec page = { data, 1 };
	bool combined, spliced;
	int ends[2];

	if (IS_UNCACHED)
		must(ftrace_record_argument("vmf_insert_pfn_prot", 4));
	must(!read_signal(data) && !pipe(ends));
	combined = IS_UNCACHED && last_was_write_combined();
	spliced = vmsplice(ends[1], &page, 1, 0) == 1;
	must(combined != spliced && !close(ends[0]) && !close(ends[1]));
	return combined;
}

TEST_F(coherent, every_mapping_bypasses_the_caches_only_where_devices_do)
{
	struct block block = ALLOC(self->fd, .size = UNIT, .flags = COHERENT);
	struct block plain = ALLOC(self->fd, .size = UNIT);
	int other = open_arena(0, O_RDWR);
	struct buddy_arena_named named = { .name = "frame" };

	EXPECT_EQ(IS_UNCACHED, bypasses_caches(map_block(self->fd, &block)));
	EXPECT_EQ(IS_UNCACHED, bypasses_caches(map_shared(
				       export_block(self->fd, block.handle, O_RDWR), 0, UNIT, RW)));
	EXPECT_FALSE(bypasses_caches(map_block(self->fd, &plain)));
	EXPECT_TRUE(entry_at(self->fd, block.offset).flags & BUDDY_ARENA_ENTRY_COHERENT);
	EXPECT_FALSE(entry_at(self->fd, plain.offset).flags & BUDDY_ARENA_ENTRY_COHERENT);

	ASSERT_EQ(0, CALL(self->fd, PUBLISH, publish, .handle = block.handle, .name = "frame"));
	ASSERT_EQ(0, call(other, BUDDY_ARENA_IOC_OPEN, &named));
	ASSERT_EQ(0, CALL(other, REMOVE, named, .name = "frame"));
	block.data = map_shared(other, mmap_offset_of(other, named.handle), UNIT, PROT_READ);
	must(!mprotect(block.data, UNIT, RW));
	EXPECT_EQ(IS_UNCACHED, bypasses_caches(block.data));
}

TEST_F(coherent, so_it_is_after_a_wait_in_a_contract_and_not_for_the_next_owner)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	struct block block = ALLOC(self->fd, .size = 2 * UNIT, .flags = COHERENT);
	int fd = open_arena(0, O_RDWR);

	EXPECT_EQ(1, counted("served_after_moves"));
	EXPECT_EQ(IS_UNCACHED, bypasses_caches(map_block(self->fd, &block)));
	fill(block.data, block.bytes, 1);
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_TRUE(is_intact(&scene.blocks[0]));

	ASSERT_LT(0, sign_contract(fd, pages(1), pages(1)));
	for (int i = 0; i < 2; i++) {
		block = ALLOC(fd, .size = 1, .flags = i ? 0 : COHERENT);
		EXPECT_EQ(IS_UNCACHED && !i, bypasses_caches(map_block(fd, &block)));
		EXPECT_TRUE(is_zero(block.data, block.bytes));
		ASSERT_EQ(0, free_block(fd, block.handle));
	}
}

TEST_F(coherent, it_keeps_its_contents_and_its_kind_through_a_move_and_a_debugger)
{
	struct block block =
		ALLOC(self->fd, .size = UNIT, .flags = COHERENT, .mobility = BUDDY_ARENA_AUTO);
	int memory = open("/proc/self/mem", O_RDWR);
	__u64 word;

	fill(map_block(self->fd, &block), UNIT, block.handle);
	ASSERT_EQ(0, move_across(self->fd, &block));
	EXPECT_EQ(IS_UNCACHED, bypasses_caches(block.data));
#ifndef __arm__
	ASSERT_EQ(sizeof(word), pread64(memory, &word, sizeof(word), (uintptr_t)block.data));
	EXPECT_TRUE(holds(&word, sizeof(word), block.handle));
	ASSERT_EQ(sizeof(word), pwrite64(memory, &word, sizeof(word), (uintptr_t)block.data));
#else
	EXPECT_EQ(-1, pread64(memory, &word, sizeof(word), (uintptr_t)block.data));
#endif
	EXPECT_TRUE(is_intact(&block));
}

TEST_F(coherent, heap_buffers_are_if_the_arena_says_so)
{
	EXPECT_FALSE(bypasses_caches(map_shared(heap_alloc(self->fd, UNIT), 0, UNIT, RW)));
	sysfs_set("heap_coherent", 1);
	EXPECT_EQ(IS_UNCACHED,
		  bypasses_caches(map_shared(heap_alloc(self->fd, UNIT), 0, UNIT, RW)));
	EXPECT_TRUE(entry_at(self->fd, UNIT).flags & BUDDY_ARENA_ENTRY_COHERENT);
}

static bool was_called(const char *function)
{
	bool called = strstr(ftrace_read(), function);

	ftrace_forget();
	return called;
}

TEST_F(coherent, no_line_is_left_behind_and_a_sync_touches_no_cache)
{
	struct block block;
	int dmabuf;

	SKIP_WHERE_CACHED();
	block = ALLOC(self->fd, .size = UNIT, .flags = COHERENT);
	ASSERT_TRUE(ftrace_record_calls("arch_sync_dma_for_*"));
	dmabuf = export_block(self->fd, block.handle, O_RDWR);
	EXPECT_TRUE(was_called("arch_sync_dma_for_cpu"));

	ASSERT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW));
	ASSERT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW));
	ASSERT_EQ(0, CALL(self->fd, SYNC, sync, .handle = block.handle, .bytes = UNIT,
			  .target = BUDDY_ARENA_SYNC_FOR_CPU));
	EXPECT_FALSE(was_called("arch_sync_dma"));

	must(!close(dmabuf) && !free_block(self->fd, block.handle));
	EXPECT_TRUE(was_called("arch_sync_dma_for_device"));
}

UNLOADED_FIXTURE(importer);

/* vivid draws through a mapping of the kernel's. */
TEST_F(importer, a_camera_fills_heap_buffers_that_need_no_sync)
{
	static const __u32 red = 0xff0000;
	struct frame frames[VIVID_BUFFERS];
	int fd, camera;

	if (!vivid_load())
		SKIP(return, "the kernel has no vivid");
	ASSERT_EQ(0, module_load("size=4M heap_coherent=1"));
	fd = open_arena(0, O_RDWR);
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		frames[i].dmabuf = heap_alloc(fd, VIVID_FRAME_BYTES);
		frames[i].pixels = (void *)map_shared(frames[i].dmabuf, 0, VIVID_FRAME_BYTES, RW);
	}
	camera = vivid_open("100% Red");
	if (IS_UNCACHED) {
		ASSERT_TRUE(ftrace_record_argument("vmap", 4));
		ASSERT_TRUE(ftrace_record("kprobes/vmap", "common_pid != 0"));
	}
	vivid_capture(camera, frames);
	EXPECT_TRUE(!IS_UNCACHED || last_was_write_combined());
	EXPECT_TRUE(vivid_shows(&frames[VIVID_BUFFERS - 1], &red, 1));
}

TEST_F(importer, one_that_would_get_a_bounce_buffer_is_refused_with_the_reason)
{
	int log = log_open();

	if (!ram_between(1ULL << 32, ~0ULL))
		SKIP(return, "there is no memory above 4 GiB");
	ASSERT_TRUE(vivid_load());
	ASSERT_EQ(0, module_load("size=1M max_phys=any heap_coherent=1"));
	EXPECT_GT(0, vivid_queue(vivid_open_small(), 0,
				 heap_alloc(open_arena(0, O_RDWR), VIVID_SMALL_FRAME_BYTES)));
	EXPECT_TRUE(matches(log_read(log),
			    "cannot give vivid.0 a coherent block: .*bounce.*max_phys="));
}

TEST_HARNESS_MAIN
