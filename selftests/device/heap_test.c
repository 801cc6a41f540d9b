// SPDX-License-Identifier: MIT
/* The device as a dma-buf heap, for clients that know nothing else about it. */
#include <linux/dma-heap.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>

#include "fixture.h"
#include "vgem.h"

#define RW (PROT_READ | PROT_WRITE)
#define HEAP_CALL(fd, ...) \
	call(fd, DMA_HEAP_IOCTL_ALLOC, &(struct dma_heap_allocation_data){ __VA_ARGS__ })

ARENA_FIXTURE(heap, pages(16), "");

TEST_F(heap, gives_zeroed_auto_buffers_with_no_handle)
{
	int dmabuf = heap_alloc(open_arena(0, O_RDONLY), pages(2) + 1);
	char *data = map_shared(dmabuf, 0, pages(3), RW);
	struct buddy_arena_entry entry = entry_at(self->fd, 0);

	EXPECT_EQ(pages(3), lseek(dmabuf, 0, SEEK_END));
	EXPECT_EQ(FD_CLOEXEC, fcntl(dmabuf, F_GETFD));
	EXPECT_TRUE(is_zero(data, pages(3)));
	EXPECT_EQ(0, write_signal(data));
	EXPECT_EQ(-EINVAL, try_mmap(dmabuf, 0, pages(4), RW, MAP_SHARED));
	EXPECT_EQ(BUDDY_ARENA_AUTO, entry.mobility);
	EXPECT_EQ(0, entry.client_id);
}

TEST_F(heap, wipes_what_a_buffer_showed_and_not_its_rounding)
{
	int dmabuf = heap_alloc(self->fd, pages(5));
	char *data = map_shared(dmabuf, 0, pages(5), RW);
	struct block block;

	fill(data, pages(5), 1);
	munmap(data, pages(5));
	close(dmabuf);
	EXPECT_EQ(pages(5), counted("wiped_bytes"));
	block = ALLOC(self->fd, .size = pages(16));
	EXPECT_TRUE(is_zero(map_block(self->fd, &block), block.bytes));
}

TEST_F(heap, fails_as_the_kernels_heaps_do)
{
	EXPECT_EQ(-EINVAL, HEAP_CALL(self->fd, .len = 0));
	EXPECT_EQ(-EINVAL, HEAP_CALL(self->fd, .len = ~0ULL));
	EXPECT_EQ(-EINVAL, HEAP_CALL(self->fd, .len = 1, .fd = 1));
	EXPECT_EQ(-EINVAL, HEAP_CALL(self->fd, .len = 1, .fd_flags = O_APPEND));
	EXPECT_EQ(-EINVAL, HEAP_CALL(self->fd, .len = 1, .heap_flags = 1ULL << 40));
	EXPECT_EQ(-EFAULT, call(self->fd, DMA_HEAP_IOCTL_ALLOC, NULL));
	EXPECT_EQ(-ENOMEM, HEAP_CALL(self->fd, .len = pages(17)));
	scene_build(self->fd, "p.p.");
	EXPECT_EQ(-ENOMEM, HEAP_CALL(self->fd, .len = pages(8)));
	EXPECT_EQ(2, sysfs("blocks"));
}

TEST_F(heap, buffers_move_for_each_other_and_mappings_follow)
{
	char *data[4];
	int buffers[4];

	for (int i = 0; i < 4; i++) {
		buffers[i] = heap_alloc(self->fd, pages(4));
		data[i] = map_shared(buffers[i], 0, pages(4), RW);
		fill(data[i], pages(4), i);
	}
	for (int i = 1; i < 4; i += 2) {
		munmap(data[i], pages(4));
		close(buffers[i]);
	}
	EXPECT_TRUE(is_zero(map_shared(heap_alloc(self->fd, pages(8)), 0, pages(8), RW), pages(8)));
	EXPECT_EQ(1, counted("moved_blocks"));
	EXPECT_TRUE(holds(data[0], pages(4), 0) && holds(data[2], pages(4), 2));
}

static int alloc_half(int fd, void *unused)
{
	(void)unused;
	return heap_alloc(fd, pages(8));
}

TEST_F(heap, a_handled_signal_does_not_end_the_wait)
{
	struct peer camera = peer_start(0);
	struct scene scene = scene_build(self->fd, "k.p.");

	peer_begin(&camera, alloc_half, NULL, 0);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	peer_interrupt(&camera, false);
	ASSERT_EQ(0, reply(self->fd, scene.blocks[0].handle, BUDDY_ARENA_ACCEPT));
	EXPECT_GE(peer_end(&camera, NULL), 0);
	EXPECT_EQ(0, counted("refused"));
}

