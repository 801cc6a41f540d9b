// SPDX-License-Identifier: MIT
/* buddyctl read */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../named/named.h"

/* Through a buffer, since direct I/O does not reach every arena's memory. */
int read_command(const struct options *options)
{
	static char buffer[65536];
	struct part part = part_open(options, "read", BUDDYARENA_MAP_READ_ONLY);

	part_sync_for_cpu(&part, part.bytes);
	for (uint64_t done = 0; done < part.bytes;) {
		size_t bytes = min_u64(part.bytes - done, sizeof(buffer));
		ssize_t written =
			write(STDOUT_FILENO, memcpy(buffer, part.memory + done, bytes), bytes);

		if (written < 0)
			die("cannot write to standard output: %s", strerror(errno));
		done += written;
	}
	buddyarena_close(part.arena);
	return EXIT_SUCCESS;
}
