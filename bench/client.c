// SPDX-License-Identifier: MIT
/* The device as the victim of the adversaries that the KUnit suites use. */
#include <err.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "bench.h"

#define SEED 2005

/* The coarse clock moves only in the timer's interrupt. */
static u64 last_tick(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
	return now.tv_nsec;
}

/* Returns whether @most_ns has grown. */
static bool timed_ioctl(struct client *client, unsigned long command, void *args, u64 *most_ns)
{
	u64 tick = last_tick(), ns = now_ns();
	int failed = ioctl(client->fd, command, args);
	bool interrupted;

	ns = now_ns() - ns;
	interrupted = tick != last_tick();
	if (failed && errno != EAGAIN && errno != ENOSPC && errno != EBUSY)
		err(2, "playing %s", client->input);

	if (interrupted && ns > client->most.interrupted_ns)
		client->most.interrupted_ns = ns;
	/* Not every interrupt is a tick. */
	ns = least_of_passes(&client->rehearsal, ns);
	if (interrupted || ns <= *most_ns)
		return false;
	*most_ns = ns;
	return true;
}

static struct ba_range client_alloc(struct victim *victim, u32 granules, u32 flags)
{
	struct client *client = (struct client *)victim;
	struct buddy_arena_alloc args = {
		.size = granules * page_bytes(),
		.align_bytes = flags & BA_ALIGN_MASK ? page_bytes() << (flags & BA_ALIGN_MASK) : 0,
		.flags = BUDDY_ARENA_ALLOC_NOWAIT | (flags & BA_HIGH ? BUDDY_ARENA_ALLOC_HIGH : 0),
		.mobility = BUDDY_ARENA_AUTO,
	};
	struct ba_range block;

	args.align_bytes = min_u64(args.align_bytes, client->max_align_bytes);
	if (timed_ioctl(client, BUDDY_ARENA_IOC_ALLOC, &args, &client->most.alloc_ns))
		client->most.input = client->input;
	block = (struct ba_range){ args.offset / page_bytes(), args.bytes / page_bytes() };
	if (block.granules)
		client->handle_at[block.offset] = args.handle;
	return block;
}

static void client_free(struct victim *victim, struct ba_range block)
{
	struct client *client = (struct client *)victim;
	struct buddy_arena_free args = { .handle = client->handle_at[block.offset] };

	timed_ioctl(client, BUDDY_ARENA_IOC_FREE, &args, &client->most.free_ns);
}

void client_open(struct client *client, const char *path)
{
	int fd = device_open(path);
	u32 pages = device_info(fd).arena_bytes / page_bytes();

	*client = (struct client){ .fd = fd, .handle_at = xcalloc(pages, sizeof(u64)) };
	client->max_align_bytes = device_info(fd).max_align_bytes;
	client->victim = (struct victim){
		.alloc = client_alloc,
		.free = client_free,
		.granules_at = xcalloc(pages, sizeof(u32)),
		.granules = pages,
	};
}

void client_close(struct client *client)
{
	close(client->fd);
	free(client->handle_at);
	free(client->rehearsal.ns);
	free(client->victim.granules_at);
}

void client_play(struct client *client, const struct worst_input *input, u32 blocks)
{
	client->input = input->name;
	client->victim.random = SEED;
	client->victim.reach = 0;
	input->play(&client->victim, blocks);
}
