// SPDX-License-Identifier: MIT
/* Unmodified drivers get their own buffers from an arena, in a kernel with the DMA hook. */
#include <drm/drm.h>
#include <glob.h>
#include <linux/v4l2-dv-timings.h>
#include <linux/videodev2.h>
#include <sys/syscall.h>

#include "fixture.h"
#include "ftrace.h"

#define CAMERA "vivid.0"
#define CAMERA_DRIVER "/sys/bus/platform/drivers/vivid/"
#define DISPLAY_DRIVER "/sys/bus/platform/drivers/arcpgu/"
#define CAPTURE V4L2_BUF_TYPE_VIDEO_CAPTURE
#define RW (PROT_READ | PROT_WRITE)
#define DUMB_BYTES (1024 * 768 * 4)

UNLOADED_FIXTURE(hook);

static int load(const char *params)
{
	/* One warning is expected, and must not hide the others. */
	must(!write_text("/sys/kernel/debug/dma-api/all_errors", "1"));
	must(!module_load("policy=tree-first-fit " PATIENT_PARAMS " %s", params));
	return open_arena(0, O_RDWR);
}

/* Returns how many buffers the driver has given. A frame has two bytes for each pixel. */
static int request_frames(int camera, __u32 height, __u32 count)
{
	struct v4l2_format format = {
		.type = CAPTURE,
		.fmt.pix = { .width = height / 9 * 16,
			     .height = height,
			     .pixelformat = V4L2_PIX_FMT_YUYV },
	};
	static const struct v4l2_dv_timings small = V4L2_DV_BT_CEA_1280X720P60,
					    large = V4L2_DV_BT_CEA_3840X2160P30;
	struct v4l2_dv_timings timings = height == small.bt.height ? small : large;
	struct v4l2_requestbuffers wanted = { 0, CAPTURE, .memory = V4L2_MEMORY_MMAP };

	must(!call(camera, VIDIOC_REQBUFS, &wanted));
	must(!call(camera, VIDIOC_S_DV_TIMINGS, &timings) && !call(camera, VIDIOC_S_FMT, &format));
	must(format.fmt.pix.height == height);
	wanted.count = count;
	return call(camera, VIDIOC_REQBUFS, &wanted) ?: (int)wanted.count;
}

static int open_camera(void)
{
	int camera = open("/dev/video42", O_RDWR);

	must(camera >= 0);
	return camera;
}

static char *map_frame(int camera, __u32 index, __u32 *bytes)
{
	struct v4l2_buffer buffer = { .index = index, .type = CAPTURE, .memory = V4L2_MEMORY_MMAP };

	must(!call(camera, VIDIOC_QUERYBUF, &buffer));
	*bytes = buffer.length;
	return map_shared(camera, buffer.m.offset, buffer.length, RW);
}

static void capture(int camera, __u32 count)
{
	struct v4l2_buffer buffer = { .type = CAPTURE, .memory = V4L2_MEMORY_MMAP };
	int type = CAPTURE;

	for (buffer.index = 0; buffer.index < count; buffer.index++)
		must(!call(camera, VIDIOC_QBUF, &buffer));
	must(!call(camera, VIDIOC_STREAMON, &type) && !call(camera, VIDIOC_DQBUF, &buffer));
	must(!buffer.index && !call(camera, VIDIOC_STREAMOFF, &type));
}

static const char *display_name(void)
{
	static char name[64];
	glob_t devices;

	if (!*name) {
		must(!glob("/sys/bus/platform/devices/*display", 0, NULL, &devices));
		snprintf(name, sizeof(name), "%s", strrchr(devices.gl_pathv[0], '/') + 1);
	}
	return name;
}

static int open_display(void)
{
	glob_t cards;
	int card;

	must(!glob("/dev/dri/card*", 0, NULL, &cards));
	card = open(cards.gl_pathv[0], O_RDWR);
	must(card >= 0);
	return card;
}

static char *map_dumb_buffer(int card)
{
	struct drm_mode_create_dumb dumb = { .width = 1024, .height = 768, .bpp = 32 };
	struct drm_mode_map_dumb map = {};

	must(!call(card, DRM_IOCTL_MODE_CREATE_DUMB, &dumb) && dumb.size == DUMB_BYTES);
	map.handle = dumb.handle;
	must(!call(card, DRM_IOCTL_MODE_MAP_DUMB, &map));
	return map_shared(card, map.offset, DUMB_BYTES, RW);
}

static unsigned int blocks_of(int fd, const char *device)
{
	struct buddy_arena_entry entries[32];
	unsigned int count = list_blocks(fd, entries, 32), found = 0;

	for (unsigned int i = 0; i < count; i++)
		found += (entries[i].flags & BUDDY_ARENA_ENTRY_DEVICE) &&
			 !strcmp(entries[i].name, device) &&
			 entries[i].mobility == BUDDY_ARENA_PINNED && !(entries[i].offset % MIB);
	return found;
}

static const char *output_of(const char *command)
{
	static char text[16384];
	FILE *pipe = popen(command, "r"); /* NOLINT(cert-env33-c): fixed commands */

	must(pipe);
	text[fread(text, 1, sizeof(text) - 1, pipe)] = '\0';
	must(!pclose(pipe));
	return text;
}

