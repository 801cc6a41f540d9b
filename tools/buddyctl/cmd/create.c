// SPDX-License-Identifier: MIT
/* buddyctl create */
#include <stdlib.h>

#include "../named/named.h"

static int create_listed(const struct options *options)
{
	struct buddyarena *arena;
	int status;

	if (options->nr_arguments || options->group)
		die("with --from, the file gives each block's name, size and group");
	arena = device_open(options->device);
	status = create_from_file(arena, device_path(options->device), options->from);
	buddyarena_close(arena);
	return status;
}

int create_command(const struct options *options)
{
	struct wanted_block wanted;
	struct buddyarena *arena;
	struct fault fault;

	if (options->from)
		return create_listed(options);
	if (options->nr_arguments < 2)
		die("create needs NAME SIZE, or --from FILE; see buddyctl create --help");
	fault = parse_wanted(&wanted, options->arguments[0], options->arguments[1], options->group);
	if (*fault.text)
		die("%s", fault.text);
	hint_at_unit("create", options->arguments[1], DEFAULT_GRANULE_BYTES);

	arena = device_open(options->device);
	fault = create_block(arena, &wanted, false);
	buddyarena_close(arena);
	if (*fault.text)
		die("%s", fault.text);
	return EXIT_SUCCESS;
}
