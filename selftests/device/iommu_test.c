// SPDX-License-Identifier: MIT
/* A 32-bit device and an arena above 4 GiB: with an IOMMU between them, without, and under VFIO. */
#include <linux/vfio.h>
#include <sys/ioctl.h>

#include "clean.h"
#include "edu.h"
#include "fixture.h"
#include "named.h"
#include "urgency.h"

#define VFIO_DRIVER "/sys/bus/pci/drivers/vfio-pci/"
#define IOVA 0x100000

FIXTURE(iommu)
{
	int fd;
	const char *edu;
};

FIXTURE_SETUP(iommu)
{
	SKIP_WITHOUT_MODULE();
	self->edu = edu_name();
	if (!self->edu || access(edu_path("iommu_group"), F_OK))
		SKIP(return, "the machine has no edu device behind an IOMMU");
	arena_provide(MIB, "max_phys=any");
	self->fd = open_arena(0, O_RDWR);
	ASSERT_GT(info_of(self->fd).phys, UINT32_MAX);
}

FIXTURE_TEARDOWN_PARENT(iommu)
{
	EXPECT_WHOLE();
	if (!access(edu_path("driver"), F_OK))
		must(!write_text(VFIO_DRIVER "unbind", edu_name()));
}

TEST_F(iommu, the_device_reaches_a_block_only_while_it_is_bound)
{
	void *registers = edu_start();

	for (int ending = 0; ending < 3; ending++) {
		int fd = open_arena(0, O_RDWR);
		struct block block = ALLOC(fd, .size = pages(4));
		char *last = map_shared(export_block(fd, block.handle, O_RDWR), pages(3), pages(1),
					PROT_READ | PROT_WRITE);
		__s64 address = bind_block(fd, block.handle, self->edu);

		ASSERT_LE(0, address);
		EXPECT_TRUE(edu_reaches(registers, address + pages(3), last));
		ASSERT_EQ(0, ending == 0 ? unbind_block(fd, block.handle, self->edu) :
			     ending == 1 ? free_block(fd, block.handle) :
					   close(fd));
		EXPECT_FALSE(edu_reaches(registers, address + pages(3), last));
	}
}

TEST_F(iommu, the_device_never_reaches_the_next_owner)
{
	struct block block = ALLOC(self->fd, .size = MIB);
	__s64 address = bind_block(self->fd, block.handle, self->edu);

	ASSERT_EQ(0, CALL(self->fd, FREE, free, .handle = block.handle,
			  .flags = BUDDY_ARENA_FREE_DEFER));
	block = alloc_filled(self->fd, MIB, BUDDY_ARENA_PINNED);
	EXPECT_FALSE(edu_reaches(edu_start(), address, block.data));
}

static void *rescan(void *unused)
{
	must(!write_text("/sys/bus/pci/rescan", "1"));
	return unused;
}

TEST_F(iommu, a_device_that_is_being_added_is_not_bound_before_the_iommu_has_it)
{
	struct block block = ALLOC(self->fd, .size = 1);
	char name[32], removal[128];
	pthread_t thread;
	__s64 address;

	snprintf(name, sizeof(name), "%s", self->edu);
	snprintf(removal, sizeof(removal), "%s", edu_path("remove"));
	for (int round = 0; round < 20; round++) {
		ASSERT_EQ(0, write_text(removal, "1"));
		thread = start_thread(PRIORITY_ORDINARY, rescan, NULL);
		while ((address = bind_block(self->fd, block.handle, name)) == -ENODEV)
			usleep(100);
		ASSERT_EQ(0, pthread_join(thread, NULL));
		ASSERT_TRUE(address >= 0 && address <= UINT32_MAX);
	}
}

/* The block is small enough for a bounce buffer, which the DMA API would gladly give. */
TEST_F(iommu, memory_out_of_reach_is_an_error_and_never_a_bounce)
{
	struct block block = ALLOC(self->fd, .size = 1, .mobility = BUDDY_ARENA_AUTO);
	const char *const used = "/sys/kernel/debug/swiotlb/io_tlb_used";
	char before[32], after[32];

	set_for_test(edu_path("iommu_group/type"), "identity", "DMA");
	ASSERT_EQ(0, read_text(used, before, sizeof(before)));
	EXPECT_EQ(-EADDRNOTAVAIL, bind_block(self->fd, block.handle, self->edu));
	ASSERT_EQ(0, read_text(used, after, sizeof(after)));
	EXPECT_STREQ(before, after);
	EXPECT_EQ(0, entry_at(self->fd, block.offset).flags);
}