/* CMA has 16 MiB, which is one such frame. */
TEST_F(hook, a_camera_gets_4k_frames_that_cma_could_not_give)
{
	int camera = open_camera(), fd;
	__u32 bytes;
	char *frame;

	fd = load("size=64M serve_devices=" CAMERA);
	ASSERT_EQ(4, request_frames(camera, 2160, 4));
	EXPECT_EQ(4, blocks_of(fd, CAMERA));

	frame = map_frame(camera, 0, &bytes);
	EXPECT_TRUE(is_zero(frame, bytes));
	capture(camera, 4);
	EXPECT_FALSE(is_zero(frame + bytes / 2, bytes / 2));
	must(!munmap(frame, bytes));

	/* The arena is full, so these fit only where the others were. */
	ASSERT_EQ(4, request_frames(camera, 2160, 4));
	EXPECT_TRUE(is_zero(map_frame(camera, 0, &bytes), bytes));
	EXPECT_EQ(8, counted("served"));
}

TEST_F(hook, only_the_named_devices_are_served_each_by_its_own_arena)
{
	int fd = load("size=16M,16M serve_devices=all,other+vivid"), second = open_arena(1, O_RDWR);

	EXPECT_STREQ("other+vivid", sysfs_text_of(1, "serve_devices"));
	ASSERT_EQ(4, request_frames(open_camera(), 720, 4));
	fill(map_dumb_buffer(open_display()), DUMB_BYTES, 1);
	EXPECT_EQ(4, blocks_of(second, CAMERA));
	EXPECT_EQ(1, blocks_of(fd, display_name()));
	EXPECT_EQ(1, sysfs("blocks"));
}

TEST_F(hook, cma_serves_other_devices_and_what_does_not_fit)
{
	int log = log_open(), fd = load("size=4M serve_devices=" CAMERA);

	fill(map_dumb_buffer(open_display()), DUMB_BYTES, 1);
	EXPECT_EQ(0, counted("requests"));
	ASSERT_EQ(4, request_frames(open_camera(), 720, 4));
	EXPECT_EQ(2, blocks_of(fd, CAMERA));
	EXPECT_TRUE(matches(log_read(log), "refused 1800 KiB for " CAMERA ".*left to CMA"));
}

TEST_F(hook, and_what_a_device_cannot_reach)
{
	int log = log_open(), fd = load("size=16M max_phys=any serve_devices=all");

	ASSERT_GT(info_of(fd).phys, UINT32_MAX);
	ASSERT_EQ(4, request_frames(open_camera(), 720, 4));
	EXPECT_EQ(0, sysfs("blocks"));
	EXPECT_TRUE(
		matches(log_read(log), "leaves .* for " CAMERA " to CMA: .*0xffffffff.*max_phys="));
}

TEST_F(hook, other_blocks_move_for_a_driver)
{
	int fd = load("size=8M serve_devices=all");
	struct scene scene = scene_build(fd, "a.a.");

	EXPECT_TRUE(is_zero(map_dumb_buffer(open_display()), DUMB_BYTES));
	EXPECT_EQ(1, blocks_of(fd, display_name()));
	EXPECT_EQ(1, counted("served_after_moves"));
	EXPECT_TRUE(is_intact(&scene.blocks[0]) && is_intact(&scene.blocks[2]));
}

TEST_F(hook, an_arena_from_cma_serves_them_also_after_it_was_lent)
{
	int fd = load("size=8M source=cma serve_devices=all lend_after_ms=1");

	ASSERT_TRUE(eventually(sysfs("lent")));
	fill(map_dumb_buffer(open_display()), DUMB_BYTES, 1);
	EXPECT_EQ(1, blocks_of(fd, display_name()));
}

TEST_F(hook, status_top_and_traces_name_the_device)
{
	load("size=16M serve_devices=all");
	ASSERT_TRUE(ftrace_record("buddy_arena/buddy_arena_alloc", "size > 0"));
	ASSERT_EQ(4, request_frames(open_camera(), 720, 4));
	EXPECT_TRUE(matches(ftrace_stop(), "size=1843200 .* device=" CAMERA "$"));
	EXPECT_TRUE(matches(output_of("buddyctl status"),
			    " 4 +7[.0-9]* MiB +for the device " CAMERA "$"));
	EXPECT_TRUE(matches(output_of("buddyctl status --json"), "\"device\": ?\"" CAMERA "\""));
	EXPECT_TRUE(matches(output_of("buddyctl top --count 1"), " 4 .* " CAMERA " \\(device\\)"));
}

static int try_unload(void)
{
	return syscall(SYS_delete_module, "buddy_arena", O_NONBLOCK) ? -errno : 0;
}

static void outlive(const char *driver, const char *device, int fd, char *data, size_t bytes)
{
	char path[64];

	fill(data, bytes, 1);
	snprintf(path, sizeof(path), "%sunbind", driver);
	must(!write_text(path, device));
	must(sysfs("blocks") && holds(data, bytes, 1) && try_unload() == -EWOULDBLOCK);
	must(!munmap(data, bytes) && !close(fd) && arenas_are_whole());
	fd = open_arena(0, O_RDWR);
	must(free_memory_is_zero(fd) && !close(fd));
}

/* These two come last, since they leave the devices with no driver. */
TEST_F(hook, a_dumb_buffer_outlives_its_driver_and_keeps_the_module)
{
	int card = open_display();

	close(load("size=16M serve_devices=arcpgu"));
	outlive(DISPLAY_DRIVER, display_name(), card, map_dumb_buffer(card), DUMB_BYTES);
}

TEST_F(hook, so_does_an_exported_frame)
{
	struct v4l2_exportbuffer export = { .type = CAPTURE, .flags = O_RDWR };
	int camera = open_camera();

	close(load("size=16M serve_devices=all"));
	ASSERT_EQ(4, request_frames(camera, 720, 4));
	must(!call(camera, VIDIOC_EXPBUF, &export) && !close(camera));
	outlive(CAMERA_DRIVER, CAMERA, export.fd, map_shared(export.fd, 0, MIB, RW), MIB);
}

TEST_HARNESS_MAIN
