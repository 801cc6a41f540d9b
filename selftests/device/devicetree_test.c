// SPDX-License-Identifier: MIT
/*
 * Arenas from reserved memory. Needs a guest with this test's two overlays. QEMU
 * models no cache, so this shows that each kind of mapping and sync works, not what it flushes.
 */
#include <sys/syscall.h>
#include <sys/uio.h>

#include "fixture.h"

#define GOOD_NODES 4
#define RAM_START 0x40000000

FIXTURE(region)
{
	unsigned int arena;
	int fd;
};

FIXTURE_VARIANT(region)
{
	const char *label, *source, *policy, *defrag;
	__u64 phys, bytes;
	bool no_map;
	bool by_pfn; /* its mappings hide their pages from the kernel */
};

#define REGION(name, ...)                 \
	FIXTURE_VARIANT_ADD(region, name) \
	{                                 \
		__VA_ARGS__               \
	}

REGION(plain, "plain", "region", "address-ordered", "greedy", 0x60000000, 4 * MIB, false, false);
REGION(reusable, "reusable", "reusable", "tree-first-fit", "slide", 0x62000000, 32 * MIB, false,
       true);
REGION(no_map, "no-map", "no-map", "best-fit", "greedy", 0x64000000, 4 * MIB, true, true);

static int open_named(const char *name, unsigned int *arena)
{
	if (!count_arenas())
		must(!module_load(PATIENT_PARAMS));
	*arena = arena_named(name);
	return open_arena(*arena, O_RDWR);
}

FIXTURE_SETUP(region)
{
	SKIP_WITHOUT_NODE("plain-arena");
	self->fd = open_named(variant->label, &self->arena);
}

FIXTURE_TEARDOWN_PARENT(region)
{
	EXPECT_WHOLE();
}

TEST_F(region, is_as_its_node_says)
{
	struct buddy_arena_info info = info_of(self->fd);

	EXPECT_EQ(variant->phys, info.phys);
	EXPECT_EQ(variant->bytes, info.arena_bytes);
	EXPECT_EQ(variant->no_map, !!(info.flags & BUDDY_ARENA_INFO_NO_PAGES));
	EXPECT_STREQ(variant->source, sysfs_text_of(self->arena, "source"));
	EXPECT_STREQ(variant->policy, info.policy);
	EXPECT_STREQ(variant->defrag, info.defrag);
}

TEST_F(region, is_revoked_and_wiped_on_free)
{
	struct block block = alloc_filled(self->fd, variant->bytes, BUDDY_ARENA_PINNED);

	EXPECT_TRUE(is_intact(&block));
	if (!variant->by_pfn)
		EXPECT_EQ(variant->phys + pages(3), physical_address(block.data + pages(3)));
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(SIGBUS, read_signal(block.data));

	block = ALLOC(self->fd, .size = variant->bytes);
	EXPECT_TRUE(is_zero(map_block(self->fd, &block), block.bytes));
}