static int run_example(const char *option)
{
	pid_t child = fork();
	int status;

	if (!child) {
		dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
		execl("examples/edu_driver", "edu_driver", option, NULL);
		_exit(127);
	}
	must(waitpid(child, &status, 0) == child && WIFEXITED(status));
	return WEXITSTATUS(status);
}

TEST_F(iommu, the_example_works_by_binding_and_not_by_physical_address)
{
	if (access("examples/edu_driver", X_OK))
		SKIP(return, "the examples are not built");
	EXPECT_EQ(0, run_example("--bind"));
	EXPECT_EQ(1, counted("moved_blocks"));
	EXPECT_EQ(1, run_example(NULL));
}

static void hand_to_vfio(void)
{
	must(modprobe("vfio-pci") && modprobe("vfio_iommu_type1"));
	must(!write_text(edu_path("driver_override"), "vfio-pci"));
	must(!write_text(VFIO_DRIVER "bind", edu_name()));
}

TEST_F(iommu, a_binding_ends_when_vfio_takes_the_device)
{
	struct block block = alloc_filled(self->fd, pages(1), BUDDY_ARENA_AUTO);

	ASSERT_LE(0, bind_block(self->fd, block.handle, self->edu));
	hand_to_vfio();
	EXPECT_FALSE(is_bound(self->fd, block.offset));
	EXPECT_EQ(-EBUSY, bind_block(self->fd, block.handle, self->edu));
	ASSERT_EQ(0, write_text(VFIO_DRIVER "unbind", self->edu));
	EXPECT_TRUE(edu_reaches(edu_start(), bind_block(self->fd, block.handle, self->edu),
				block.data));
}

static __u64 region_offset(int device, __u32 index)
{
	struct vfio_region_info region = { .argsz = sizeof(region), .index = index };

	must(!call(device, VFIO_DEVICE_GET_REGION_INFO, &region));
	return region.offset;
}

/* Returns the container. Once VFIO has claimed the registers, sysfs may refuse to map them. */
static int open_vfio(void **registers)
{
	int container = open("/dev/vfio/vfio", O_RDWR), group, device;
	char link[128] = "", path[160];

	must(readlink(edu_path("iommu_group"), link, sizeof(link) - 1) > 0);
	snprintf(path, sizeof(path), "/dev/vfio%s", strrchr(link, '/'));
	group = open(path, O_RDWR);
	must(!call(group, VFIO_GROUP_SET_CONTAINER, &container));
	must(!ioctl(container, VFIO_SET_IOMMU, VFIO_TYPE1v2_IOMMU));
	device = ioctl(group, VFIO_GROUP_GET_DEVICE_FD, edu_name());
	must(device >= 0);
	*registers = edu_start_through(device, region_offset(device, VFIO_PCI_CONFIG_REGION_INDEX),
				       device, region_offset(device, VFIO_PCI_BAR0_REGION_INDEX));
	return container;
}

static int vfio_map(int container, const struct block *block)
{
	struct vfio_iommu_type1_dma_map map = {
		.argsz = sizeof(map),
		.flags = VFIO_DMA_MAP_FLAG_READ | VFIO_DMA_MAP_FLAG_WRITE,
		.vaddr = (uintptr_t)block->data,
		.iova = IOVA,
		.size = block->bytes,
	};

	return call(container, VFIO_IOMMU_MAP_DMA, &map);
}

static int vfio_unmap(int container, const struct block *block)
{
	struct vfio_iommu_type1_dma_unmap unmap = { .argsz = sizeof(unmap),
						    .iova = IOVA,
						    .size = block->bytes };

	return call(container, VFIO_IOMMU_UNMAP_DMA, &unmap);
}

TEST_F(iommu, vfio_holds_a_block_against_moves_and_frees)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	struct block *block = &scene.blocks[0];
	void *registers;
	int container;

	hand_to_vfio();
	container = open_vfio(&registers);
	ASSERT_EQ(0, vfio_map(container, block));
	EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_TRUE(edu_reaches(registers, IOVA, block->data));
	ASSERT_EQ(0, vfio_unmap(container, block));
	EXPECT_TRUE(eventually(!TRY_ALLOC(self->fd, .size = 2 * scene.unit)));

	ASSERT_EQ(0, vfio_map(container, block));
	EXPECT_TRUE(edu_reaches(registers, IOVA, block->data));
	ASSERT_EQ(0, free_block(self->fd, block->handle));
	EXPECT_TRUE(eventually(sysfs("held_bytes") == block->bytes));
	edu_store(registers, IOVA);
	ASSERT_EQ(0, vfio_unmap(container, block));
	EXPECT_TRUE(eventually(!sysfs("held_bytes")));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_HARNESS_MAIN
