// SPDX-License-Identifier: MIT
/*
 * Requests that need a plan, as a program meets them: traces through the device, in tight arenas.
 *
 * A trace is played twice. At first no block is written, so nothing is copied, and what remains is
 * planning and the driver's own work. Then the blocks that were moved are mapped and written.
 */
#include <err.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>

#include "core/plan.h"
#include "planning.h"

struct buffer {
	struct buddy_arena_alloc block;
	void *memory; /* or NULL */
	u32 op;
};

/* Of the requests that needed a plan. */
struct pass {
	u64 total_ns;
	u64 most_ns;
};

struct play {
	const struct ops *ops;
	int fd;
	struct buffer *buffers; /* by slot */
	bool *moved; /* by operation */
};

static u64 moved_pages(void)
{
	return sysfs_read("stats/moved_bytes") / page_bytes();
}

static void obtain(const struct play *play, struct buffer *buffer, u64 bytes, struct pass *pass)
{
	u64 ns;

	buffer->block = (struct buddy_arena_alloc){ .size = bytes,
						    .flags = BUDDY_ARENA_ALLOC_NOWAIT,
						    .mobility = BUDDY_ARENA_AUTO };
	if (!ioctl(play->fd, BUDDY_ARENA_IOC_ALLOC, &buffer->block))
		return;
	ns = now_ns();
	buffer->block = device_alloc(play->fd, bytes, BUDDY_ARENA_AUTO);
	ns = now_ns() - ns;
	pass->total_ns += ns;
	pass->most_ns = max_u64(pass->most_ns, ns);
}

static void write_all(const struct play *play, struct buffer *buffer)
{
	buffer->memory = map_and_touch(play->fd, device_mmap_offset(play->fd, buffer->block.handle),
				       buffer->block.bytes, MAP_SHARED);
}

static void release(const struct play *play, struct buffer *buffer)
{
	struct buddy_arena_block block = { .handle = buffer->block.handle };

	if (ioctl(play->fd, BUDDY_ARENA_IOC_QUERY, &block))
		err(2, "cannot query a block");
	play->moved[buffer->op] = block.offset != buffer->block.offset;
	if (buffer->memory)
		munmap(buffer->memory, buffer->block.bytes);
	device_free(play->fd, block.handle);
}

static struct pass play_once(const struct play *play)
{
	struct pass pass = {};

	for (u32 i = 0; i < play->ops->count; i++) {
		const struct bench_op *op = &play->ops->list[i];
		struct buffer *buffer = &play->buffers[op->slot];

		if (!op->granules) {
			release(play, buffer);
			continue;
		}
		*buffer = (struct buffer){ .op = i };
		obtain(play, buffer, op->granules * page_bytes(), &pass);
		if (play->moved[i])
			write_all(play, buffer);
	}
	return pass;
}

/* Pin all but @pages of the arena. Returns the client that holds them. */
static int shrink_arena(const struct ba_policy *policy, u64 pages)
{
	int fd = device_open(options.device);
	u64 excess = device_info(fd).arena_bytes / page_bytes() - pages;

	for (u64 piece = 1ULL << 31; piece; piece /= 2) {
		struct buddy_arena_alloc args = {
			.size = piece * page_bytes(),
			.flags = policy->two_ended ? BUDDY_ARENA_ALLOC_HIGH : 0,
			.mobility = BUDDY_ARENA_PINNED,
		};

		if (excess & piece && ioctl(fd, BUDDY_ARENA_IOC_ALLOC, &args))
			err(2, "this table needs an empty arena");
	}
	return fd;
}

static void requests_row(const struct ops *ops, const char *policy_name, u64 arena_pages)
{
	const struct ba_policy *policy = ba_policy_find(policy_name);
	struct play play = { ops, device_open(options.device),
			     xcalloc(ops->nr_slots, sizeof(*play.buffers)),
			     xcalloc(ops->count, sizeof(*play.moved)) };
	struct buddy_arena_config before = device_set_policy(play.fd, policy_name, "auto");
	int holder = shrink_arena(policy, arena_pages);
	u64 moved = moved_pages(), slid = 0, allocated = 0;
	struct pass bare = play_once(&play), whole;
	double saved_ns = 0;

	moved = moved_pages() - moved;
	whole = play_once(&play);
	close(holder);
	device_configure(play.fd, &before);
	close(play.fd);
	free(play.buffers);
	free(play.moved);

	for (u32 i = 0; i < ops->count; i++)
		allocated += ops->list[i].granules ? ba_round(policy, ops->list[i].granules) : 0;
	cell("%s", ops->name);
	cell("`%s`", policy_name);
	cell("%.1f MiB", (double)(arena_pages * page_bytes()) / MIB(1));
	cell_count(whole.most_ns);
	cell_count(bare.most_ns);
	cell("%.2f%%", 100.0 * (double)moved / (double)allocated);
	if (policy->family == BA_EXACT) {
		slid = moved_by_sliding(ops, arena_pages);
		saved_ns = (double)(slid - min_u64(slid, moved)) * page_copy_ns();
		cell("%.2f%%", 100.0 * (double)slid / (double)allocated);
	} else {
		cell("-");
	}
	cell_count(bare.total_ns);
	cell_count((u64)saved_ns);
	end_row_below((double)bare.total_ns, saved_ns, !!slid);
}

static u64 exact_peak_pages(const struct ops *ops)
{
	u32 *pages = xcalloc(ops->nr_slots, sizeof(*pages));
	u64 live = 0, peak = 0;

	for (const struct bench_op *op = ops->list; op < ops->list + ops->count; op++) {
		live = live - pages[op->slot] + op->granules;
		pages[op->slot] = op->granules;
		peak = max_u64(peak, live);
	}
	free(pages);
	return peak;
}

void table_requests(void)
{
	int fd = device_open(options.device);
	u64 most_pages = device_info(fd).arena_bytes / page_bytes();

	close(fd);
	table_head("Trace | Policy | Arena | Worst request | Worst without copies | Moved | "
		   "By sliding alone | All without copies | Copies saved | Ratio | Target | Met");
	for (int i = 0; i < options.nr_traces; i++) {
		struct ops ops;
		u64 peak, roomy;

		ops_load(&ops, options.traces[i], page_bytes());
		peak = exact_peak_pages(&ops);
		if (peak > most_pages)
			errx(2, "%s needs a larger arena", ops.name);
		if (ops.peak_granules <= most_pages)
			requests_row(&ops, "address-ordered", ops.peak_granules);
		/* A trace that all but fills the arena is played only in the whole of it. */
		roomy = peak * 105 / 100;
		if (roomy <= most_pages)
			requests_row(&ops, "tree-first-fit", peak);
		requests_row(&ops, "tree-first-fit", min_u64(roomy, most_pages));
		free(ops.list);
	}
}