TEST_F(region, moves_a_block_under_its_mapping)
{
	struct scene scene = scene_build(self->fd, "p.k.");
	struct block *moved = &scene.blocks[2];
	struct block room = { .handle = alloc_pending(self->fd, 2 * scene.unit),
			      .bytes = 2 * scene.unit };

	ASSERT_TRUE(
		is_move(next_event(self->fd), BUDDY_ARENA_EVENT_MOVE_REQUESTED, moved, scene.unit));
	ASSERT_EQ(0, reply(self->fd, moved->handle, BUDDY_ARENA_ACCEPT));
	EXPECT_TRUE(is_move(next_event(self->fd), BUDDY_ARENA_EVENT_MOVED, moved, scene.unit));
	EXPECT_EQ(variant->phys + 2 * scene.unit, next_event(self->fd).to_phys);

	/* The old place has a new owner, whose writes must not show through the old mapping. */
	EXPECT_TRUE(is_zero(map_block(self->fd, &room), room.bytes));
	fill(room.data, room.bytes, 0);
	EXPECT_TRUE(is_intact(moved));
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

static int sync_range(int fd, __u64 handle, __u64 start, __u64 bytes, __u32 target)
{
	return CALL(fd, SYNC, sync, .handle = handle, .start = start, .bytes = bytes,
		    .target = target);
}

TEST_F(region, syncs_any_range_of_a_block)
{
	struct block block = alloc_filled(self->fd, MIB, BUDDY_ARENA_AUTO);
	__u64 handle = block.handle;
	int fd = self->fd;

	for (__u32 to = BUDDY_ARENA_SYNC_FOR_DEVICE; to <= BUDDY_ARENA_SYNC_FOR_CPU; to++) {
		EXPECT_EQ(0, sync_range(fd, handle, 0, MIB, to));
		EXPECT_EQ(0, sync_range(fd, handle, 3, pages(1), to));
		EXPECT_EQ(0, sync_range(fd, handle, MIB - 1, 1, to));
		EXPECT_EQ(-ENXIO, sync_range(fd, handle, MIB, 1, to));
		EXPECT_EQ(-ENXIO, sync_range(fd, handle, 1, MIB, to));
		EXPECT_EQ(-ENXIO, sync_range(fd, handle, 2, ~0ULL, to));
		EXPECT_EQ(-ENXIO, sync_range(fd, handle, ~0ULL, 2, to));
		EXPECT_EQ(-EINVAL, sync_range(fd, handle, 0, 0, to));
		EXPECT_EQ(-EACCES, sync_range(open_arena(self->arena, O_RDWR), handle, 0, 1, to));
	}
	EXPECT_EQ(-EINVAL, sync_range(fd, handle, 0, 1, 0));
	EXPECT_EQ(-EINVAL, sync_range(fd, handle, 0, 1, 3));
	EXPECT_TRUE(is_intact(&block));
	ASSERT_EQ(0, free_block(fd, handle));
	EXPECT_EQ(-ESTALE, sync_range(fd, handle, 0, 1, BUDDY_ARENA_SYNC_FOR_CPU));
}

/* Memory that the kernel maps cached must have no alias that is not. */
TEST_F(region, is_mapped_uncached_only_if_no_map)
{
	struct block block = alloc_filled(self->fd, pages(4), BUDDY_ARENA_PINNED);
	struct buddy_arena_map map = { .handle = block.handle, .flags = BUDDY_ARENA_MAP_UNCACHED };
	char *uncached;

	ASSERT_EQ(variant->no_map ? 0 : -EOPNOTSUPP, call(self->fd, BUDDY_ARENA_IOC_MAP, &map));
	if (!variant->no_map)
		return;
	uncached = map_shared(self->fd, map.mmap_offset, block.bytes, PROT_READ | PROT_WRITE);
	EXPECT_TRUE(holds(uncached, block.bytes, block.handle));
	fill(uncached, block.bytes, 7);
	EXPECT_TRUE(holds(block.data, block.bytes, 7));
	ASSERT_EQ(0, free_block(self->fd, block.handle));
	EXPECT_EQ(SIGBUS, write_signal(uncached));
}

TEST_F(region, refuses_what_its_kind_cannot_do)
{
	struct block block = alloc_filled(self->fd, pages(1), BUDDY_ARENA_PINNED);
	struct iovec range = { block.data, block.bytes };
	int ends[2];

	EXPECT_GE(export_block(self->fd, block.handle, O_RDWR), 0);
	EXPECT_GE(heap_alloc(self->fd, 1), 0);
	EXPECT_EQ(strcmp(variant->label, "reusable") ? -EOPNOTSUPP : 0,
		  write_text(sysfs_path(self->arena, "lend_after_ms"), "3600000"));
	ASSERT_EQ(0, pipe(ends));
	EXPECT_EQ(variant->by_pfn ? -EFAULT : 0, vmsplice(ends[1], &range, 1, 0) < 0 ? -errno : 0);
	EXPECT_EQ(-EINVAL, try_mmap(self->fd, mmap_offset_of(self->fd, block.handle), block.bytes,
				    PROT_READ, MAP_PRIVATE));

	/* A plain copy needs no struct page. */
	EXPECT_EQ(8, write(ends[1], block.data, 8));
}

/* The next load is given the same pages, so no holder may be left with one. */
TEST_F(region, comes_back_wiped_after_a_reload)
{
	struct block block = alloc_filled(self->fd, pages(2), BUDDY_ARENA_PINNED);
	int pipe = variant->by_pfn ? -1 : hold_in_pipe(block.data, pages(1));

	munmap(block.data, block.bytes);
	close(self->fd);
	if (pipe >= 0) {
		EXPECT_EQ(block.bytes, sysfs_of(self->arena, "held_bytes"));
		EXPECT_EQ(-1, syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK));
		close(pipe);
	}
	ASSERT_EQ(0, module_unload());

	self->fd = open_named(variant->label, &self->arena);
	EXPECT_EQ(block.phys, alloc_filled(self->fd, pages(2), BUDDY_ARENA_PINNED).phys);
}

