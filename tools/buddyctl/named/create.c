// SPDX-License-Identifier: MIT
/* Making one named block. */
#include <errno.h>
#include <grp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "named.h"

static const struct fault no_fault;

static struct fault PRINTF(1) fault_of(const char *format, ...)
{
	struct fault fault;
	va_list args;

	va_start(args, format);
	vsnprintf(fault.text, sizeof(fault.text), format, args);
	va_end(args);
	return fault;
}

static bool find_group(const char *text, uint32_t *gid)
{
	const struct group *group = getgrnam(text);
	unsigned long long number = strtoull(text, NULL, 10);

	*gid = group ? group->gr_gid : number;
	return group || (*text && !text[strspn(text, "0123456789")] && number < UINT32_MAX);
}

struct fault parse_wanted(struct wanted_block *wanted, const char *name, const char *size,
			  const char *group)
{
	const char *wrong;

	*wanted = (struct wanted_block){ .name = name };
	if (!*name || strlen(name) >= BUDDY_ARENA_PUBLIC_NAME_LEN)
		return fault_of("a name has 1 to %d bytes, and this one has %zu",
				BUDDY_ARENA_PUBLIC_NAME_LEN - 1, strlen(name));
	wrong = scan_size(size, &wanted->bytes);
	if (wrong || !wanted->bytes)
		return fault_of("'%.64s' %s", size,
				wrong ? wrong : "is 0; a block needs at least 1 byte");
	if (group && !find_group(group, &wanted->publication.gid))
		return fault_of("there is no group '%.64s'", group);
	wanted->publication.flags = group ? BUDDYARENA_PUBLISH_GROUP : 0;
	return no_fault;
}

static const char *difference(const struct wanted_block *wanted,
			      const struct buddy_arena_named *named)
{
	if (named->size != wanted->bytes)
		return "size";
	if (named->uid != geteuid())
		return "owner";
	if (named->publish_flags != wanted->publication.flags ||
	    (named->publish_flags && named->gid != wanted->publication.gid))
		return "group";
	return NULL;
}

/* Returns whether the name is taken. If so, *@fault says what is wrong with that. */
static bool is_taken(struct buddyarena *arena, const struct wanted_block *wanted, bool may_exist,
		     struct fault *fault)
{
	struct buddy_arena_named named;
	struct buddyarena_block block;
	int error = buddyarena_open_named(arena, wanted->name, &block, &named);

	if (error == -EACCES)
		*fault = fault_of("another user has a block called '%s'", wanted->name);
	if (error)
		return error == -EACCES;
	buddyarena_free(arena, block.handle, 0);
	if (!may_exist)
		*fault = fault_of("'%s' exists already, with %s; buddyctl remove frees it",
				  wanted->name, exact_bytes(named.size).text);
	else if (difference(wanted, &named))
		*fault = fault_of(
			"'%s' exists with another %s, and is kept; buddyctl remove frees it",
			wanted->name, difference(wanted, &named));
	else
		*fault = no_fault;
	return true;
}

struct fault create_block(struct buddyarena *arena, const struct wanted_block *wanted,
			  bool may_exist)
{
	struct buddyarena_request request = { .size = wanted->bytes,
					      .mobility = BUDDYARENA_PINNED };
	char why[BUDDYARENA_EXPLAIN_BYTES];
	struct buddyarena_block block;
	struct fault fault = no_fault;
	int error;

	/* First, since there may be no room for the block a second time. */
	if (is_taken(arena, wanted, may_exist, &fault))
		return fault;
	error = buddyarena_alloc(arena, &request, &block);
	if (error) {
		buddyarena_explain(arena, &request, error, why, sizeof(why));
	} else {
		error = buddyarena_publish(arena, block.handle, wanted->name, &wanted->publication);
		buddyarena_free(arena, block.handle, 0);
		snprintf(why, sizeof(why), "%s", name_error(error));
	}
	/* Another program may have made it meanwhile. */
	if (!error || is_taken(arena, wanted, may_exist, &fault))
		return fault;
	return fault_of("cannot create '%s': %s", wanted->name, why);
}
