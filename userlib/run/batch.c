// SPDX-License-Identifier: MIT
/* Allocating the buffers of one request. That may wait, so it is done without the lock. */
#include <buddyarena.h>
#include <stdio.h>
#include <string.h>

#include "run.h"

void batch_begin(struct batch *batch, int fd, struct file *file, const struct queue_kind *kind)
{
	*batch = (struct batch){
		.fd = fd,
		.file = file,
		.kind = *kind,
		.label = file_label(file, kind->type),
	};
	forget_closed_files();
	table_lock();
	batch->error = arena_get();
	table_unlock();
}

static void shrink(struct batch *batch, size_t count)
{
	table_lock();
	while (batch->buffers.count > count) {
		struct buffer *buffer = &batch->buffers.items[--batch->buffers.count];

		while (buffer->nr_planes)
			block_free(&buffer->planes[--buffer->nr_planes]);
	}
	table_unlock();
}

static int add_buffer(struct batch *batch)
{
	struct buffer *buffer;

	batch->refused_length = batch->sizes.lengths[0];
	if (!array_reserve(&batch->buffers, batch->buffers.count + 1))
		return -ENOMEM;
	buffer = &batch->buffers.items[batch->buffers.count++];
	for (; buffer->nr_planes < batch->sizes.nr_planes; buffer->nr_planes++) {
		uint32_t length = batch->sizes.lengths[buffer->nr_planes];
		int error = block_alloc(&buffer->planes[buffer->nr_planes], length,
					is_cached(&batch->kind), batch->label.text);

		if (error) {
			batch->refused_length = length;
			shrink(batch, batch->buffers.count - 1);
			return error;
		}
	}
	return 0;
}

void batch_fill(struct batch *batch, const struct sizes *sizes, uint32_t count)
{
	shrink(batch, memcmp(sizes, &batch->sizes, sizeof(*sizes)) ? 0 : count);
	batch->sizes = *sizes;
	if (*arena_descriptor() < 0)
		return;
	while (batch->buffers.count < count) {
		batch->error = add_buffer(batch);
		if (batch->error)
			break;
	}
}

void batch_match(struct batch *batch, uint32_t first, uint32_t count)
{
	struct sizes sizes;
	int error = driver_sizes(batch->fd, batch->kind.type, first, &sizes);

	if (!error) {
		batch_fill(batch, &sizes, count);
		return;
	}
	batch->error = error;
	shrink(batch, 0);
}

static bool move_to_queue(struct batch *batch, uint32_t first, uint32_t count)
{
	struct queue *queue;

	if (!queue_mark(batch->fd, batch->file))
		return false;
	queue = queue_find(batch->file, batch->kind.type);
	if (!queue)
		queue = queue_add(batch->fd, batch->file, &batch->kind);
	if (!queue || !queue_extend(queue, first + count)) {
		queue_unmark(batch->fd, batch->file);
		return false;
	}
	for (uint32_t index = first; index < first + count; index++) {
		struct buffer *buffer = &queue->buffers.items[index];

		*buffer = batch->buffers.items[index - first];
		for (unsigned int i = 0; i < buffer->nr_planes; i++)
			offer_plane(&queue->file, &queue->kind, index, i, buffer->planes[i].dmabuf);
	}
	batch->buffers.count = 0;
	return true;
}

bool batch_install(struct batch *batch, uint32_t first, uint32_t count)
{
	unsigned long long bytes = 0;
	bool moved;

	if (!count || batch->buffers.count != count)
		return false;
	table_lock();
	moved = move_to_queue(batch, first, count);
	table_unlock();
	if (!moved) {
		complain(
			"%s: not served: a process can have %d served opens of a node, memory permitting",
			batch->label.text, FILE_MARKS);
		batch->error = 0;
		return false;
	}
	for (unsigned int i = 0; i < batch->sizes.nr_planes; i++)
		bytes += batch->sizes.lengths[i];
	report("%s: served %u %s buffer%s of %llu bytes from %s", batch->label.text, count,
	       is_cached(&batch->kind) ? "cached" : "coherent", count == 1 ? "" : "s", bytes,
	       settings()->device);
	return true;
}

void batch_explain(const struct batch *batch, const char *consequence)
{
	char reason[BUDDYARENA_EXPLAIN_BYTES];

	if (!batch->error || (!consequence && !settings()->verbose))
		return;
	block_explain(batch->error, batch->refused_length, reason, sizeof(reason));
	complain("%s: %s: %s", batch->label.text, consequence ?: "fewer than were asked for",
		 reason);
}

void batch_end(struct batch *batch)
{
	shrink(batch, 0);
	array_release(&batch->buffers);
	table_lock();
	arena_put();
	table_unlock();
}
