// SPDX-License-Identifier: MIT
/* Binding a block to a device. iommu_test.c and no_map_test.c have addresses that are translated. */
#include <linux/capability.h>
#include <sys/syscall.h>

#include "clean.h"
#include "edu.h"
#include "fixture.h"
#include "named.h"

#define HOST_BRIDGE "0000:00:00.0"
#define RESCAN "/sys/bus/pci/rescan"

FIXTURE(binding)
{
	int fd;
	const char *edu;
};

FIXTURE_SETUP(binding)
{
	SKIP_WITHOUT_MODULE();
	self->edu = edu_name();
	if (!self->edu)
		SKIP(return, "the machine has no edu device");
	arena_provide(MIB, "");
	self->fd = open_arena(0, O_RDWR);
	if (edu_needs_a_driver())
		SKIP(return, "only x86 knows the addresses of a device that has no driver");
}

FIXTURE_TEARDOWN_PARENT(binding)
{
	EXPECT_WHOLE();
}

TEST_F(binding, gives_an_address_that_the_device_can_use)
{
	struct scene scene = scene_build(self->fd, "pa..");
	struct block *block = &scene.blocks[1];
	__s64 address = bind_block(self->fd, block->handle, self->edu);

	ASSERT_LE(0, address);
	EXPECT_TRUE(edu_reaches(edu_start(), address + pages(3), block->data + pages(3)));
	for (__u32 to = BUDDY_ARENA_SYNC_FOR_DEVICE; to <= BUDDY_ARENA_SYNC_FOR_CPU; to++) {
		EXPECT_EQ(0, CALL(self->fd, SYNC, sync, .handle = block->handle, .start = 5,
				  .bytes = pages(2), .target = to));
	}
	EXPECT_TRUE(is_intact(&scene.blocks[0]));

	EXPECT_EQ(address, bind_block(self->fd, block->handle, self->edu));
	EXPECT_EQ(0, unbind_block(self->fd, block->handle, self->edu));
	EXPECT_EQ(-EALREADY, unbind_block(self->fd, block->handle, self->edu));
}

TEST_F(binding, what_only_the_device_wrote_is_wiped)
{
	struct block source = alloc_filled(self->fd, pages(1), BUDDY_ARENA_PINNED);
	int fd = open_as(NOBODY); /* one who is told physical addresses has every block wiped */
	struct block block = ALLOC(fd, .size = 1);
	__s64 address = bind_block(fd, block.handle, self->edu);
	void *registers = edu_start();

	edu_load(registers, bind_block(self->fd, source.handle, self->edu));
	edu_store(registers, address);
	ASSERT_EQ(0, free_block(fd, block.handle));
	EXPECT_TRUE(free_memory_is_zero(self->fd));
}

TEST_F(binding, needs_cap_sys_rawio)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct caps[_LINUX_CAPABILITY_U32S_3];
	int fd = open_as(NOBODY);
	__u64 handle = ALLOC(fd, .size = 1).handle;

	must(!syscall(SYS_capget, &header, caps));
	caps[0].effective &= ~CAP_TO_MASK(CAP_SYS_RAWIO);
	must(!syscall(SYS_capset, &header, caps));
	EXPECT_EQ(-EPERM, bind_block(fd, handle, self->edu));
	EXPECT_EQ(-EPERM, bind_block(fd, handle, "no such device"));
	EXPECT_EQ(-EPERM, unbind_block(fd, handle, self->edu));
	EXPECT_FALSE(is_bound(self->fd, 0));
}

TEST_F(binding, holds_a_block_until_the_last_device_is_unbound)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	const char *const devices[] = { self->edu, HOST_BRIDGE };
	__u64 handle = scene.blocks[0].handle;

	for (int i = 0; i < 2; i++) {
		ASSERT_LE(0, bind_block(self->fd, handle, devices[i]));
	}
	EXPECT_EQ(-EALREADY, unpin(self->fd, handle));
	for (int i = 0; i < 2; i++) {
		EXPECT_TRUE(is_bound(self->fd, 0));
		EXPECT_EQ(-EBUSY, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
		ASSERT_EQ(0, unbind_block(self->fd, handle, devices[i]));
	}
	EXPECT_FALSE(is_bound(self->fd, 0));
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 2 * scene.unit));
	EXPECT_TRUE(is_intact(&scene.blocks[0]));
}

TEST_F(binding, drops_a_move_that_was_requested)
{
	struct scene scene = scene_build(self->fd, "k.p.");
	int other = open_arena(0, O_RDWR);

	alloc_pending(other, 2 * scene.unit);
	ASSERT_EQ(BUDDY_ARENA_EVENT_MOVE_REQUESTED, next_event(self->fd).kind);
	ASSERT_LE(0, bind_block(self->fd, scene.blocks[0].handle, self->edu));
	EXPECT_EQ(BUDDY_ARENA_EVENT_MOVE_DROPPED, next_event(self->fd).kind);
	EXPECT_EQ(-EBUSY, next_event(other).result);
}

