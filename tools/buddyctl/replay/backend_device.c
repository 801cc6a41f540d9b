// SPDX-License-Identifier: MIT
/* The backend that goes through a device, and checks every byte of every block. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "../device/open.h"
#include "replay.h"
#include "../base/hash_table.h"

#define REQUEST_TIMEOUT_MS 600000 /* an emulated machine can take long over a large plan */
#define DEFAULT_MAX_MAP_COUNT 65530

struct mapped_block {
	struct replay *replay;
	uint64_t handle;
	uint64_t pattern; /* its first word; each later one is one more */
	uint64_t *words; /* NULL while it is not mapped */
	struct mapped_block *next_moved;
};

struct mapped {
	struct backend backend;
	struct buddyarena *arena;
	struct mapped_block *blocks; /* by slot */
	struct mapped_block *moved; /* those to check, ending in one that points to itself */
	uint64_t kept_mappings; /* slots from here on are mapped only while they are looked at */
	struct ba_stats before;
};

static struct mapped *mapped_of(const struct replay *replay)
{
	return (struct mapped *)replay->backend;
}

static void must(int error, const char *verb, const struct replay *replay, uint32_t slot)
{
	if (error)
		die("cannot %s block %" PRIu64 ": %s", verb, replay->blocks[slot].id,
		    buddyarena_strerror(error));
}

static uint64_t *look_at(struct replay *replay, uint32_t slot)
{
	struct mapped *mapped = mapped_of(replay);
	struct mapped_block *block = &mapped->blocks[slot];
	void *memory = block->words;

	if (!memory)
		must(buddyarena_map(mapped->arena, block->handle, BUDDYARENA_MAP_PREFAULT, &memory),
		     "map", replay, slot);
	block->words = memory;
	return memory;
}

static void look_away(struct replay *replay, uint32_t slot)
{
	struct mapped *mapped = mapped_of(replay);

	if (slot < mapped->kept_mappings)
		return;
	must(buddyarena_unmap(mapped->arena, mapped->blocks[slot].handle), "unmap", replay, slot);
	mapped->blocks[slot].words = NULL;
}

static _Noreturn void damaged(const struct replay_block *block, size_t word, const char *how)
{
	die("block %" PRIu64 " at offset %" PRIu64 " %s, %zu bytes in", block->id, block->offset,
	    how, word * sizeof(uint64_t));
}

static void fill(struct replay *replay, uint32_t slot)
{
	size_t count = replay->blocks[slot].bytes / sizeof(uint64_t);
	uint64_t pattern = mapped_of(replay)->blocks[slot].pattern;
	uint64_t *words = look_at(replay, slot);

	for (size_t i = 0; i < count; i++) {
		if (words[i])
			damaged(&replay->blocks[slot], i, "was not zero when it was served");
		words[i] = pattern + i;
	}
	look_away(replay, slot);
}

static void check(struct replay *replay, uint32_t slot, const char *how)
{
	size_t count = replay->blocks[slot].bytes / sizeof(uint64_t);
	uint64_t pattern = mapped_of(replay)->blocks[slot].pattern;
	const uint64_t *words = look_at(replay, slot);

	for (size_t i = 0; i < count; i++)
		if (words[i] != pattern + i)
			damaged(&replay->blocks[slot], i, how);
	look_away(replay, slot);
}

static int on_event(struct buddyarena *arena UNUSED, const struct buddyarena_event *event,
		    void *context)
{
	struct mapped_block *block = context;
	struct mapped *mapped = mapped_of(block->replay);

	if (event->kind == BUDDYARENA_MOVED) {
		replay_moved(block->replay, block - mapped->blocks, event->to_offset);
		if (!block->next_moved) {
			block->next_moved = mapped->moved ? mapped->moved : block;
			mapped->moved = block;
		}
	}
	return BUDDYARENA_ACCEPT;
}

static void check_moved(struct replay *replay)
{
	struct mapped *mapped = mapped_of(replay);

	while (mapped->moved) {
		struct mapped_block *block = mapped->moved;

		mapped->moved = block->next_moved == block ? NULL : block->next_moved;
		block->next_moved = NULL;
		check(replay, block - mapped->blocks, "lost its contents in a move");
	}
}

