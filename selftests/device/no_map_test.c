// SPDX-License-Identifier: MIT
/*
 * Devices that use an arena of no-map memory, beside one of ordinary memory. Needs a guest with this
 * test's overlay. QEMU models no cache, so this shows what works, and not what is flushed.
 */
#include <linux/dma-buf.h>
#include <sys/uio.h>

#include "edu.h"
#include "fixture.h"
#include "named.h"
#include "vivid.h"

#define RW (PROT_READ | PROT_WRITE)
#define SHIFTED "offset-bus:shifted"
#define SHORT "narrow-bus:short"
#define BUS_OFFSET 0x80000000

FIXTURE(region)
{
	unsigned int arena;
	int fd;
};

FIXTURE_VARIANT(region)
{
	const char *label;
	bool no_map;
};

/* clang-format off */
FIXTURE_VARIANT_ADD(region, no_map) { "uncached", true };
FIXTURE_VARIANT_ADD(region, plain) { "cached", false };
/* clang-format on */

FIXTURE_SETUP(region)
{
	SKIP_WITHOUT_MODULE();
	if (access("/sys/firmware/devicetree/base/uncached-arena", F_OK))
		SKIP(return, "no test overlay; use make test T=arm64");
	if (access(sysfs_path(0, ""), F_OK))
		ASSERT_EQ(0, module_load(PATIENT_PARAMS));
	self->arena = strcmp(sysfs_text("name"), variant->label) != 0;
	self->fd = open_arena(self->arena, O_RDWR);
	ASSERT_EQ(variant->no_map, !!(info_of(self->fd).flags & BUDDY_ARENA_INFO_NO_PAGES));
}

FIXTURE_TEARDOWN_PARENT(region)
{
	EXPECT_WHOLE();
}

TEST_F(region, a_dma_buf_is_its_block_through_a_move_and_a_free)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	struct block view = scene.blocks[0];
	int dmabuf = export_block(self->fd, view.handle, O_RDWR), ends[2];

	ASSERT_LE(0, dmabuf);
	view.data = map_shared(dmabuf, 0, view.bytes, RW);
	EXPECT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_RW));
	EXPECT_TRUE(is_intact(&view));
	EXPECT_EQ(0, dmabuf_sync(dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_RW));

	alloc_filled(self->fd, 2 * scene.unit, BUDDY_ARENA_PINNED);
	ASSERT_EQ(0, free_block(self->fd, view.handle));
	EXPECT_TRUE(is_intact(&view));

	/* What needs pages is refused. */
	ASSERT_EQ(0, pipe(ends));
	EXPECT_EQ(variant->no_map ? EFAULT : 0,
		  vmsplice(ends[1], &(struct iovec){ view.data, 8 }, 1, 0) < 0 ? errno : 0);
}

TEST_F(region, a_heap_buffer_is_zero_each_time)
{
	for (int i = 0; i < 2; i++) {
		int dmabuf = heap_alloc(self->fd, 4 * MIB);
		char *data = map_shared(dmabuf, 0, 4 * MIB, RW);

		EXPECT_TRUE(is_zero(data, 4 * MIB));
		fill(data, 4 * MIB, 1);
		must(!munmap(data, 4 * MIB) && !close(dmabuf));
	}
}

TEST_F(region, vivid_captures_into_it)
{
	static const __u32 red = 0xff0000;
	struct frame frames[VIVID_BUFFERS];

	if (!vivid_load())
		SKIP(return, "the kernel has no vivid");
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		frames[i].dmabuf =
			i % 2 ? heap_alloc(self->fd, VIVID_FRAME_BYTES) :
				export_block(self->fd,
					     ALLOC(self->fd, .size = VIVID_FRAME_BYTES).handle,
					     O_RDWR);
		frames[i].pixels =
			(void *)map_shared(frames[i].dmabuf, 0, VIVID_FRAME_BYTES, PROT_READ);
	}
	vivid_capture(vivid_open("100% Red"), frames);
	for (int i = 0; i < VIVID_BUFFERS; i++) {
		EXPECT_TRUE(vivid_shows(&frames[i], &red, 1));
	}
}

/* Direct I/O tells a mapping of cached pages from one of bare addresses. */
TEST_F(region, o_sync_has_no_effect)
{
	int fd = open_arena(self->arena, O_RDWR | O_SYNC), ends[2];
	struct block block = alloc_filled(fd, pages(1), BUDDY_ARENA_PINNED);

	EXPECT_EQ(info_of(self->fd).flags, info_of(fd).flags);
	ASSERT_EQ(0, pipe(ends));
	EXPECT_EQ(variant->no_map ? -1 : 8,
		  vmsplice(ends[1], &(struct iovec){ block.data, 8 }, 1, 0));
	EXPECT_TRUE(holds(map_shared(export_block(fd, block.handle, O_RDWR), 0, block.bytes, RW),
			  block.bytes, block.handle));
}

/* Any driver will do, since the kernel reads a device's dma-ranges before it probes. */
static void set_driver(const char *bus, const char *device, const char *driver, bool on)
{
	char path[128];

	snprintf(path, sizeof(path), "/sys/bus/%s/devices/%s/driver_override", bus, device);
	must(!write_text(path, driver));
	snprintf(path, sizeof(path), "/sys/bus/%s/drivers/%s/%sbind", bus, driver, on ? "" : "un");
	must(!write_text(path, device));
}

TEST_F(region, a_binding_follows_the_bus_and_ends_with_the_driver)
{
	struct scene scene = scene_build(self->fd, "pa..");
	struct block *block = &scene.blocks[1];

	EXPECT_EQ(-EUNATCH, bind_block(self->fd, block->handle, SHIFTED));
	set_driver("platform", SHIFTED, "simple-pm-bus", true);
	EXPECT_EQ(block->phys + BUS_OFFSET, bind_block(self->fd, block->handle, SHIFTED));
	for (__u32 to = BUDDY_ARENA_SYNC_FOR_DEVICE; to <= BUDDY_ARENA_SYNC_FOR_CPU; to++) {
		EXPECT_EQ(0, CALL(self->fd, SYNC, sync, .handle = block->handle, .start = 3,
				  .bytes = block->bytes - 3, .target = to));
	}
	EXPECT_TRUE(is_intact(block));
	EXPECT_TRUE(is_bound(self->fd, block->offset));
	set_driver("platform", SHIFTED, "simple-pm-bus", false);
	EXPECT_FALSE(is_bound(self->fd, block->offset));
}

TEST_F(region, a_narrow_bus_is_an_error)
{
	set_driver("platform", SHORT, "simple-pm-bus", true);
	EXPECT_EQ(-EADDRNOTAVAIL, bind_block(self->fd, ALLOC(self->fd, .size = 1).handle, SHORT));
	set_driver("platform", SHORT, "simple-pm-bus", false);
}

TEST_F(region, a_pci_device_under_uio_does_dma)
{
	struct scene scene = scene_build(self->fd, "pa..");
	struct block *block = &scene.blocks[1];

	if (!edu_name() || !modprobe("uio_pci_generic"))
		SKIP(return, "the guest has no edu device, or no uio_pci_generic");
	set_driver("pci", edu_name(), "uio_pci_generic", true);
	EXPECT_TRUE(edu_reaches(edu_start(), bind_block(self->fd, block->handle, edu_name()),
				block->data));
	set_driver("pci", edu_name(), "uio_pci_generic", false);
}

TEST_HARNESS_MAIN
