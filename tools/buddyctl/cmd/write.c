// SPDX-License-Identifier: MIT
/* buddyctl write */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../named/named.h"

#define BUFFER_BYTES (4U << 20)

/* Standard input: @spooled_bytes in @fd, then @tail_bytes in @tail. */
struct contents {
	int fd;
	uint64_t spooled_bytes;
	char *tail;
	size_t tail_bytes;
};

/* Up to @most bytes. */
static struct contents take_input(uint64_t most)
{
	struct contents contents = { .tail = xcalloc(BUFFER_BYTES, 1) };

	while (most) {
		ssize_t bytes;

		if (contents.tail_bytes == BUFFER_BYTES) {
			if (!contents.spooled_bytes)
				contents.fd = temp_file();
			temp_write(contents.fd, contents.tail, BUFFER_BYTES);
			contents.spooled_bytes += BUFFER_BYTES;
			contents.tail_bytes = 0;
		}
		bytes = read(STDIN_FILENO, contents.tail + contents.tail_bytes,
			     min_u64(most, BUFFER_BYTES - contents.tail_bytes));
		if (bytes < 0)
			die("cannot read standard input: %s", strerror(errno));
		if (!bytes)
			break;
		contents.tail_bytes += bytes;
		most -= bytes;
	}
	return contents;
}

/* All the input is taken first, so that one that does not fit leaves the block as it was. */
int write_command(const struct options *options)
{
	struct part part = part_open(options, "write", 0);
	struct contents contents = take_input(part.bytes + !options->length.given);
	uint64_t bytes = contents.spooled_bytes + contents.tail_bytes;

	if (bytes > part.bytes)
		die("the input does not fit: '%s' has %s from offset %" PRIu64
		    "; nothing was written, and --length takes the start of an input",
		    part.name, exact_bytes(part.bytes).text, part.offset);
	if (options->length.given && bytes < part.bytes)
		note("warning: the input ended after %" PRIu64 " of --length %" PRIu64 " bytes",
		     bytes, part.bytes);

	/* The cache lines at the edges also hold bytes that a device may have written. */
	part_sync_for_cpu(&part, bytes);
	signals_hold();
	memcpy(part.memory + contents.spooled_bytes, contents.tail, contents.tail_bytes);
	for (uint64_t done = 0; done < contents.spooled_bytes; done += BUFFER_BYTES) {
		temp_read(contents.fd, contents.tail, BUFFER_BYTES, done);
		memcpy(part.memory + done, contents.tail, BUFFER_BYTES);
	}
	part_sync_for_device(&part, bytes);
	signals_release();

	if (contents.spooled_bytes)
		close(contents.fd);
	free(contents.tail);
	buddyarena_close(part.arena);
	return EXIT_SUCCESS;
}
