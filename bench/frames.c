// SPDX-License-Identifier: MIT
/*
 * A V4L2 program's own buffers: from CMA, through buddyctl run, and through the DMA hook. It needs a
 * vivid camera with contiguous buffers. It loads the module twice, as only then can the hook be chosen.
 */
#include <err.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "bench.h"

#define CAMERA "/dev/video0"
#define ARENA "size=64M policy=tree-first-fit"
#define CAPTURE V4L2_BUF_TYPE_VIDEO_CAPTURE
#define BUFFERS 4
#define ROUNDS 5
#define RESULT_VARIABLE \
	"BUDDY_BENCH_FRAMES_FD" /* set in the copy of this program under buddyctl run */

struct frame_costs {
	u64 idle_ns;
	u64 pressure_ns;
	u64 frame_ns;
};

struct stream {
	int camera;
	void *frames[BUFFERS];
	size_t frame_bytes;
};

static void call(int camera, unsigned long command, void *argument)
{
	if (ioctl(camera, command, argument))
		err(2, "the camera has refused ioctl %lu", (unsigned long)_IOC_NR(command));
}

static void request_buffers(int camera, u32 count)
{
	struct v4l2_requestbuffers wanted = { .count = count,
					      .type = CAPTURE,
					      .memory = V4L2_MEMORY_MMAP };

	call(camera, VIDIOC_REQBUFS, &wanted);
	if (wanted.count != count)
		errx(2, "the camera has given %u buffers, not %u", wanted.count, count);
}

/* Some mappings are filled only by faults, so each page is touched too. */
static u64 set_up_ns(struct stream *stream)
{
	u64 ns = now_ns();

	request_buffers(stream->camera, BUFFERS);
	for (u32 i = 0; i < BUFFERS; i++) {
		struct v4l2_buffer buffer = { .index = i,
					      .type = CAPTURE,
					      .memory = V4L2_MEMORY_MMAP };

		call(stream->camera, VIDIOC_QUERYBUF, &buffer);
		stream->frame_bytes = buffer.length;
		stream->frames[i] =
			map_and_touch(stream->camera, buffer.m.offset, buffer.length, MAP_SHARED);
		call(stream->camera, VIDIOC_QBUF, &buffer);
	}
	return now_ns() - ns;
}

static void tear_down(struct stream *stream)
{
	for (u32 i = 0; i < BUFFERS; i++)
		munmap(stream->frames[i], stream->frame_bytes);
	request_buffers(stream->camera, 0);
	while (sysfs_read("blocks") || sysfs_read("wiping_bytes"))
		usleep(1000);
}

/* As for the CMA heap, a plug fills the part of the CMA area that pressure has left free. */
static u64 pressed_set_up_ns(struct stream *stream)
{
	int heap = cma_heap_open(), plug;
	u64 ns;

	if (heap < 0)
		errx(2, "there is no CMA heap");
	pressure_begin_in_cma();
	plug = heap_alloc(heap, cma_free_bytes());
	ns = set_up_ns(stream);
	pressure_end();
	if (plug >= 0)
		close(plug);
	close(heap);
	return ns;
}

static u64 median_ns(struct stream *stream, u64 (*set_up)(struct stream *))
{
	u64 samples[ROUNDS];

	for (int round = 0; round < ROUNDS; round++) {
		samples[round] = set_up(stream);
		tear_down(stream);
	}
	return median(samples, ROUNDS);
}

/* Dequeueing a frame that is ready, and queueing it again. */
static u64 frame_ns(struct stream *stream)
{
	struct v4l2_buffer buffer = { .type = CAPTURE, .memory = V4L2_MEMORY_MMAP };
	u64 samples[2 * BUFFERS + 1];
	int type = CAPTURE;

	set_up_ns(stream);
	call(stream->camera, VIDIOC_STREAMON, &type);
	set_priority(0, 1);
	for (size_t i = 0; i < LENGTH(samples); i++) {
		poll(&(struct pollfd){ .fd = stream->camera, .events = POLLIN }, 1, -1);
		samples[i] = now_ns();
		call(stream->camera, VIDIOC_DQBUF, &buffer);
		call(stream->camera, VIDIOC_QBUF, &buffer);
		samples[i] = now_ns() - samples[i];
	}
	set_priority(0, 0);
	call(stream->camera, VIDIOC_STREAMOFF, &type);
	tear_down(stream);
	return median(samples, LENGTH(samples));
}

