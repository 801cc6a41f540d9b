// SPDX-License-Identifier: MIT
/* The device as a dma-buf heap, for clients that know nothing else about it. */
#include <linux/dma-heap.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "fixture.h"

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
