// SPDX-License-Identifier: MIT
/* buddyctl status */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../device/open.h"
#include "../print/json.h"
#include "../print/escape.h"
#include "../watch/holders.h"

/* The sysfs numbers that are shown. A JSON key is the file's name. */
static const struct section {
	const char *title;
	const char *directory;
	const char *names[32];
} sections[] = {
	{ "Memory",
	  "",
	  { "live_bytes", "peak_live_bytes", "wiping_bytes", "held_bytes", "reserved_bytes",
	    "contract_bytes", "poisoned_bytes", "metadata_bytes" } },
	{ "Use", "", { "blocks", "clients", "contracts", "waiting_requests" } },
	{ "Settings",
	  "",
	  { "high_below_bytes", "over_allocation_bytes", "ask_timeout_ms", "timeout_ms",
	    "limit_bytes", "limit_handles", "limit_move_bytes", "lend_after_ms", "heap_movable",
	    "heap_align_bytes", "heap_huge", "heap_coherent" } },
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
	{ "Lending", "stats/", { "lends", "take_backs", "take_back_failures" } },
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
	put_plain(stdout, text);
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

int status_command(const struct options *options)
{
	const char *path = options->nr_arguments ? options->arguments[0] : options->device;
	struct buddyarena *arena = device_open(path);
	struct buddy_arena_info info = device_info(arena);
	char name[2 * BUDDY_ARENA_NAME_LEN], devices[4096];
	bool json = options->json, lent = info.flags & BUDDY_ARENA_INFO_LENT;

	if (json)
		json_object(NULL);
	else
		puts("Arena");
	show_text("device", device_path(path), json);
	if (!buddyarena_sysfs_text(arena, "name", name, sizeof(name)))
		show_text("name", name, json);
	if (!buddyarena_sysfs_text(arena, "source", name, sizeof(name)))
		show_text("source", name, json);
	if (json)
		json_bool("lent", lent);
	else
		show_text("lent",
			  lent ? "yes: the system has the memory until the next request" : "no",
			  json);
	if (!buddyarena_sysfs_text(arena, "serve_devices", devices, sizeof(devices)) &&
	    (json || *devices))
		show_text("serve_devices", devices, json);
	show_text("policy", info.policy, json);
	show_text("defrag", info.defrag, json);
	show_number("arena_bytes", info.arena_bytes, json);
	show_number("granule_bytes", info.granule_bytes, json);
	show_number("free_bytes", info.free_bytes, json);
	show_number("largest_free_bytes", info.largest_free_bytes, json);
	for (size_t i = 0; i < LENGTH(sections); i++)
		show_section(arena, &sections[i], json);
	show_holders(arena, json);
	if (json)
		json_end();
	buddyarena_close(arena);
	return EXIT_SUCCESS;
}