/* In quarters: the buffer, a gap, a pinned block and a gap. */
static void put_in_the_way(int fd)
{
	struct block gap = ALLOC(fd, .size = pages(4));

	ALLOC(fd, .size = pages(4));
	must(!free_block(fd, gap.handle));
}

/* As a vendor's driver does, to learn the buffer's address. */
#define ATTACH_AND_DETACH(dmabuf)                               \
	do {                                                    \
		int vgem = vgem_open();                         \
                                                                \
		if (vgem < 0)                                   \
			SKIP(return, "the kernel has no vgem"); \
		ASSERT_EQ(0, vgem_import(vgem, dmabuf));        \
		close(vgem);                                    \
	} while (0)

TEST_F(heap, a_buffer_that_was_ever_attached_keeps_its_address)
{
	int dmabuf = heap_alloc(self->fd, pages(4));

	put_in_the_way(self->fd);
	ATTACH_AND_DETACH(dmabuf);
	EXPECT_EQ(-ENOMEM, heap_alloc(self->fd, pages(8)));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = pages(8)));
	EXPECT_EQ(0, counted("moved_blocks"));

	/* The next buffer in its place has no such past. */
	close(dmabuf);
	ASSERT_TRUE(eventually(sysfs("free_bytes") == pages(12)));
	ASSERT_GE(heap_alloc(self->fd, pages(4)), 0);
	EXPECT_FALSE(entry_at(self->fd, 0).flags & BUDDY_ARENA_ENTRY_IMMOVABLE);
}

TEST_F(heap, so_does_an_export_with_no_owner_left_to_tell)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	int dmabuf = export_block(self->fd, scene.blocks[0].handle, O_RDWR);

	ATTACH_AND_DETACH(dmabuf);
	ASSERT_EQ(0, free_block(self->fd, scene.blocks[0].handle));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
}

TEST_F(heap, buffers_are_listed_with_their_process_their_name_and_what_keeps_them)
{
	const __u32 buffer = BUDDY_ARENA_ENTRY_DMA_HEAP | BUDDY_ARENA_ENTRY_EXPORTED;
	const __u32 stays = buffer | BUDDY_ARENA_ENTRY_IMMOVABLE;
	int vgem = vgem_open(), dmabuf;
	struct buddy_arena_entry entry;
	pid_t child;

	if (vgem < 0)
		SKIP(return, "the kernel has no vgem");
	dmabuf = heap_alloc(self->fd, pages(1));
	ASSERT_EQ(0, call(dmabuf, DMA_BUF_SET_NAME_B, "old"));
	ASSERT_EQ(0, call(dmabuf, DMA_BUF_SET_NAME_B, "a \"still\" %s"));
	entry = entry_at(self->fd, 0);
	EXPECT_EQ(getpid(), entry.pid);
	EXPECT_STREQ("a \"still\" %s", entry.name);
	EXPECT_EQ(buffer, entry.flags);

	ASSERT_EQ(0, vgem_import(vgem, dmabuf));
	EXPECT_EQ(stays | BUDDY_ARENA_ENTRY_ATTACHED,
		  entry_at(self->fd, 0).flags & ~BUDDY_ARENA_ENTRY_WAS_ATTACHED);
	close(vgem);
	EXPECT_EQ(stays | BUDDY_ARENA_ENTRY_WAS_ATTACHED, entry_at(self->fd, 0).flags);

	/* It is whoever asked, not whoever opened the heap. */
	child = fork();
	if (!child)
		_exit(heap_alloc(self->fd, pages(1)) < 0 || raise(SIGSTOP));
	ASSERT_EQ(child, waitpid(child, NULL, WUNTRACED));
	EXPECT_EQ(child, entry_at(self->fd, pages(1)).pid);
	kill(child, SIGKILL);
}

ARENA_FIXTURE(movable, pages(16), "heap_movable=1");

TEST_F(movable, a_buffer_moves_again_once_it_is_detached)
{
	int dmabuf = heap_alloc(self->fd, pages(4));
	char *data = map_shared(dmabuf, 0, pages(4), RW);

	fill(data, pages(4), 1);
	put_in_the_way(self->fd);
	ATTACH_AND_DETACH(dmabuf);
	EXPECT_EQ(1, sysfs("heap_movable"));
	EXPECT_GE(heap_alloc(self->fd, pages(8)), 0);
	EXPECT_EQ(1, counted("moved_blocks"));
	EXPECT_TRUE(holds(data, pages(4), 1));
}

