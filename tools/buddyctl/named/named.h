/* SPDX-License-Identifier: MIT */
/* What the commands about named blocks share. */
#ifndef BUDDYCTL_NAMED_H
#define BUDDYCTL_NAMED_H

#include "../device/open.h"

/* A block that is to be made. */
struct wanted_block {
	const char *name;
	uint64_t bytes;
	struct buddyarena_publication publication;
};

struct fault {
	char text[1024]; /* empty if there is none */
};

/* @group may be NULL. @name must outlive @wanted. */
struct fault parse_wanted(struct wanted_block *wanted, const char *name, const char *size,
			  const char *group);

/* With @may_exist, a block that is already as wanted is no fault. One that exists is left alone. */
struct fault create_block(struct buddyarena *arena, const struct wanted_block *wanted,
			  bool may_exist);

/* Make the blocks that file @path lists for the arena at @device. Returns the exit status. */
int create_from_file(struct buddyarena *arena, const char *device, const char *path);

const char *name_error(int error);

/* Die of @error, which a call gave when it was to @verb the block called @name. */
_Noreturn void die_of_name(const struct options *options, const char *verb, const char *name,
			   int error);

/* The part of a named block that --offset and --length select, mapped. */
struct part {
	struct buddyarena *arena;
	const char *name;
	uint64_t handle;
	uint64_t offset, bytes;
	char *memory; /* at @offset */
};

struct part part_open(const struct options *options, const char *verb, unsigned int map_flags);

/* Hand the first @bytes of it to the CPU, or back to the device. */
void part_sync_for_cpu(const struct part *part, uint64_t bytes);
void part_sync_for_device(const struct part *part, uint64_t bytes);

#endif
