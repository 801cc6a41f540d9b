// SPDX-License-Identifier: MIT
#include "holders.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "../print/json.h"
#include "../base/hash_table.h"
#include "../print/escape.h"
#include "entry.h"

#define NAMES_BATCH 32
#define MAX_IMMOVABLE_ROWS 20 /* in text; a program can have thousands */

struct owner {
	const struct buddy_arena_entry *first;
	uint64_t blocks, bytes;
	bool contract;
};

static void show_owner(const struct owner *owner, bool json)
{
	const struct buddy_arena_entry *first = owner->first;

	if (!json) {
		printf("  %8" PRIu64 " %8u %8u %8" PRIu64 " %12s%s", (uint64_t)first->client_id,
		       first->pid, first->uid, owner->blocks, human_bytes(owner->bytes).text,
		       owner->contract       ? "  under a contract" :
		       is_heap_buffer(first) ? "  heap buffers" :
		       !first->client_id     ? "  with no handle" :
					       "");
		if (is_device_buffer(first)) {
			fputs("  for the device ", stdout);
			put_plain(stdout, entry_name(first).text);
		}
		putchar('\n');
		return;
	}
	json_object(NULL);
	json_u64("client_id", first->client_id);
	json_u64("pid", first->pid);
	json_u64("uid", first->uid);
	json_u64("blocks", owner->blocks);
	json_u64("bytes", owner->bytes);
	json_bool("contract", owner->contract);
	json_string("device", is_device_buffer(first) ? entry_name(first).text : NULL);
	json_end();
}

static void show_owners(const struct entries *entries, bool json)
{
	struct owner *owners = xcalloc(entries->count, sizeof(*owners));
	struct table indexes = { 0 };
	size_t count = 0;

	for (const struct buddy_arena_entry *entry = entries->list;
	     entry < entries->list + entries->count; entry++) {
		uint32_t index = table_get(&indexes, entry->uid, owner_of(entry));

		if (index >= count) {
			index = count++;
			owners[index].first = entry;
			table_put(&indexes, entry->uid, owner_of(entry), index);
		}
		owners[index].blocks++;
		owners[index].bytes += entry->bytes;
		owners[index].contract |= !!(entry->flags & BUDDY_ARENA_ENTRY_CONTRACT);
	}
	if (json)
		json_list("owners");
	else if (count)
		printf("Owners\n  %8s %8s %8s %8s %12s\n", "client", "pid", "uid", "blocks",
		       "memory");
	for (size_t i = 0; i < count; i++)
		show_owner(&owners[i], json);
	if (json)
		json_end();
	table_destroy(&indexes);
	free(owners);
}

static void block_json(const struct buddy_arena_entry *entry)
{
	struct reasons reasons = reasons_of(entry);

	json_object(NULL);
	json_u64("offset", entry->offset);
	json_u64("bytes", entry->bytes);
	json_u64("pid", entry->pid);
	json_string("command", entry->pid ? command_of(entry->pid).text : NULL);
	json_u64("uid", entry->uid);
	json_string("name", entry_name(entry).text);
	json_list("kept_by");
	for (const char *const *word = reasons.words; *word; word++)
		json_string(NULL, *word);
	json_end();
	json_end();
}

static void block_row(const struct buddy_arena_entry *entry)
{
	struct reasons reasons = reasons_of(entry);
	struct words command = command_of(entry->pid);

	printf("  %10s %10s %8u  ", human_bytes(entry->offset).text, human_bytes(entry->bytes).text,
	       entry->pid);
	put_plain(stdout, command.text);
	printf("%*s %-*s", 16 - (int)min_u64(strlen(command.text), 16), "", *entry->name ? 17 : 0,
	       *reasons.words ? reasons_text(&reasons, 0).text : "-");
	if (*entry->name)
		putchar(' ');
	put_plain(stdout, entry_name(entry).text);
	putchar('\n');
}

