// SPDX-License-Identifier: MIT
#include "entry.h"

#include <stdio.h>

#define LIST_BATCH 256
#define HEAP_OWNER (1ULL << 63) /* with the process's id */
#define DEVICE_OWNER (1ULL << 62) /* with a hash of the device's name */
#define NO_HANDLE_OWNER (HEAP_OWNER | 1ULL << 32)

void entries_read(struct entries *entries, struct buddyarena *arena)
{
	uint64_t cursor = 0;
	int count;

	entries->count = 0;
	do {
		entries->list = grow(entries->list, &entries->capacity, entries->count + LIST_BATCH,
				     sizeof(*entries->list));
		count = buddyarena_list(arena, &cursor, entries->list + entries->count, LIST_BATCH);
		if (count < 0)
			die("cannot list the blocks: %s", buddyarena_strerror(count));
		entries->count += count;
	} while (count);
}

bool is_heap_buffer(const struct buddy_arena_entry *entry)
{
	return (entry->flags & (BUDDY_ARENA_ENTRY_DMA_HEAP | BUDDY_ARENA_ENTRY_FREED)) ==
	       BUDDY_ARENA_ENTRY_DMA_HEAP;
}

bool is_device_buffer(const struct buddy_arena_entry *entry)
{
	return entry->flags & BUDDY_ARENA_ENTRY_DEVICE;
}

uint64_t owner_of(const struct buddy_arena_entry *entry)
{
	uint64_t hash = 0;

	if (is_device_buffer(entry)) {
		for (size_t i = 0; i < sizeof(entry->name) && entry->name[i]; i++)
			hash = hash * 131 + (unsigned char)entry->name[i];
		return DEVICE_OWNER | hash % DEVICE_OWNER;
	}
	if (is_heap_buffer(entry))
		return HEAP_OWNER | entry->pid;
	if (entry->client_id)
		return entry->client_id;
	return entry->flags & BUDDY_ARENA_ENTRY_FREED ? FREED_OWNER : NO_HANDLE_OWNER;
}

struct words command_of(uint32_t pid)
{
	struct words name = { "?" };
	char path[32];
	size_t length;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%u/comm", pid);
	file = fopen(path, "re");
	if (!file)
		return name;
	length = fread(name.text, 1, sizeof(name.text), file);
	name.text[length ? length - 1 : 0] = '\0';
	fclose(file);
	return name;
}

struct words entry_name(const struct buddy_arena_entry *entry)
{
	struct words name;

	snprintf(name.text, sizeof(name.text), "%.*s", BUDDY_ARENA_NAME_LEN, entry->name);
	return name;
}

struct reasons reasons_of(const struct buddy_arena_entry *entry)
{
	static const struct {
		uint32_t flag;
		const char *word;
	} flags[] = {
		{ BUDDY_ARENA_ENTRY_PUBLISHED, "named" },
		{ BUDDY_ARENA_ENTRY_CONTRACT, "contract" },
		{ BUDDY_ARENA_ENTRY_DEVICE, "driver" },
		{ BUDDY_ARENA_ENTRY_PINS, "pin-call" },
		{ BUDDY_ARENA_ENTRY_ATTACHED, "attached" },
		{ BUDDY_ARENA_ENTRY_WAS_ATTACHED, "was-attached" },
		{ BUDDY_ARENA_ENTRY_BOUND, "bound" },
		{ BUDDY_ARENA_ENTRY_SILENT, "silent-owner" },
		{ BUDDY_ARENA_ENTRY_FREED, "freed" },
	};
	struct reasons reasons = { { NULL } };
	uint32_t shown = entry->flags;
	size_t count = 0;

	if (shown & BUDDY_ARENA_ENTRY_ATTACHED)
		shown &= ~BUDDY_ARENA_ENTRY_WAS_ATTACHED;
	if (entry->mobility == BUDDYARENA_PINNED)
		reasons.words[count++] = "pinned";
	for (size_t i = 0; i < LENGTH(flags); i++)
		if (shown & flags[i].flag)
			reasons.words[count++] = flags[i].word;
	if (!count && (shown & BUDDY_ARENA_ENTRY_IMMOVABLE))
		reasons.words[count] = entry->client_id ? "other" : "no-owner";
	return reasons;
}

struct names reasons_text(const struct reasons *reasons, size_t first)
{
	struct names text = { "" };

	for (size_t i = first; reasons->words[i]; i++)
		list_append(text.text, sizeof(text.text), reasons->words[i]);
	return text;
}
