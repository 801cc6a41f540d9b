// SPDX-License-Identifier: MIT
/*
 * Closing descriptors. The last close of a file must free its buffers, and a program that closes
 * or replaces descriptors that it never opened must not hit the library's own.
 */
#include "run.h"

/* Without /proc, this many descriptors are tried. */
#define BLIND_SEARCH 4096

/* From linux/close_range.h, which older headers lack. */
#define RANGE_CLOEXEC (1U << 2)

static void note_file(int fd, void *context)
{
	struct file file;

	(void)context;
	if (!file_is_marked(fd) || !file_identify(fd, &file))
		return;
	array_each(queue, table()) {
		if (file_is(&file, &queue->file)) {
			queue->seen = true;
			queue->last_fd = fd;
		}
	}
}

void forget_closed_files(void)
{
	bool all_seen = true;

	if (!any_queue() || in_vfork() || !table_lock())
		return;
	array_each(queue, table())
		queue->seen = false;
	array_each(queue, table()) {
		note_file(queue->last_fd, NULL);
		all_seen &= queue->seen;
	}
	if (!all_seen && !each_descriptor("/proc/thread-self/fd", note_file, NULL))
		for (int fd = 0; fd < BLIND_SEARCH; fd++)
			note_file(fd, NULL);
	for (size_t i = table()->count; i--;)
		if (!table()->items[i].seen)
			queue_remove(&table()->items[i], 0, UINT32_MAX);
	table_unlock();
}

struct search {
	unsigned int from;
	int *lowest;
};

static void note_lowest(int *fd, void *context)
{
	struct search *search = context;

	if ((unsigned int)*fd >= search->from && (!search->lowest || *fd < *search->lowest))
		search->lowest = fd;
}

/* The first of the library's own descriptors from @first to @last, or NULL. */
static int *first_own(unsigned int first, unsigned int last)
{
	struct search search = { .from = first };

	each_own_descriptor(note_lowest, &search);
	return search.lowest && (unsigned int)*search.lowest <= last ? search.lowest : NULL;
}

static enum closing classify(int fd, bool move_own)
{
	int *own;

	if (!any_queue() || in_vfork() || !table_lock())
		return CLOSING_OTHER;
	own = first_own(fd, fd);
	if (own && move_own) {
		int moved = sys(SYS_FCNTL, fd, F_DUPFD_CLOEXEC, 3);

		if (moved >= 0) {
			*own = moved;
			own = NULL;
			sys(SYS_close, fd);
		}
	}
	table_unlock();
	if (own)
		return CLOSING_OWN;
	return file_is_marked(fd) ? CLOSING_MARKED : CLOSING_OTHER;
}

enum closing before_close(int fd)
{
	return classify(fd, false);
}

enum closing before_replace(int fd)
{
	return classify(fd, true);
}

long after_close(enum closing closing, long result)
{
	if (closing == CLOSING_MARKED)
		forget_closed_files();
	return result;
}

int close_others(unsigned int first, unsigned int last, unsigned int flags)
{
	int error = 0, *own;

	if (first > last || flags & RANGE_CLOEXEC || !any_queue() || in_vfork() || !table_lock())
		return sys(SYS_close_range, first, last, flags);
	while (!error && (own = first_own(first, last))) {
		if ((unsigned int)*own > first)
			error = sys(SYS_close_range, first, *own - 1, flags);
		first = *own + 1;
	}
	if (!error && first <= last)
		error = sys(SYS_close_range, first, last, flags);
	table_unlock();
	forget_closed_files();
	return error;
}