static bool is_other_immovable(const struct buddy_arena_entry *entry)
{
	return !is_heap_buffer(entry) && *reasons_of(entry).words;
}

static void show_blocks_json(const struct entries *entries, const char *key,
			     bool (*wanted)(const struct buddy_arena_entry *entry))
{
	json_list(key);
	for (size_t i = 0; i < entries->count; i++)
		if (wanted(&entries->list[i]))
			block_json(&entries->list[i]);
	json_end();
}

static void show_blocks(const struct entries *entries, const char *title,
			bool (*wanted)(const struct buddy_arena_entry *entry), size_t most)
{
	size_t count = 0;

	for (size_t i = 0; i < entries->count; i++) {
		if (!wanted(&entries->list[i]) || count++ >= most)
			continue;
		if (count == 1)
			printf("%s\n  %10s %10s %8s  %-16s %-17s %s\n", title, "offset", "size",
			       "pid", "command", "kept in place by", "name");
		block_row(&entries->list[i]);
	}
	if (count > most)
		printf("  and %zu more, which --json lists\n", count - most);
}

static void named_json(const struct buddy_arena_named *named)
{
	json_object(NULL);
	json_string("name", named->name);
	json_u64("size_bytes", named->size);
	json_u64("bytes", named->bytes);
	json_u64("offset", named->offset);
	json_u64_or_null("phys", named->phys, named->phys != BUDDYARENA_NO_PHYS);
	json_u64("uid", named->uid);
	json_u64_or_null("gid", named->gid, named->publish_flags & BUDDY_ARENA_PUBLISH_GROUP);
	json_end();
}

static void named_row(const struct buddy_arena_named *named)
{
	char gid[16] = "-", phys[24] = "-";

	if (named->publish_flags & BUDDY_ARENA_PUBLISH_GROUP)
		snprintf(gid, sizeof(gid), "%u", named->gid);
	if (named->phys != BUDDYARENA_NO_PHYS)
		snprintf(phys, sizeof(phys), "%#" PRIx64, (uint64_t)named->phys);
	printf("  %10s %12" PRIu64 " %14s %8u %8s  ", human_bytes(named->offset).text,
	       (uint64_t)named->size, phys, named->uid, gid);
	put_plain(stdout, named->name);
	putchar('\n');
}

static void show_named(struct buddyarena *arena, bool json)
{
	struct buddy_arena_named names[NAMES_BATCH];
	bool titled = json;
	uint64_t cursor = 0;
	int count;

	if (json)
		json_list("named_blocks");
	while ((count = buddyarena_list_names(arena, &cursor, names, LENGTH(names))) > 0) {
		if (!titled)
			printf("Named blocks\n  %10s %12s %14s %8s %8s  %s\n", "offset", "bytes",
			       "phys", "uid", "gid", "name");
		titled = true;
		for (int i = 0; i < count; i++)
			(json ? named_json : named_row)(&names[i]);
	}
	/* A module that does not know the call has no names. */
	if (count < 0 && count != -ENOTTY)
		note("cannot list the named blocks: %s", buddyarena_strerror(count));
	if (json)
		json_end();
}

static int by_offset(const void *left, const void *right)
{
	const struct buddy_arena_entry *a = left, *b = right;

	return (a->offset > b->offset) - (a->offset < b->offset);
}

void show_holders(struct buddyarena *arena, bool json)
{
	struct entries entries = { 0 };

	entries_read(&entries, arena);
	show_owners(&entries, json);
	qsort(entries.list, entries.count, sizeof(*entries.list), by_offset);
	if (json) {
		show_blocks_json(&entries, "heap_buffers", is_heap_buffer);
		show_blocks_json(&entries, "immovable_blocks", is_other_immovable);
	} else {
		show_blocks(&entries, "Heap buffers", is_heap_buffer, SIZE_MAX);
		show_blocks(&entries, "Immovable blocks", is_other_immovable, MAX_IMMOVABLE_ROWS);
	}
	show_named(arena, json);
	free(entries.list);
}
