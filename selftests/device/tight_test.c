// SPDX-License-Identifier: MIT
/* The camera's and FFmpeg's traces, through the device, in arenas with little or nothing to spare. */
#include <linux/dma-heap.h>

#include "fixture.h"
#include "rep.h"
#include "setting.h"

#define CAMERA "mode-switch.rep"
#define TIGHT "policy=tree-first-fit defrag=window"

FIXTURE(tight){};

FIXTURE_SETUP(tight)
{
	SKIP_WITHOUT_MODULE();
}

FIXTURE_TEARDOWN_PARENT(tight)
{
	EXPECT_WHOLE();
}

struct buffer {
	struct block block;
	int dmabuf;
	bool marked;
};

/* Gets a buffer of block.bytes, and maps it at least if it is to be marked. */
typedef void obtain_fn(int fd, struct buffer *buffer);

static void obtain_block(int fd, struct buffer *buffer, __u32 mobility)
{
	buffer->block = ALLOC(fd, .size = buffer->block.bytes, .mobility = mobility);
	if (buffer->marked)
		map_block(fd, &buffer->block);
}

static void obtain_movable(int fd, struct buffer *buffer)
{
	obtain_block(fd, buffer, BUDDY_ARENA_AUTO);
}

static void obtain_pinned(int fd, struct buffer *buffer)
{
	obtain_block(fd, buffer, BUDDY_ARENA_PINNED);
}

static void obtain_from_heap(int fd, struct buffer *buffer)
{
	struct dma_heap_allocation_data request = {
		.len = buffer->block.bytes,
		.fd_flags = buffer->marked ? O_RDWR : O_RDONLY,
	};

	must(!call(fd, DMA_HEAP_IOCTL_ALLOC, &request));
	buffer->dmabuf = request.fd;
	buffer->block.data = map_shared(request.fd, 0, request.len,
					PROT_READ | (buffer->marked ? PROT_WRITE : 0));
}

/* Both ends are enough to show a wrong move or a short wipe. */
static char *last_word(const struct block *block)
{
	return block->data + (block->bytes - 1) / sizeof(__u64) * sizeof(__u64);
}

static void mark(const struct block *block, unsigned int id)
{
	must(is_zero(block->data, sizeof(__u64)) && is_zero(last_word(block), sizeof(__u64)));
	fill(block->data, sizeof(__u64), id);
	fill(last_word(block), sizeof(__u64), id);
}

static void release(int fd, const struct buffer *buffer, unsigned int id)
{
	const struct block *block = &buffer->block;

	if (buffer->marked)
		must(holds(block->data, sizeof(__u64), id) &&
		     holds(last_word(block), sizeof(__u64), id));
	must(!block->data || !munmap(block->data, block->bytes));
	must(!(block->handle ? free_block(fd, block->handle) : close(buffer->dmabuf)));
}

/*
 * Fails at a refusal. The camera allocates 18 GiB in all, too much for an emulator to wipe, so only
 * one buffer in $TIGHT_MARK_EVERY can be written, and the client is one with no right to addresses.
 */
static void replay(const char *name, obtain_fn *obtain)
{
	static struct buffer buffers[REP_MAX_IDS];
	__u64 mark_every = setting("TIGHT_MARK_EVERY", 61) ?: 1;
	FILE *trace = rep_open(name);
	int fd = open_as(NOBODY);
	struct rep_step step;

	while (rep_next(trace, &step)) {
		struct buffer *buffer = &buffers[step.id];

		if (!step.bytes) {
			release(fd, buffer, step.id);
			continue;
		}
		*buffer = (struct buffer){ .block.bytes = step.bytes,
					   .marked = step.id % mark_every == 0 };
		obtain(fd, buffer);
		if (buffer->marked)
			mark(&buffer->block, step.id);
	}
	fclose(trace);
	ksft_print_msg("%s in %llu bytes: %llu allocated, %llu moved\n", name, sysfs("arena_bytes"),
		       counted("granted_bytes"), counted("moved_bytes"));
}

/* That many hundredths of the most whole pages that the trace has live, in bytes. */
static __u64 of_peak(const char *name, unsigned int percent)
{
	static __u64 sizes[REP_MAX_IDS];
	FILE *trace = rep_open(name);
	__u64 live = 0, peak = 0;
	struct rep_step step;

	while (rep_next(trace, &step)) {
		if (step.bytes) {
			sizes[step.id] = (step.bytes + pages(1) - 1) / pages(1);
			live += sizes[step.id];
		} else {
			live -= sizes[step.id];
		}
		if (live > peak)
			peak = live;
	}
	fclose(trace);
	return pages(peak * percent / 100);
}

TEST_F(tight, ffmpeg_runs_in_exactly_its_peak)
{
	arena_provide(of_peak("ffmpeg-buffers.rep", 100), TIGHT);
	replay("ffmpeg-buffers.rep", obtain_movable);
	EXPECT_EQ(6595, counted("served"));
	EXPECT_EQ(sysfs("arena_bytes"), sysfs("peak_live_bytes"));
	EXPECT_GT(counted("moved_blocks"), 0);
	if (pages(1) == 4096) {
		EXPECT_LT(counted("moved_bytes"), counted("granted_bytes") / 5);
	}
}

TEST_F(tight, the_camera_runs_in_exactly_its_peak)
{
	arena_provide(of_peak(CAMERA, 100), TIGHT);
	replay(CAMERA, obtain_movable);
	EXPECT_EQ(2000, counted("served"));
	EXPECT_EQ(sysfs("arena_bytes"), sysfs("peak_live_bytes"));
	EXPECT_GT(counted("moved_blocks"), 0);
}

TEST_F(tight, with_a_twentieth_to_spare_the_camera_moves_under_1_5_percent)
{
	if (pages(1) != 4096)
		SKIP(return, "the figure is for pages of 4 KiB");
	arena_provide(of_peak(CAMERA, 105), TIGHT);
	replay(CAMERA, obtain_movable);
	EXPECT_EQ(2000, counted("served"));
	EXPECT_LT(counted("moved_bytes"), counted("granted_bytes") * 15 / 1000);
}

TEST_F(tight, with_small_blocks_at_the_top_the_camera_fits_that_pinned)
{
	arena_provide(of_peak(CAMERA, 105), TIGHT " high_below=2M");
	replay(CAMERA, obtain_pinned);
	EXPECT_EQ(2000, counted("served"));
	EXPECT_EQ(0, counted("moved_blocks"));
}

TEST_F(tight, a_heap_client_that_keeps_its_buffers_mapped_runs_the_camera_in_160_mib)
{
	arena_provide(160 * MIB, "policy=tree-first-fit");
	replay(CAMERA, obtain_from_heap);
	EXPECT_EQ(2000, counted("served"));
	EXPECT_GT(counted("moved_blocks"), 0);
}

TEST_HARNESS_MAIN
