// SPDX-License-Identifier: MIT
/* buddyctl remove */
#include <stdlib.h>

#include "../named/named.h"

int remove_command(const struct options *options)
{
	struct buddyarena *arena = device_open(options->device);
	int error = buddyarena_remove(arena, options->arguments[0]);

	buddyarena_close(arena);
	if (error)
		die_of_name(options, "remove", options->arguments[0], error);
	return EXIT_SUCCESS;
}