TEST_F(binding, ends_with_the_handle_or_the_client)
{
	for (int by_close = 0; by_close < 2; by_close++) {
		int fd = open_arena(0, O_RDWR);
		struct block block = ALLOC(fd, .size = 1);

		/* The dma-buf keeps the block in the list. */
		ASSERT_LE(0, export_block(fd, block.handle, O_RDWR));
		ASSERT_LE(0, bind_block(fd, block.handle, self->edu));
		EXPECT_TRUE(is_bound(self->fd, block.offset));
		ASSERT_EQ(0, by_close ? close(fd) : free_block(fd, block.handle));
		EXPECT_FALSE(is_bound(self->fd, block.offset));
	}
}

TEST_F(binding, belongs_to_one_handle_of_a_published_block)
{
	__u64 made = ALLOC(self->fd, .size = 1).handle;
	struct buddy_arena_named opened;

	ASSERT_EQ(0, PUBLISH(self->fd, "ring", .handle = made));
	ASSERT_EQ(0, open_name(self->fd, "ring", &opened));
	ASSERT_EQ(0, remove_name(self->fd, "ring"));
	ASSERT_LE(0, export_block(self->fd, made, O_RDWR));
	ASSERT_LE(0, bind_block(self->fd, opened.handle, self->edu));
	EXPECT_EQ(-EALREADY, unbind_block(self->fd, made, self->edu));
	ASSERT_LE(0, bind_block(self->fd, made, self->edu));

	ASSERT_EQ(0, free_block(self->fd, made));
	EXPECT_TRUE(is_bound(self->fd, 0));
	ASSERT_EQ(0, free_block(self->fd, opened.handle));
	EXPECT_FALSE(is_bound(self->fd, 0));
}

TEST_F(binding, ends_with_the_device)
{
	struct scene scene = scene_build(self->fd, "a.p.");
	__u64 handle = scene.blocks[0].handle;

	set_for_test(RESCAN, "0", "1");
	ASSERT_LE(0, bind_block(self->fd, handle, self->edu));
	ASSERT_EQ(0, write_text(edu_path("remove"), "1"));
	EXPECT_FALSE(is_bound(self->fd, 0));
	EXPECT_EQ(-ENODEV, bind_block(self->fd, handle, self->edu));
	EXPECT_EQ(0, TRY_ALLOC(self->fd, .size = 2 * scene.unit));

	ASSERT_EQ(0, write_text(RESCAN, "1"));
	EXPECT_EQ(-EALREADY, unbind_block(self->fd, handle, self->edu));
	EXPECT_TRUE(edu_reaches(edu_start(), bind_block(self->fd, handle, self->edu),
				scene.blocks[0].data));
}

TEST_F(binding, none_survives_a_removal_that_it_races_with)
{
	__u64 kept = ALLOC(self->fd, .size = 1).handle;

	set_for_test(RESCAN, "0", "1");
	for (int i = 0; i < 3; i++) {
		__s64 result;
		pid_t remover;
		int status;

		remover = fork();
		if (!remover)
			_exit(!!write_text(edu_path("remove"), "1"));
		do {
			__u64 handle = ALLOC(self->fd, .size = 1).handle;

			bind_block(self->fd, handle, self->edu);
			ASSERT_EQ(0, free_block(self->fd, handle));
			result = bind_block(self->fd, kept, self->edu);
			ASSERT_TRUE(result >= 0 || result == -ENODEV);
		} while (!waitpid(remover, &status, WNOHANG));
		ASSERT_EQ(0, status);
		EXPECT_FALSE(is_bound(self->fd, 0));
		ASSERT_EQ(0, write_text(RESCAN, "1"));
	}
}

TEST_F(binding, bad_input_binds_nothing)
{
	struct buddy_arena_bind *frozen = shared_memory(pages(1));
	__u64 handle = ALLOC(self->fd, .size = 1).handle;

	EXPECT_EQ(-ENODEV, bind_block(self->fd, handle, "0000:7f:1f.7"));
	EXPECT_EQ(-ENODEV, bind_block(self->fd, handle, edu_path("")));
	EXPECT_EQ(-ENODEV, bind_block(self->fd, handle, "cpu0"));
	EXPECT_EQ(-EACCES, bind_block(open_arena(0, O_RDWR), handle, self->edu));

	frozen->handle = handle;
	snprintf(frozen->device, sizeof(frozen->device), "%s", self->edu);
	ASSERT_EQ(0, mprotect(frozen, pages(1), PROT_READ));
	EXPECT_EQ(-EFAULT, call(self->fd, BUDDY_ARENA_IOC_BIND, frozen));
	EXPECT_FALSE(is_bound(self->fd, 0));

	/* A binding that was there before is not the failed call's to undo. */
	ASSERT_LE(0, bind_block(self->fd, handle, self->edu));
	EXPECT_EQ(-EFAULT, call(self->fd, BUDDY_ARENA_IOC_BIND, frozen));
	EXPECT_TRUE(is_bound(self->fd, 0));
}

TEST_HARNESS_MAIN