FIXTURE_VARIANT(aligned)
{
	const char *params;
	__u64 most_bytes;
};

ARENA_FIXTURE(aligned, 8 * MIB, variant->params);

FIXTURE_VARIANT_ADD(aligned, by_default){ "policy=tree-first-fit", 0 };
FIXTURE_VARIANT_ADD(aligned, as_cma){ "policy=tree-first-fit heap_align=cma", MIB };
FIXTURE_VARIANT_ADD(aligned, to_a_size){ "policy=tree-first-fit heap_align=128K", 128 << 10 };

TEST_F(aligned, to_their_size_up_to_a_limit)
{
	const __u64 sizes[] = { pages(1), pages(3), pages(5), MIB / 2 + pages(1), 3 * MIB };

	EXPECT_EQ(variant->most_bytes, sysfs("heap_align_bytes"));
	ALLOC(self->fd, .size = 1);
	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		int dmabuf = heap_alloc(self->fd, sizes[i]);
		__u64 lowest = pages(1);

		while (lowest < sizes[i] && lowest < variant->most_bytes)
			lowest *= 2;
		EXPECT_EQ(sizes[i], entry_at(self->fd, lowest).bytes);
		close(dmabuf);
		ASSERT_TRUE(eventually(sysfs("free_bytes") == 8 * MIB - pages(1)));
	}
}

/* A load of its own for each, so that no earlier line has used up the rate limit. */
UNLOADED_FIXTURE(refused);

static int load_small_arena(void)
{
	must(!module_load("size=1M") && !prctl(PR_SET_NAME, "cam%s"));
	return open_arena(0, O_RDWR);
}

static bool is_logged(int fd, __u64 kib, const char *cause, __u64 free_kib, __u64 gap_kib)
{
	int log = log_open();

	must(heap_alloc(fd, kib << 10) == -ENOMEM);
	return matches(
		log_read(log),
		"refused %llu KiB for cam%%s\\[%d].* %llu KiB free, largest gap %llu KiB; .*%s",
		kib, getpid(), free_kib, gap_kib, cause);
}

TEST_F(refused, a_buffer_is_logged_with_the_figures_and_the_cause)
{
	int fd = load_small_arena();

	scene_build(fd, "p.p.");
	EXPECT_TRUE(is_logged(fd, 768, "too little", 512, 256));
	EXPECT_TRUE(is_logged(fd, 512, "cannot move", 512, 256));
	sysfs_set("limit_bytes", MIB / 2);
	EXPECT_TRUE(is_logged(fd, 256, "limit", 512, 256));
}

TEST_F(refused, buffers_cannot_flood_the_log)
{
	int fd = load_small_arena(), log = log_open(), lines = 0;
	__u64 start_ns = now_ns();

	for (int i = 0; i < 200; i++)
		must(heap_alloc(fd, 2 * MIB) == -ENOMEM);
	for (const char *line = log_read(log); (line = strstr(line, "refused ")); line++)
		lines++;
	/* The kernel's usual limit is ten lines in five seconds. */
	EXPECT_GT(lines, 0);
	EXPECT_LE(lines, 10 * (int)((now_ns() - start_ns) / 5000000000 + 1));
}

/* It takes 32 buffers of 1 MiB, and never closes one more. */
ARENA_FIXTURE(roomy, 40 * MIB, "");

/* Leaves the arena as the only heap, behind a link such as udev would make. */
static void link_as_the_only_heap(void)
{
	must(!mkdir("/dev/dma_heap", 0755) || errno == EEXIST);
	must(!unshare(CLONE_NEWNS) && !mount("heaps", "/dev/dma_heap", "tmpfs", 0, NULL));
	must(!symlink("/dev/buddy_arena0", "/dev/dma_heap/linux,cma"));
}

TEST_F(roomy, the_kernels_own_heap_test_passes)
{
	bool vgem = modprobe("vgem");
	char output[8192] = "";
	FILE *test;

	link_as_the_only_heap();
	test = popen("./dmabuf-heap 2>&1", "r"); /* NOLINT(cert-env33-c): a fixed command */
	ASSERT_NE(NULL, test);
	ASSERT_GT(fread(output, 1, sizeof(output) - 1, test), 0);
	EXPECT_EQ(0, pclose(test));

	/* Without vgem it skips its import. */
	EXPECT_TRUE(!!strstr(output, vgem ? "pass:11 fail:0" : "pass:10 fail:0"))
	TH_LOG("it said: %s", output);
	EXPECT_GT(counted("served"), 4 * 32);
}

TEST_HARNESS_MAIN
