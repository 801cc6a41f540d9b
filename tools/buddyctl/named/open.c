// SPDX-License-Identifier: MIT
/* Reaching a named block that exists. */
#include <errno.h>

#include "named.h"

const char *name_error(int error)
{
	return error == -ENOTTY ? "the loaded module has no named blocks; load this release's" :
				  buddyarena_name_strerror(error);
}

void die_of_name(const struct options *options, const char *verb, const char *name, int error)
{
	if (error == -ENOENT)
		die("%s has no block called '%s'; buddyctl status lists the names, and --device picks another arena",
		    device_path(options->device), name);
	die("cannot %s '%s': %s", verb, name, name_error(error));
}

struct part part_open(const struct options *options, const char *verb, unsigned int map_flags)
{
	struct part part = { .name = options->arguments[0], .offset = options->offset.bytes };
	struct buddy_arena_named named;
	struct buddyarena_block block;
	void *memory;
	int error;

	part.arena = device_open(options->device);
	error = buddyarena_open_named(part.arena, part.name, &block, &named);
	if (error)
		die_of_name(options, verb, part.name, error);
	part.handle = block.handle;
	if (part.offset > named.size)
		die("--offset %" PRIu64 " is beyond the end of '%s', which has %s", part.offset,
		    part.name, exact_bytes(named.size).text);
	part.bytes = options->length.given ? options->length.bytes : named.size - part.offset;
	if (part.bytes > named.size - part.offset)
		die("--length %" PRIu64 " from offset %" PRIu64
		    " is beyond the end of '%s', which has %s",
		    part.bytes, part.offset, part.name, exact_bytes(named.size).text);

	error = buddyarena_map(part.arena, part.handle, map_flags, &memory);
	if (error)
		die("cannot map '%s': %s", part.name, buddyarena_strerror(error));
	part.memory = (char *)memory + part.offset;
	return part;
}

static void check_sync(const struct part *part, int error)
{
	if (error)
		die("cannot sync '%s': %s", part->name, buddyarena_strerror(error));
}

void part_sync_for_cpu(const struct part *part, uint64_t bytes)
{
	if (bytes)
		check_sync(part,
			   buddyarena_sync_for_cpu(part->arena, part->handle, part->offset, bytes));
}

void part_sync_for_device(const struct part *part, uint64_t bytes)
{
	if (bytes)
		check_sync(part, buddyarena_sync_for_device(part->arena, part->handle, part->offset,
							    bytes));
}