static bool is_refusal(int error)
{
	return error == -ENOSPC || error == -EBUSY || error == -EDQUOT || error == -ETIMEDOUT ||
	       error == -ENFILE;
}

static int mapped_alloc(struct replay *replay, uint32_t slot, uint64_t bytes)
{
	struct mapped *mapped = mapped_of(replay);
	struct buddyarena_request request = {
		.size = bytes,
		.mobility = replay->setup.mobility,
		.timeout_ms = REQUEST_TIMEOUT_MS,
		.callback = on_event,
		.context = &mapped->blocks[slot],
	};
	struct buddyarena_block block;
	int error = buddyarena_alloc(mapped->arena, &request, &block);

	check_moved(replay);
	if (error == -EOVERFLOW)
		return -ENOSPC;
	if (is_refusal(error))
		return error;
	must(error, "allocate", replay, slot);
	mapped->blocks[slot] = (struct mapped_block){
		.replay = replay,
		.handle = block.handle,
		.pattern = scramble(replay->op_index + 1),
	};
	replay->blocks[slot].offset = block.offset;
	replay->blocks[slot].bytes = block.bytes;
	fill(replay, slot);
	return 0;
}

static void mapped_free(struct replay *replay, uint32_t slot)
{
	struct mapped *mapped = mapped_of(replay);

	check(replay, slot, "lost its contents before it was freed");
	must(buddyarena_free(mapped->arena, mapped->blocks[slot].handle, 0), "free", replay, slot);
}

static void mapped_info(const struct replay *replay, struct buddy_arena_info *info)
{
	*info = device_info(mapped_of(replay)->arena);
}

static uint64_t mapped_free_chunks(const struct replay *replay)
{
	return device_value(mapped_of(replay)->arena, "stats/free_chunks");
}

/* The arena's counters, less @base for those that add up. */
static struct ba_stats stats_since(struct buddyarena *arena, const struct ba_stats *base)
{
	return (struct ba_stats){
		.served_at_once =
			device_value(arena, "stats/served_at_once") - base->served_at_once,
		.served_by_split =
			device_value(arena, "stats/served_by_split") - base->served_by_split,
		.served_by_join =
			device_value(arena, "stats/served_by_join") - base->served_by_join,
		.searched_nodes =
			device_value(arena, "stats/searched_nodes") - base->searched_nodes,
		.searched_most = device_value(arena, "stats/searched_most"),
		.frees = device_value(arena, "stats/frees") - base->frees,
		.frees_joined = device_value(arena, "stats/frees_joined") - base->frees_joined,
		.free_chunks_most = device_value(arena, "stats/free_chunks_most"),
	};
}

static void mapped_close(struct replay *replay)
{
	struct mapped *mapped = mapped_of(replay);

	replay->stats = stats_since(mapped->arena, &mapped->before);
	replay->metadata_bytes = device_value(mapped->arena, "metadata_bytes");
	for (uint32_t slot = 0; slot < replay->trace->max_live_blocks; slot++)
		if (replay->blocks[slot].bytes)
			mapped_free(replay, slot);
	device_return();
	free(mapped->blocks);
	free(mapped);
	replay->backend = NULL;
}

static uint64_t max_map_count(void)
{
	FILE *file = fopen("/proc/sys/vm/max_map_count", "re");
	uint64_t count = DEFAULT_MAX_MAP_COUNT;
	char text[32];

	if (!file)
		return count;
	if (fgets(text, sizeof(text), file))
		count = strtoull(text, NULL, 10);
	fclose(file);
	return count;
}

void backend_device(struct replay *replay, const struct options *options)
{
	struct buddyarena *arena = device_borrow(options, &replay->setup);
	struct mapped *mapped = xcalloc(1, sizeof(*mapped));

	replay->backend = &mapped->backend;
	mapped->backend = (struct backend){ mapped_alloc, mapped_free, mapped_info,
					    mapped_free_chunks, mapped_close };
	mapped->arena = arena;
	mapped->blocks = xcalloc(replay->trace->max_live_blocks, sizeof(*mapped->blocks));
	mapped->kept_mappings = max_map_count() / 2;
	mapped->before = stats_since(arena, &mapped->before);
}
