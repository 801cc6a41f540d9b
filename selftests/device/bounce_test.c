// SPDX-License-Identifier: MIT
/*
 * What the CPU writes inside a sync bracket survives. QEMU models no cache, so the kernel's bounce
 * buffers stand in for one: the arena lies beyond the camera's reach, and a sync that is missing or
 * goes the wrong way loses data for real.
 */
#include "fixture.h"
#include "ftrace.h"
#include "urgency.h"
#include "vgem.h"
#include "vivid.h"

#define BYTES VIVID_SMALL_FRAME_BYTES
#define BEGIN(access) ASSERT_EQ(0, dmabuf_sync(self->dmabuf, DMA_BUF_SYNC_START | (access)))
#define END(access) ASSERT_EQ(0, dmabuf_sync(self->dmabuf, DMA_BUF_SYNC_END | (access)))

FIXTURE(bounced)
{
	int dmabuf, camera;
	char *data;
};

FIXTURE_VARIANT(bounced)
{
	__u64 access;
};

FIXTURE_VARIANT_ADD(bounced, writing){ DMA_BUF_SYNC_WRITE };
FIXTURE_VARIANT_ADD(bounced, reading_and_writing){ DMA_BUF_SYNC_RW };

static __u64 bounce_slots(void)
{
	return sum_of("/sys/kernel/debug/swiotlb/io_tlb_used", "");
}

static void attach(FIXTURE_DATA(bounced) * self, unsigned int index)
{
	__u64 before = bounce_slots();

	must(!vivid_queue(self->camera, index, self->dmabuf) && bounce_slots() > before);
}

FIXTURE_SETUP(bounced)
{
	SKIP_WITHOUT_MODULE();
	if (!ram_between(1ULL << 32, ~0ULL))
		SKIP(return, "there is no memory above 4 GiB");
	if (!vivid_load())
		SKIP(return, "the kernel has no vivid");
	arena_provide(MIB, "max_phys=any");
	self->dmabuf = heap_alloc(open_arena(0, O_RDWR), BYTES);
	self->data = map_shared(self->dmabuf, 0, BYTES, PROT_READ | PROT_WRITE);
	self->camera = vivid_open_small();
}

FIXTURE_TEARDOWN_PARENT(bounced)
{
	EXPECT_WHOLE();
}

static bool reads_back(FIXTURE_DATA(bounced) * self, __u64 seed)
{
	bool same;

	must(!dmabuf_sync(self->dmabuf, DMA_BUF_SYNC_START | DMA_BUF_SYNC_READ));
	same = holds(self->data, BYTES, seed);
	must(!dmabuf_sync(self->dmabuf, DMA_BUF_SYNC_END | DMA_BUF_SYNC_READ));
	return same;
}

TEST_F(bounced, writes_survive_the_next_bracket_and_the_detach)
{
	attach(self, 0);
	for (int round = 1; round <= 2; round++) {
		BEGIN(variant->access);
		fill(self->data, BYTES, round);
		END(variant->access);
		EXPECT_TRUE(reads_back(self, round));
	}
	close(self->camera);
	EXPECT_TRUE(reads_back(self, 2));
}

TEST_F(bounced, writes_survive_with_two_mappings)
{
	attach(self, 0);
	attach(self, 1);
	BEGIN(variant->access);
	fill(self->data, BYTES, 1);
	END(variant->access);
	EXPECT_TRUE(reads_back(self, 1));
}

TEST_F(bounced, writes_survive_a_readers_bracket_inside_their_own)
{
	attach(self, 0);
	BEGIN(variant->access);
	fill(self->data, BYTES, 1);
	EXPECT_TRUE(reads_back(self, 1));
	END(variant->access);
	EXPECT_TRUE(reads_back(self, 1));
}

TEST_F(bounced, writes_survive_a_detach_inside_their_bracket)
{
	attach(self, 0);
	BEGIN(variant->access);
	fill(self->data, BYTES, 1);
	close(self->camera);
	END(variant->access);
	EXPECT_TRUE(reads_back(self, 1));
}

TEST_F(bounced, writes_survive_an_attach_inside_their_bracket)
{
	BEGIN(variant->access);
	fill(self->data, BYTES, 1);
	attach(self, 0);
	EXPECT_TRUE(holds(self->data, BYTES, 1));
	fill(self->data, BYTES, 2);
	END(variant->access);
	EXPECT_TRUE(reads_back(self, 2));
}

/* The bounce buffer is the device's view, so it must win again once no writer's bracket is open. */
TEST_F(bounced, a_later_bracket_fetches_from_the_device_again)
{
	attach(self, 0);
	BEGIN(variant->access);
	fill(self->data, BYTES, 1);
	END(variant->access);
	fill(self->data, BYTES, 2);
	EXPECT_TRUE(reads_back(self, 1));
}

/* That is outside the rules, but the kernel's heaps forgive it. */
TEST_F(bounced, writes_survive_an_empty_bracket_that_is_meant_as_a_flush)
{
	attach(self, 0);
	for (int round = 1; round <= 2; round++) {
		fill(self->data, BYTES, round);
		BEGIN(DMA_BUF_SYNC_WRITE);
		END(DMA_BUF_SYNC_WRITE);
		EXPECT_TRUE(reads_back(self, round));
	}
}

/* vivid draws with the CPU and so never fills a bounce buffer. The function tracer is the witness. */
TEST_F(bounced, a_writer_gets_the_devices_data_for_the_bytes_that_it_leaves_alone)
{
	attach(self, 0);
	BEGIN(variant->access);
	fill(self->data, BYTES, 1);
	END(variant->access);
	if (!ftrace_record_calls("*swiotlb_sync_single_for_cpu"))
		SKIP(return, "the kernel has no function tracer");
	BEGIN(variant->access);
	EXPECT_TRUE(matches(ftrace_stop(), "swiotlb_sync_single_for_cpu"));
}

static int vgem;
static unsigned int fence;

static void signal_fence(int signal)
{
	(void)signal;
	vgem_signal(vgem, fence);
}

static void *interrupt_main_thread(void *unused)
{
	must(eventually(is_asleep(getpid())) && !tgkill(getpid(), getpid(), SIGUSR1));
	return unused;
}

TEST_F(bounced, a_signal_in_the_wait_for_a_fence_leaves_no_bracket_open)
{
	struct sigaction action = { .sa_handler = signal_fence, .sa_flags = SA_RESTART };
	pthread_t thread;

	vgem = vgem_open();
	if (vgem < 0)
		SKIP(return, "the kernel has no vgem");
	attach(self, 0);
	fence = vgem_fence(vgem, self->dmabuf);
	ASSERT_EQ(0, sigaction(SIGUSR1, &action, NULL));
	thread = start_thread(PRIORITY_ORDINARY, interrupt_main_thread, NULL);
	BEGIN(variant->access);
	fill(self->data, BYTES, 1);
	END(variant->access);
	ASSERT_EQ(0, pthread_join(thread, NULL));

	fill(self->data, BYTES, 2);
	EXPECT_TRUE(reads_back(self, 1));
}

TEST_HARNESS_MAIN
