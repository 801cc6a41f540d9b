// SPDX-License-Identifier: MIT
/*
 * As reader_fuzz this has the format recognised, and as FORMAT_fuzz it runs that format's reader.
 * Whatever a reader accepts must be a sound stream of operations.
 */
#undef NDEBUG
#include <assert.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "../../tools/buddyctl/read/trace.h"

static const char *format;

int LLVMFuzzerInitialize(int *argc UNUSED, char ***argv)
{
	static char name[32];
	const char *program = basename((*argv)[0]);

	snprintf(name, sizeof(name), "%.*s", (int)(strlen(program) - strlen("_fuzz")), program);
	if (strcmp(name, "reader") != 0)
		format = name;
	return 0;
}

static void check(const struct trace *trace)
{
	uint64_t *live_bytes = xcalloc(trace->max_live_blocks, sizeof(*live_bytes));
	struct trace_cursor cursor = { .trace = trace };
	uint64_t ops = 0, requests = 0, live = 0, most = 0;
	struct trace_op op;

	for (; trace_next(&cursor, &op); ops++) {
		assert(op.slot < trace->max_live_blocks);
		assert(op.bytes && op.bytes <= trace->max_request_bytes);
		assert(live_bytes[op.slot] == (op.is_free ? op.bytes : 0));
		assert(op.is_free || op.line);
		live_bytes[op.slot] = op.is_free ? 0 : op.bytes;
		requests += !op.is_free;
		live += op.is_free ? -1 : 1;
		most = max_u64(most, live);
	}
	assert(requests && requests == trace->requests && ops == trace->ops);
	assert(most == trace->max_live_blocks && trace->max_request_bytes <= TRACE_MAX_BYTES);
	assert(trace_peak_bytes(trace, 4096, true) >= trace->max_request_bytes);
	free(live_bytes);
}

/* Compressed input would test the program that unpacks it, and slowly. */
static bool is_compressed(const uint8_t *data, size_t size)
{
	return size > 1 && data[0] && data[1] && strchr("\037\375\050B", data[0]) &&
	       strchr("\2137\265Z", data[1]);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct trace_options options = { .format = format, .with_failed = size % 2 };
	int fd = memfd_create("trace", MFD_CLOEXEC);
	struct trace trace;
	char path[32];

	if (size % 7 == 0)
		options.area = "1";
	temp_write(fd, data, is_compressed(data, size) ? 0 : size);
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	if (trace_read(&trace, path, &options))
		check(&trace);
	trace_destroy(&trace);
	close(fd);
	return 0;
}