static struct frame_costs measure(void)
{
	struct v4l2_format format = {
		.type = CAPTURE,
		.fmt.pix = { .width = 1920, .height = 1080, .pixelformat = V4L2_PIX_FMT_YUYV },
	};
	struct stream stream = { .camera = open(CAMERA, O_RDWR) };
	struct frame_costs costs;

	if (stream.camera < 0)
		err(2, CAMERA);
	call(stream.camera, VIDIOC_S_FMT, &format);
	if (format.fmt.pix.height != 1080)
		errx(2, CAMERA " has no 1080p");
	costs.idle_ns = median_ns(&stream, set_up_ns);
	costs.pressure_ns = median_ns(&stream, pressed_set_up_ns);
	costs.frame_ns = frame_ns(&stream);
	close(stream.camera);
	return costs;
}

static struct frame_costs measure_under_run(void)
{
	struct frame_costs costs;
	int ends[2], status;
	char *self = realpath("/proc/self/exe", NULL), fd[16];

	if (!self || pipe(ends))
		err(2, "cannot start buddyctl run");
	if (!fork()) {
		snprintf(fd, sizeof(fd), "%d", ends[1]);
		setenv(RESULT_VARIABLE, fd, 1);
		execlp("buddyctl", "buddyctl", "run", "--device", options.device, "--", self,
		       "--device", options.device, "frames", NULL);
		err(2, "buddyctl");
	}
	close(ends[1]);
	if (read(ends[0], &costs, sizeof(costs)) != sizeof(costs) || wait(&status) < 0 || status)
		errx(2, "the measurement under buddyctl run has failed");
	close(ends[0]);
	free(self);
	return costs;
}

static void load(const char *parameters)
{
	int fd = open(options.module, O_RDONLY | O_CLOEXEC);

	if (fd < 0 || syscall(SYS_finit_module, fd, parameters, 0))
		err(2, "cannot load %s with %s", options.module, parameters);
	close(fd);
}

static void unload_after_serving(const char *way)
{
	if (sysfs_read("stats/served") < (2 * ROUNDS + 1) * BUFFERS)
		errx(2, "the arena has not served all the buffers through %s", way);
	if (syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK))
		err(2, "cannot unload the module");
}

static void row(const char *what, const char *way, u64 ns, u64 cma_ns, double limit)
{
	cell("%s", what);
	cell("%s", way);
	cell_count(ns);
	cell_count(cma_ns);
	end_row_at_most(ns, cma_ns, limit);
}

void table_frames(void)
{
	const char *result_fd = getenv(RESULT_VARIABLE);
	struct frame_costs cma, run, hook;

	if (result_fd) {
		run = measure();
		_exit(write((int)strtol(result_fd, NULL, 10), &run, sizeof(run)) != sizeof(run));
	}
	if (!options.module)
		errx(2, "frames needs --module");

	load(ARENA);
	cma = measure();
	run = measure_under_run();
	unload_after_serving("buddyctl run");
	load(ARENA " serve_devices=vivid");
	hook = measure();
	unload_after_serving("the hook");

	table_head("Measure | Through | Arena | CMA | Ratio | Target | Met");
	row("set-up, idle", "`buddyctl run`", run.idle_ns, cma.idle_ns, 0.5);
	row("set-up, idle", "the DMA hook", hook.idle_ns, cma.idle_ns, 0.7);
	row("set-up, pressure", "`buddyctl run`", run.pressure_ns, cma.pressure_ns, 0.15);
	row("set-up, pressure", "the DMA hook", hook.pressure_ns, cma.pressure_ns, 0.2);
	row("each frame", "`buddyctl run`", run.frame_ns, cma.frame_ns, 0);
	row("each frame", "the DMA hook", hook.frame_ns, cma.frame_ns, 0);
}
