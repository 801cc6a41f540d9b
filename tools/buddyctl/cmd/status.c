// SPDX-License-Identifier: MIT
/* buddyctl status */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../device.h"
#include "../json.h"
#include "../table.h"

/* The sysfs numbers that are shown. A JSON key is the file's name. */
static const struct section {
	const char *title;
	const char *directory;
	const char *names[32];
} sections[] = {
	{ "Memory",
	  "",
	  { "live_bytes", "peak_live_bytes", "wiping_bytes", "held_bytes", "reserved_bytes",
	    "contract_bytes", "metadata_bytes" } },
	{ "Use", "", { "blocks", "clients", "contracts", "waiting_requests" } },
	{ "Settings",
	  "",
	  { "high_below_bytes", "over_allocation_bytes", "ask_timeout_ms", "timeout_ms",
	    "limit_bytes", "limit_handles", "limit_move_bytes" } },
	{ "Requests", "stats/", { "requests",        "served",           "served_at_once",
				  "served_by_split", "served_by_join",   "served_after_moves",
				  "refused",         "refused_no_space", "refused_immovable",
				  "refused_quota",   "refused_timeout",  "frees",
				  "frees_joined",    "searched_nodes",   "searched_most",
				  "free_chunks",     "free_chunks_most", "requested_bytes",
				  "granted_bytes",   "wiped_bytes" } },
	{ "Moves",
	  "stats/",
	  { "moved_blocks", "moved_bytes", "move_requests", "move_refusals", "move_timeouts",
	    "plans", "plans_dropped" } },
};

struct owner {
	uint64_t client_id;
	uint32_t pid, uid;
	uint64_t blocks, bytes;
	bool contract;
};

struct owners {
	struct owner *list;
	size_t count, capacity;
};

static void show_number(const char *name, uint64_t value, bool json)
{
	if (json)
		json_u64(name, value);
	else if (strstr(name, "_bytes"))
		printf("  %-22s %s\n", name, exact_bytes(value).text);
	else
		printf("  %-22s %" PRIu64 "\n", name, value);
}

static void show_text(const char *name, const char *text, bool json)
{
	if (json) {
		json_string(name, text);
		return;
	}
	printf("  %-22s ", name);
	for (; *text; text++)
		putchar((unsigned char)*text < ' ' ? '?' : *text);
	putchar('\n');
}

static void show_section(struct buddyarena *arena, const struct section *section, bool json)
{
	if (!json)
		printf("%s\n", section->title);
	for (const char *const *name = section->names; *name; name++) {
		uint64_t value;
		char path[64];

		snprintf(path, sizeof(path), "%s%s", section->directory, *name);
		if (!buddyarena_sysfs_value(arena, path, &value))
			show_number(*name, value, json);
	}
}

static void count_block(struct owners *owners, struct table *indexes,
			const struct buddy_arena_entry *entry)
{
	uint32_t index = table_get(indexes, 0, entry->client_id);

	if (index >= owners->count) {
		index = owners->count++;
		owners->list = grow(owners->list, &owners->capacity, index, sizeof(*owners->list));
		owners->list[index] = (struct owner){ .client_id = entry->client_id,
						      .pid = entry->pid,
						      .uid = entry->uid };
		table_put(indexes, 0, entry->client_id, index);
	}
	owners->list[index].blocks++;
	owners->list[index].bytes += entry->bytes;
	owners->list[index].contract |= !!(entry->flags & BUDDY_ARENA_ENTRY_CONTRACT);
}

static struct owners find_owners(struct buddyarena *arena)
{
	struct buddy_arena_entry entries[64];
	struct owners owners = { 0 };
	struct table indexes = { 0 };
	uint64_t cursor = 0;
	int count;

	while ((count = buddyarena_list(arena, &cursor, entries, LENGTH(entries))) > 0)
		for (int i = 0; i < count; i++)
			count_block(&owners, &indexes, &entries[i]);
	if (count < 0)
		note("cannot list the blocks: %s", buddyarena_strerror(count));
	table_destroy(&indexes);
	return owners;
}

static void show_owner(const struct owner *owner, bool json)
{
	if (!json) {
		printf("  %8" PRIu64 " %8u %8u %8" PRIu64 " %12s%s\n", owner->client_id, owner->pid,
		       owner->uid, owner->blocks, human_bytes(owner->bytes).text,
		       owner->contract ? "  under a contract" : "");
		return;
	}
	json_object(NULL);
	json_u64("client_id", owner->client_id);
	json_u64("pid", owner->pid);
	json_u64("uid", owner->uid);
	json_u64("blocks", owner->blocks);
	json_u64("bytes", owner->bytes);
	json_bool("contract", owner->contract);
	json_end();
}

static void show_owners(struct buddyarena *arena, bool json)
{
	struct owners owners = find_owners(arena);

	if (json)
		json_list("owners");
	else if (owners.count)
		printf("Owners\n  %8s %8s %8s %8s %12s\n", "client", "pid", "uid", "blocks",
		       "memory");
	for (size_t i = 0; i < owners.count; i++)
		show_owner(&owners.list[i], json);
	if (json)
		json_end();
	free(owners.list);
}

int status_command(const struct options *options)
{
	const char *path = options->nr_arguments ? options->arguments[0] : options->device;
	struct buddyarena *arena = device_open(path);
	struct buddy_arena_info info = device_info(arena);
	char name[2 * BUDDY_ARENA_NAME_LEN];
	bool json = options->json;

	if (json)
		json_object(NULL);
	else
		puts("Arena");
	show_text("device", path ? path : BUDDYARENA_DEFAULT_PATH, json);
	if (!buddyarena_sysfs_text(arena, "name", name, sizeof(name)))
		show_text("name", name, json);
	show_text("policy", info.policy, json);
	show_text("defrag", info.defrag, json);
	show_number("arena_bytes", info.arena_bytes, json);
	show_number("granule_bytes", info.granule_bytes, json);
	show_number("free_bytes", info.free_bytes, json);
	show_number("largest_free_bytes", info.largest_free_bytes, json);
	for (size_t i = 0; i < LENGTH(sections); i++)
		show_section(arena, &sections[i], json);
	show_owners(arena, json);
	if (json)
		json_end();
	buddyarena_close(arena);
	return EXIT_SUCCESS;
}