UNLOADED_FIXTURE(nodes);

TEST_F(nodes, wrong_ones_are_refused_with_a_reason)
{
	static const char *const messages[] = {
		"policy \"worst-fit\" is unknown",
		"defragmenter \"slide\" does not suit",
		"bad-no-region: .*memory-region must name a node",
		"bad-region: .*memory-region must name a node",
		"bad-twin0: .* more than one arena",
		"bad-twin1: .* more than one arena",
		"memory@65800000 must be 1 to",
		"a reusable region must be a shared-dma-pool",
		"bad-label: .*at most 31 bytes",
		"bad-address: .*not in RAM",
		"lend_after_ms needs .*reusable",
	};
	const char *text;
	int log;

	SKIP_WITHOUT_NODE("plain-arena");
	log = log_open();
	ASSERT_EQ(0, module_load("%s", ""));
	text = log_read(log);
	EXPECT_EQ(GOOD_NODES, count_arenas());
	for (size_t i = 0; i < ARRAY_SIZE(messages); i++) {
		EXPECT_TRUE(matches(text, "%s", messages[i]));
	}
}

TEST_F(nodes, come_before_arenas_from_parameters)
{
	SKIP_WITHOUT_NODE("plain-arena");
	ASSERT_EQ(0, module_load("size=2M name=extra policy=knuth limit_handles=9"));
	EXPECT_EQ(GOOD_NODES, arena_named("extra"));
	EXPECT_STREQ("address-ordered", sysfs_text_of(arena_named("plain"), "policy"));
	EXPECT_EQ(100, sysfs_of(arena_named("plain"), "max_blocks"));
	EXPECT_EQ(9, sysfs_of(arena_named("plain"), "limit_handles"));
}

TEST_F(nodes, a_reusable_region_is_lent_and_comes_back_in_its_place)
{
	unsigned int arena;
	int fd;

	SKIP_WITHOUT_NODE("plain-arena");
	fd = open_named("reusable", &arena);
	EXPECT_EQ(600000, sysfs_of(arena, "lend_after_ms"));
	ASSERT_EQ(0, write_text(sysfs_path(arena, "lend_after_ms"), "1"));
	ASSERT_TRUE(eventually(sysfs_of(arena, "lent")));
	EXPECT_EQ(0x62000000, alloc_filled(fd, MIB, BUDDY_ARENA_PINNED).phys);
	EXPECT_EQ(1, sysfs_of(arena, "stats/take_backs"));
}

TEST_F(nodes, lending_what_is_not_reusable_fails_the_load)
{
	int log = log_open();

	SKIP_WITHOUT_NODE("plain-arena");
	EXPECT_NE(0, module_load("lend_after_ms=1"));
	EXPECT_TRUE(matches(log_read(log), "lend_after_ms needs"));
	EXPECT_EQ(0, count_arenas());
}

TEST_F(nodes, the_example_overlay_works)
{
	unsigned int arena;
	struct block frame;
	int fd;

	SKIP_WITHOUT_NODE("plain-arena");
	fd = open_named("camera", &arena);
	EXPECT_EQ(160 * MIB, info_of(fd).arena_bytes);
	EXPECT_STREQ("tree-first-fit", sysfs_text_of(arena, "policy"));
	frame = alloc_filled(fd, 3 * MIB, BUDDY_ARENA_PINNED);
	EXPECT_EQ(frame.phys, physical_address(frame.data));
	EXPECT_EQ(0, frame.phys % (2 * MIB));
	/* Low, for every device and for a 32-bit kernel. */
	EXPECT_LE(frame.phys + 160 * MIB, RAM_START + 512 * MIB);
}

TEST_HARNESS_MAIN
