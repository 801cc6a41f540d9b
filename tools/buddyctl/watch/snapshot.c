// SPDX-License-Identifier: MIT
#include "snapshot.h"

#include <stdlib.h>
#include <string.h>

static void list_blocks(struct snapshot *snapshot)
{
	uint64_t total = device_value(snapshot->arena, "blocks");

	entries_read(&snapshot->blocks, snapshot->arena);
	total = min_u64(total, device_value(snapshot->arena, "blocks"));
	snapshot->unlisted_blocks = total - min_u64(total, snapshot->blocks.count);
}

static int compare(uint64_t a, uint64_t b)
{
	return (a > b) - (a < b);
}

static int by_client_then_size(const void *left, const void *right)
{
	const struct buddy_arena_entry *a = left, *b = right;

	if (owner_of(a) != owner_of(b))
		return compare(owner_of(a), owner_of(b));
	return a->bytes != b->bytes ? compare(b->bytes, a->bytes) : compare(a->offset, b->offset);
}

static int by_size(const void *left, const void *right)
{
	const struct client *a = left, *b = right;

	return a->bytes != b->bytes ? compare(b->bytes, a->bytes) : compare(a->owner, b->owner);
}

static void find_clients(struct snapshot *snapshot)
{
	struct client *client = NULL;

	qsort(snapshot->blocks.list, snapshot->blocks.count, sizeof(*snapshot->blocks.list),
	      by_client_then_size);
	snapshot->nr_clients = 0;
	for (size_t i = 0; i < snapshot->blocks.count; i++) {
		const struct buddy_arena_entry *block = &snapshot->blocks.list[i];

		if (!client || client->owner != owner_of(block)) {
			snapshot->clients = grow(snapshot->clients, &snapshot->clients_capacity,
						 snapshot->nr_clients, sizeof(*client));
			client = &snapshot->clients[snapshot->nr_clients++];
			*client = (struct client){
				.blocks = block,
				.owner = owner_of(block),
				.letter = owner_of(block) == FREED_OWNER ? FREED_LETTER : NO_LETTER,
			};
		}
		client->nr_blocks++;
		client->bytes += block->bytes;
		if (block->flags & BUDDY_ARENA_ENTRY_IMMOVABLE)
			client->immovable_bytes += block->bytes;
	}
	if (client)
		qsort(snapshot->clients, snapshot->nr_clients, sizeof(*client), by_size);
}

static void give_letters(struct snapshot *snapshot)
{
	size_t count = min_u64(snapshot->nr_clients, NR_LETTERS), spare = 0;
	uint64_t owners[NR_LETTERS] = { 0 };

	for (size_t i = 0; i < count; i++) {
		struct client *client = &snapshot->clients[i];

		for (int letter = 0; letter < NR_LETTERS && client->letter == NO_LETTER; letter++) {
			if (snapshot->letter_owners[letter] != client->owner)
				continue;
			owners[letter] = client->owner;
			client->letter = 'A' + letter;
		}
	}
	for (size_t i = 0; i < count; i++) {
		struct client *client = &snapshot->clients[i];

		if (client->letter != NO_LETTER)
			continue;
		while (owners[spare])
			spare++;
		owners[spare] = client->owner;
		client->letter = 'A' + spare;
	}
	memcpy(snapshot->letter_owners, owners, sizeof(owners));
}

/* The parts are read first, so that on a busy arena they never exceed their totals. */
static struct counters read_counters(struct buddyarena *arena)
{
	struct counters now = {
		.after_moves = device_value(arena, "stats/served_after_moves"),
		.no_space = device_value(arena, "stats/refused_no_space"),
		.immovable = device_value(arena, "stats/refused_immovable"),
		.over_quota = device_value(arena, "stats/refused_quota"),
		.timed_out = device_value(arena, "stats/refused_timeout"),
	};

	now.refused = device_value(arena, "stats/refused");
	now.served = device_value(arena, "stats/served");
	now.moved_blocks = device_value(arena, "stats/moved_blocks");
	return now;
}

void snapshot_take(struct snapshot *snapshot)
{
	struct counters now = read_counters(snapshot->arena);

	snapshot->before = snapshot->takes++ ? snapshot->now : now;
	snapshot->now = now;
	snapshot->info = device_info(snapshot->arena);
	list_blocks(snapshot);
	find_clients(snapshot);
	give_letters(snapshot);
}

void snapshot_destroy(struct snapshot *snapshot)
{
	free(snapshot->blocks.list);
	free(snapshot->clients);
}
