// SPDX-License-Identifier: MIT
/* The costliest single ioctl of each policy, and how it grows. */
#include <err.h>
#include <stdlib.h>

#include "bench.h"

#define WORST_LIMIT 4
#define GROWTH_LIMIT 1.25
#define GROWTH 10

/* The growth table's base case has a block for each so many pages. */
#define PAGES_A_BLOCK 200

static u32 arena_pages(const char *path)
{
	struct client client;

	client_open(&client, path);
	client_close(&client);
	return client.victim.granules;
}

/* Play every input with @blocks, and those that leave the most holes again with @most_blocks. */
static struct costs play_all(const char *path, const struct ba_policy *policy, u32 blocks,
			     u32 most_blocks)
{
	struct buddy_arena_config before;
	struct client client;

	client_open(&client, path);
	for (int pass = 0; pass < 2; pass++) {
		before = device_set_policy(client.fd, policy->name, "auto");
		client.rehearsal.over = pass;
		for (const struct worst_input *input = worst_inputs; input->name; input++)
			client_play(&client, input,
				    input == &worst_inputs[MOST_HOLES] ? most_blocks : blocks);
		device_configure(client.fd, &before);
	}
	client_close(&client);
	return client.most;
}

void table_worst(void)
{
	u32 pages = arena_pages(options.device);
	u64 empty_ns = empty_ioctl_ns();

	table_head("Policy | Worst free | Worst call with a tick | Worst allocation | On | "
		   "Empty ioctl | Ratio | Target | Met");
	for (const struct ba_policy *const *policy = ba_policies; *policy; policy++) {
		struct costs most;

		if (!(*policy)->bounded)
			continue;
		most = play_all(options.device, *policy, pages / PAGES_A_BLOCK * GROWTH + 2, pages);
		cell("`%s`", (*policy)->name);
		cell_count(most.free_ns);
		cell_count(most.interrupted_ns);
		cell_count(most.alloc_ns);
		cell("%s", most.input);
		cell_count(empty_ns);
		end_row_at_most(most.alloc_ns, empty_ns, WORST_LIMIT);
	}
}

static u64 worst_alloc_ns(const char *path, const struct ba_policy *policy, u32 blocks)
{
	return path ? play_all(path, policy, blocks, blocks).alloc_ns : 0;
}

static void growth_row(const struct ba_policy *policy, const char *change, u64 before_ns,
		       u64 after_ns)
{
	cell("`%s`", policy->name);
	cell("%s", change);
	cell_count(before_ns);
	cell_count(after_ns);
	end_row_at_most(after_ns, before_ns, GROWTH_LIMIT);
}

void table_growth(void)
{
	u32 blocks = arena_pages(options.device) / PAGES_A_BLOCK + 2;
	size_t count = 0;
	u64 *pressed_ns;

	while (ba_policies[count])
		count++;
	pressed_ns = xcalloc(count, sizeof(*pressed_ns));
	pressure_begin();
	for (size_t i = 0; i < count; i++)
		if (ba_policies[i]->bounded)
			pressed_ns[i] = worst_alloc_ns(options.device, ba_policies[i], blocks);
	pressure_end();

	table_head("Policy | Change | Worst before | Worst after | Ratio | Target | Met");
	for (size_t i = 0; i < count; i++) {
		const struct ba_policy *policy = ba_policies[i];
		u64 base_ns;

		if (!policy->bounded)
			continue;
		base_ns = worst_alloc_ns(options.device, policy, blocks);
		growth_row(policy, "10 times the blocks", base_ns,
			   worst_alloc_ns(options.device, policy, GROWTH * blocks));
		growth_row(policy, "10 times the arena",
			   worst_alloc_ns(options.small_device, policy, blocks), base_ns);
		growth_row(policy, "memory under pressure", base_ns, pressed_ns[i]);
	}
	free(pressed_ns);
}
