// SPDX-License-Identifier: MIT
/* replay --log */
#include <stdlib.h>

#include "../print/output_file.h"
#include "replay.h"

struct log {
	struct observer observer;
	struct output *output;
};

static FILE *file_of(struct observer *self)
{
	return ((struct log *)self)->output->file;
}

static void served(struct observer *self, const struct replay *replay UNUSED,
		   const struct replay_block *block)
{
	fprintf(file_of(self), "a %" PRIu64 " %" PRIu64 " %" PRIu64 "\n", block->id, block->offset,
		block->bytes);
}

static void refused(struct observer *self, const struct replay *replay UNUSED,
		    const struct replay_block *block)
{
	fprintf(file_of(self), "x %" PRIu64 " %" PRIu64 "\n", block->id, block->bytes);
}

static void moved(struct observer *self, const struct replay *replay UNUSED,
		  const struct replay_block *block, uint64_t from_offset)
{
	fprintf(file_of(self), "m %" PRIu64 " %" PRIu64 " %" PRIu64 "\n", block->id, from_offset,
		block->offset);
}

static void freed(struct observer *self, const struct replay *replay UNUSED,
		  const struct replay_block *block)
{
	fprintf(file_of(self), "f %" PRIu64 "\n", block->id);
}

static void end(struct observer *self, const struct replay *replay UNUSED)
{
	output_close(((struct log *)self)->output);
	free(self);
}

struct observer *log_observer(const char *path, const char *trace_path)
{
	struct output *output = output_open(path, trace_path);
	struct log *log = xcalloc(1, sizeof(*log));

	log->observer = (struct observer){ served, refused, moved, freed, end, NULL };
	log->output = output;
	return &log->observer;
}
