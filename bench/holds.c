// SPDX-License-Identifier: MIT
/* The longest holds of the arena's lock. The driver must be built with kernel/timed_lock.h. */
#include <err.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "bench.h"

#define BLOCKS 8192
#define PLANNED_BYTES MIB(8)

/* Leave no room but between the blocks of a checkerboard, and ask for a plan of many moves. */
static void force_a_large_plan(struct client *client)
{
	u32 pages = 2 * PLANNED_BYTES / page_bytes();
	struct victim *victim = &client->victim;
	struct buddy_arena_alloc room;
	void *memory;

	client->input = "a checkerboard";
	victim_fill(victim, 1, pages);
	victim_fill(victim, pages, victim->granules);
	victim_fill(victim, 1, victim->granules);
	for (u32 offset = 0; offset < pages; offset += 2)
		victim_release(victim, offset);

	room = device_alloc(client->fd, PLANNED_BYTES, BUDDY_ARENA_PINNED);
	memory = mmap(NULL, room.bytes, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE,
		      client->fd, (off_t)device_mmap_offset(client->fd, room.handle));
	if (memory == MAP_FAILED)
		err(2, "cannot map a block");
	munmap(memory, room.bytes);
	device_free(client->fd, room.handle);
}

/* What a monitor does meanwhile. */
static void look_around(int fd)
{
	struct buddy_arena_entry entries[BUDDY_ARENA_MAX_BATCH];
	struct buddy_arena_list list = { .entries = (uintptr_t)entries };

	device_info(fd);
	do {
		list.count = LENGTH(entries);
		if (ioctl(fd, BUDDY_ARENA_IOC_LIST, &list))
			err(2, "cannot list the blocks");
	} while (list.count);
}

static int longest_first(const void *a, const void *b)
{
	const struct bench_holder *left = a, *right = b;

	return (left->most_ns < right->most_ns) - (left->most_ns > right->most_ns);
}

static void holds_row(const struct ba_policy *policy)
{
	struct buddy_arena_config before;
	struct bench_holds holds;
	struct client client;

	client_open(&client, options.device);
	before = device_set_policy(client.fd, policy->name, "auto");
	for (const struct worst_input *input = worst_inputs; input->name; input++)
		client_play(&client, input, BLOCKS);
	if (strcmp(device_info(client.fd).defrag, "none") != 0)
		force_a_large_plan(&client);
	look_around(client.fd);
	client_close(&client);

	client_open(&client, options.device);
	device_configure(client.fd, &before);
	client_close(&client);

	module_call(BENCH_IOC_HOLDS, &holds, "the holds");
	qsort(holds.holders, BENCH_MAX_HOLDERS, sizeof(holds.holders[0]), longest_first);
	if (!holds.holders[0].most_ns)
		errx(2, "this buddy_arena.ko was not built with bench/kernel/timed_lock.h");
	cell("`%s`", policy->name);
	for (int i = 0; i < 2; i++) {
		cell_count(holds.holders[i].most_ns);
		cell("`%s()`", holds.holders[i].name);
	}
	end_row();
}

void table_holds(void)
{
	table_head("Policy | Longest hold | In | Next longest | In");
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++)
		if ((*policy)->bounded)
			holds_row(*policy);
}
