// SPDX-License-Identifier: MIT
/* A camera's switches of mode through the heap ioctl: from the arena, and from the CMA heap. */
#include <err.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bench.h"

#define SWITCHES 6
#define MOST_FRAMES 12
#define IDLE_LIMIT 0.3
#define PRESSED_LIMIT 0.15

/* The video and the still mode of traces/mode-switch.rep. Each has two streams. */
static const struct mode {
	unsigned int frames_each;
	u64 frame_bytes[2];
} modes[] = { { 6, { 3110400, 3732480 } }, { 3, { 35831808, 14929920 } } };

struct camera {
	int heap;
	int driver;
	unsigned int nr_frames;
	struct frame {
		int fd;
		void *memory;
		u64 bytes;
	} frames[MOST_FRAMES];
};

struct switches {
	u64 mean_ns;
	u64 most_ns;
};

static void start(struct camera *camera, const struct mode *mode)
{
	camera->nr_frames = mode->frames_each * LENGTH(mode->frame_bytes);
	for (unsigned int i = 0; i < camera->nr_frames; i++) {
		struct frame *frame = &camera->frames[i];

		frame->bytes = mode->frame_bytes[i / mode->frames_each];
		frame->fd = heap_alloc(camera->heap, frame->bytes);
		if (frame->fd < 0)
			err(2, "a heap refused a frame of %s", size_text(frame->bytes));
		if (ioctl(camera->driver, BENCH_IOC_ATTACH, frame->fd))
			err(2, "cannot attach a frame");
		frame->memory = map_and_touch(frame->fd, 0, frame->bytes, MAP_SHARED);
	}
}

static void stop(struct camera *camera)
{
	if (ioctl(camera->driver, BENCH_IOC_DETACH_ALL))
		err(2, "cannot detach the frames");
	for (unsigned int i = 0; i < camera->nr_frames; i++) {
		munmap(camera->frames[i].memory, camera->frames[i].bytes);
		close(camera->frames[i].fd);
	}
}

/* With @refill, the system takes what the heap has free before each switch. */
static struct switches play(int heap, bool refill)
{
	struct camera camera = { .heap = heap, .driver = module_open() };
	struct switches costs = {};

	start(&camera, &modes[0]);
	for (unsigned int i = 1; i <= SWITCHES; i++) {
		u64 ns;

		if (refill)
			pressure_begin_in_cma();
		ns = now_ns();
		stop(&camera);
		start(&camera, &modes[i % LENGTH(modes)]);
		ns = now_ns() - ns;
		if (refill)
			pressure_end();
		costs.mean_ns += ns / SWITCHES;
		costs.most_ns = max_u64(costs.most_ns, ns);
	}
	stop(&camera);
	close(camera.driver);
	return costs;
}

/* The default policy, and the one for cameras, which does not round frames up. */
static const struct setup {
	const char *policy;
	bool huge;
} setups[] = {
	{ "tree-first-fit", true },
	{ "address-ordered", true },
	{ "tree-first-fit", false },
};

static void row(const char *memory, const struct setup *setup, const char *which, u64 ours_ns,
		u64 cma_ns, double limit)
{
	cell("%s", memory);
	cell("`%s`", setup->policy);
	cell("%d", setup->huge);
	cell("%s", which);
	cell_count(ours_ns);
	cell_count(cma_ns);
	end_row_at_most(ours_ns, cma_ns, setup->huge ? limit : 0);
}

static void rows(int arena, int cma, bool pressed)
{
	const char *memory = pressed ? "pressure" : "idle";
	struct switches theirs = cma < 0 ? (struct switches){} : play(cma, pressed);
	double limit = pressed ? PRESSED_LIMIT : IDLE_LIMIT;

	/* The arena has nothing for the system to take, so filling once will do. */
	if (pressed)
		pressure_begin_in_cma();
	for (const struct setup *setup = setups; setup < setups + LENGTH(setups); setup++) {
		struct buddy_arena_config before = device_set_policy(arena, setup->policy, "auto");
		struct switches ours;

		sysfs_write("heap_huge", setup->huge);
		ours = play(arena, false);
		device_configure(arena, &before);
		row(memory, setup, "mean", ours.mean_ns, theirs.mean_ns, limit);
		row(memory, setup, "worst", ours.most_ns, theirs.most_ns, limit);
	}
	if (pressed)
		pressure_end();
}

void table_camera(void)
{
	int arena = device_open(options.device), cma = cma_heap_open();
	u64 was_huge = sysfs_read("heap_huge");

	table_head(
		"Memory | Policy | `heap_huge` | Switch | Arena | CMA heap | Ratio | Target | Met");
	rows(arena, cma, false);
	rows(arena, cma, true);
	sysfs_write("heap_huge", was_huge);
	close(arena);
	if (cma >= 0)
		close(cma);
}
